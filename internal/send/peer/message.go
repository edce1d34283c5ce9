package peer

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/dvbh-playout/dvbh/internal/format/step"
)

const (
	// format numbers the layout of a Message. It changes only if an older host would misread a newer
	// one's message. A field that a host does not know is passed over.
	format = 1

	// maxMessageSize is the most bytes that a message may have.
	maxMessageSize = 8 << 20

	// maxSpan bounds every time in a message, so that a sum of several cannot overflow.
	maxSpan = 30 * 365 * 24 * time.Hour

	// maxTextSize is the most bytes of a text in a message.
	maxTextSize = 1024
)

// Instance tells one run from every other. It is never 0.
type Instance uint64

// Message is what each host of a pair tells the other. A Message does not change once it is made.
type Message struct {
	// The Link fills in the Header, and its caller the rest.
	Header

	// Epoch is what the sender's Link.Now showed, or would have shown, when the sender's multiplex was
	// at the time 0. A stall and the steering of the pace move it.
	Epoch time.Duration `json:"epoch"`

	// Air is what the sender's latest plan puts on air. It is nil in the requests of a host that is starting,
	// and never in View.Other.
	Air *Air `json:"air"`

	// IsChanging says that the sender's bursts have yet to go over to that plan.
	IsChanging bool `json:"changing,omitempty"`

	Feeds Feeds `json:"feeds,omitempty"`

	// The follower asks for the numbers of the leader's files, and the leader answers.
	FilesRequest *step.Request `json:"files_request,omitempty"`
	FilesAnswer  *step.Answer  `json:"files_answer,omitempty"`
}

// Header says who has sent a message, and how the sender sees the pair.
type Header struct {
	Format   int      `json:"format"`
	Instance Instance `json:"instance"`

	// Age is how long the instance has been on air.
	Age time.Duration `json:"age"`

	// Asks says that the sender's plan names another host as its peer.
	Asks bool `json:"asks"`

	// Hears is the instance that the sender has last heard, or 0. The fields below it are about that one.
	Hears Instance `json:"hears"`
	Role  Role     `json:"role"`

	// ClockLead is by how much the sender has measured that instance's Link.Now to be ahead of its own.
	ClockLead time.Duration `json:"clock_lead"`
}

// encode returns a message as JSON.
func (m *Message) encode() ([]byte, error) {
	text, err := json.Marshal(m)
	if err == nil && len(text) > maxMessageSize {
		err = fmt.Errorf("this host's message has %d bytes, and the limit is %d", len(text), maxMessageSize)
	}

	return text, err
}

// readMessage reads a message of a limited size, and checks each of its fields.
func readMessage(r io.Reader) (m *Message, size int, err error) {
	text, err := io.ReadAll(io.LimitReader(r, maxMessageSize+1))
	if err != nil {
		return nil, 0, err
	}

	if len(text) > maxMessageSize {
		return nil, 0, fmt.Errorf("the message has over %d bytes", maxMessageSize)
	}

	m = new(Message)
	if err := json.Unmarshal(text, m); err != nil {
		return nil, 0, fmt.Errorf("the message is not one of dvbh's: %.200s", err)
	}

	if err := m.check(); err != nil {
		return nil, 0, fmt.Errorf("the message cannot be used: %w", err)
	}

	return m, len(text), nil
}

// check returns what is wrong with a message that has come from another host. Each part has a line here.
func (m *Message) check() error {
	if m.Format != format {
		return fmt.Errorf("it has format %d, and this version of dvbh reads format %d", m.Format, format)
	}

	if m.Air != nil {
		if err := m.Air.check(); err != nil {
			return err
		}
	}

	return errors.Join(
		m.Header.check(),
		m.Feeds.check(),
		checkSpan("epoch", m.Epoch),
		m.FilesRequest.Check(),
		m.FilesAnswer.Check(),
	)
}

func (h *Header) check() error {
	switch {
	case h.Instance == 0:
		return errors.New("it names no instance")
	case h.Role != Alone && h.Role != Leader && h.Role != Follower:
		return errors.New("it has an unknown role")
	case h.Age < 0:
		return errors.New("its age is negative")
	}

	return errors.Join(checkSpan("age", h.Age), checkSpan("clock_lead", h.ClockLead))
}

func checkSpan(field string, span time.Duration) error {
	if span.Abs() > maxSpan {
		return fmt.Errorf("its %s of %v is out of range", field, span)
	}

	return nil
}

// checkText refuses a text that could not stand in a line of the log.
func checkText(field, text string) error {
	if len(text) > maxTextSize || !utf8.ValidString(text) {
		return fmt.Errorf("its %s is no text of up to %d bytes", field, maxTextSize)
	}

	for _, r := range text {
		if unicode.IsControl(r) {
			return fmt.Errorf("its %s has a control character", field)
		}
	}

	return nil
}
