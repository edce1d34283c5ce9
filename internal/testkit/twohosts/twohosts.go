// Package twohosts lets a test join the boards of two hosts without a network.
package twohosts

import (
	"encoding/json"

	"github.com/dvbh-playout/dvbh/internal/format/step"
)

// Failer is what testing and rapid have in common.
type Failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Exchange lets a follower ask a leader once. Both messages go through their JSON and their checks, as
// they do between hosts. It returns the bytes of the answer.
func Exchange(t Failer, leader, follower *step.Board) (size int) {
	t.Helper()

	leader.SetFollows(false)
	follower.SetFollows(true)

	request := new(step.Request)
	carry(t, follower.Request(), request)

	answer := new(step.Answer)
	size = carry(t, leader.Answer(request), answer)

	if err := follower.Take(answer); err != nil {
		t.Fatalf("the answer is not taken: %v", err)
	}

	return size
}

func carry[Message interface{ Check() error }](t Failer, sent, received Message) (size int) {
	t.Helper()

	text, err := json.Marshal(sent)
	if err == nil {
		err = json.Unmarshal(text, received)
	}

	if err == nil {
		err = received.Check()
	}

	if err != nil {
		t.Fatalf("a message is refused: %v", err)
	}

	return len(text)
}

// Part makes each of two hosts stop hearing the other.
func Part(a, b *step.Board) {
	for _, board := range []*step.Board{a, b} {
		board.SetFollows(false)
		board.ForgetFollower()
	}
}

// Host is a board with one desk, and the link of the part that has the desk.
type Host struct {
	Board *step.Board
	Link  *step.Link

	desk *step.Desk
}

// NewHost returns a host whose plan names a peer and that has guessed a side, or for step.Alone a host
// whose plan names none.
func NewHost(guess step.Side) *Host {
	board := new(step.Board)
	if guess != step.Alone {
		board.SetPeer(guess, 0)
	}

	return &Host{Board: board, Link: new(step.Link), desk: board.Open("part", "the part")}
}

// Do reads the link, lets the part work, and publishes the link.
func (h *Host) Do(work func()) {
	h.desk.Read(h.Link)
	work()
	h.desk.Publish(h.Link)
}
