package step

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

const (
	// maxAnswerSize bounds the bytes that the files, stamps and uses of one answer take as JSON.
	maxAnswerSize = 6 << 20

	// maxDifferences bounds the differences that a request reports.
	maxDifferences = 64
)

// Request is what the follower sends to the leader.
type Request struct {
	Side Side `json:"side"`

	// Parts has an entry for each of the follower's desks, by its name.
	Parts       map[string]PartRequest `json:"parts"`
	Differences []Difference           `json:"differences,omitempty"`
}

// PartRequest asks for the ledgers of one part.
type PartRequest struct {
	Has  tags  `json:"has"`
	Wish *Wish `json:"wish,omitempty"`
}

// Answer is what the leader sends back.
type Answer struct {
	Side Side `json:"side"`

	// Parts lacks the ledgers that the follower has already. A part that finds no room in this answer is
	// left out, and comes in a later one.
	Parts map[string]taggedLedgers `json:"parts"`
}

// tags tell one state of each large ledger from any other. A ledger that is nil has the tag 0.
type tags struct {
	Files    uint64 `json:"files,omitempty"`
	Stamps   uint64 `json:"stamps,omitempty"`
	Versions uint64 `json:"versions,omitempty"`
}

type taggedLedgers struct {
	Tags tags `json:"tags"`
	Ledgers
}

// Request returns the follower's next request.
func (b *Board) Request() *Request {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	differences := b.differences()
	request := &Request{
		Side:        b.role.Side,
		Parts:       map[string]PartRequest{},
		Differences: differences[:min(len(differences), maxDifferences)],
	}

	for name, d := range b.desks {
		request.Parts[name] = PartRequest{Has: d.leader.Tags, Wish: d.wish}
	}

	return request
}

// Answer answers a request, which must have passed its check. A host that was in no pair thereby takes
// the side that the follower leaves.
func (b *Board) Answer(request *Request) *Answer {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	if b.role.Side == Alone {
		b.role.Side = request.Side.Other()
	}

	b.agree(b.role.Side)
	b.followerDiffers = request.Differences

	answer := &Answer{Side: b.role.Side, Parts: map[string]taggedLedgers{}}
	room := maxAnswerSize

	for name, asked := range request.Parts {
		var news taggedLedgers

		if d := b.desks[name]; d != nil {
			d.follower = asked.Wish
			news = d.own.without(asked.Has)
		}

		if size := news.size(); size <= room {
			room -= size
			answer.Parts[name] = news
		}
	}

	return answer
}

// Check returns what is wrong with a request of the other host. A nil Request passes.
func (r *Request) Check() error {
	if r == nil {
		return nil
	}

	if !r.Side.isOfPair() {
		return fmt.Errorf("there is no side %d", r.Side)
	}

	if len(r.Differences) > maxDifferences {
		return fmt.Errorf("it reports over %d differences", maxDifferences)
	}

	for _, d := range r.Differences {
		if len(d.Subject) > maxName || len(d.File) > maxName || strings.ContainsFunc(d.Subject, unicode.IsControl) {
			return fmt.Errorf("a difference has a control character, or a name of over %d bytes", maxName)
		}
	}

	for name, part := range r.Parts {
		if part.Wish == nil {
			continue
		}

		if err := part.Wish.check(); err != nil {
			return fmt.Errorf("%.100q: %w", name, err)
		}
	}

	return nil
}

// without returns the ledgers without those that have some tags. It also leaves out the versions of a
// guide that no answer has room for, so that the guide's TOIs still get through.
func (l taggedLedgers) without(has tags) taggedLedgers {
	if l.size() > maxAnswerSize {
		l.Versions = nil
		l.Tags.Versions = 0
	}

	if l.Tags.Files == has.Files {
		l.Files = nil
	}

	if l.Tags.Stamps == has.Stamps {
		l.Stamps = nil
	}

	if l.Tags.Versions == has.Versions {
		l.Versions = nil
	}

	return l
}

// Take takes the leader's answer, which must have passed its check. Nothing is taken of a part that does
// not fit what the leader has said before.
func (b *Board) Take(answer *Answer) error {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	b.agree(answer.Side.Other())

	var errs []error

	for name, news := range answer.Parts {
		d := b.desks[name]
		if d == nil || !b.role.Follows {
			continue
		}

		if err := d.leader.update(news); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", d.subject, err))
		}
	}

	return errors.Join(errs...)
}

// Check returns what is wrong with an answer of the other host. A nil Answer passes.
func (a *Answer) Check() error {
	if a == nil {
		return nil
	}

	if !a.Side.isOfPair() {
		return fmt.Errorf("there is no side %d", a.Side)
	}

	size := 0

	for name, part := range a.Parts {
		size += part.size()
		if size > maxAnswerSize {
			return fmt.Errorf("its ledgers have over %d bytes", maxAnswerSize)
		}

		if err := part.check(); err != nil {
			return fmt.Errorf("%.100q: %w", name, err)
		}
	}

	return nil
}

func (l *Ledgers) check() error {
	var errs []error

	if l.Files != nil {
		errs = append(errs, l.Files.check())
	}

	if l.Stamps != nil {
		errs = append(errs, l.Stamps.check())
	}

	if l.Round != nil {
		errs = append(errs, l.Round.check())
	}

	if l.Versions != nil {
		errs = append(errs, l.Versions.Check())
	}

	return errors.Join(errs...)
}

// update takes news, and keeps the ledgers whose tags are the same. If the result does not fit together,
// it drops all, so that the next request asks for all.
func (l *taggedLedgers) update(news taggedLedgers) error {
	if news.Tags.Files == l.Tags.Files {
		news.Files = l.Files
	}

	if news.Tags.Stamps == l.Tags.Stamps {
		news.Stamps = l.Stamps
	}

	if news.Tags.Versions == l.Tags.Versions {
		news.Versions = l.Versions
	}

	// An answer to an older request may leave out a ledger that this host has dropped since.
	lacksFiles := news.Files == nil && news.Tags.Files != 0 || news.Stamps == nil && news.Tags.Stamps != 0
	if lacksFiles || news.Versions == nil && news.Tags.Versions != 0 {
		return nil
	}

	*l = news

	hasBoth := l.Files != nil && l.Stamps != nil
	hasNeither := l.Files == nil && l.Stamps == nil

	if hasNeither || hasBoth && len(l.Files.Instances) == len(*l.Stamps) {
		return nil
	}

	*l = taggedLedgers{}

	return errors.New("its FDT instances and their ids do not match in number")
}
