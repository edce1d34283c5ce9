package campaign

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"
)

// labelStart begins the label by which a payload is known on air, wherever dvbh has packed it.
const labelStart = "<campaign "

// flow numbers the payloads of one sender, and judges what is heard of them on air. They must come once each, in their
// order, and without a gap unless a fault excuses one.
type flow struct {
	name    string
	journal *journal

	mutex sync.Mutex
	sent  int64

	// next is the number after the last one heard.
	next int64

	// excuses counts the faults that may cost payloads at present. When the last one ended, resumeAt was the next
	// number to be sent, and a gap stays excused until that or a later one has been heard.
	excuses  int
	resumeAt int64

	heard int64
}

// label returns the text for the flow's next payload.
func (f *flow) label() []byte {
	f.mutex.Lock()
	defer f.mutex.Unlock()

	f.sent++

	// The numbers count from 1, so that a resumeAt of 0 excuses nothing.
	return fmt.Appendf(nil, "%s%s %d >", labelStart, f.name, f.sent)
}

// findLabel returns what the label in a datagram says, if there is one.
func findLabel(datagram []byte) (name string, number int64, found bool) {
	_, label, found := bytes.Cut(datagram, []byte(labelStart))
	if !found {
		return "", 0, false
	}

	_, err := fmt.Fscan(bytes.NewReader(label), &name, &number)

	return name, number, err == nil
}

func (f *flow) hear(number int64) {
	f.mutex.Lock()
	defer f.mutex.Unlock()

	expected := max(f.next, 1)
	isExcused := f.excuses > 0 || expected <= f.resumeAt

	if number < expected {
		f.journal.fail("%s: datagram %d is on air after %d", f.name, number, expected-1)

		return
	}

	if number > expected && !isExcused {
		f.journal.fail("%s: datagrams %d to %d are lost, and no fault excuses that", f.name, expected, number-1)
	}

	f.next = number + 1
	f.heard++
}

// excuse allows gaps until the function that it returns is called, and the flow has been heard again after that.
func (f *flow) excuse() (end func()) {
	f.mutex.Lock()
	defer f.mutex.Unlock()

	f.excuses++

	return func() {
		f.mutex.Lock()
		defer f.mutex.Unlock()

		f.excuses--
		f.resumeAt = f.sent + 1
	}
}

// goesOn returns a condition that holds once a payload has been heard that is sent after this call.
func (f *flow) goesOn() func() bool {
	f.mutex.Lock()
	defer f.mutex.Unlock()

	sent := f.sent

	return func() bool {
		f.mutex.Lock()
		defer f.mutex.Unlock()

		return f.next > sent+1
	}
}

func (f *flow) heardSoFar() int64 {
	f.mutex.Lock()
	defer f.mutex.Unlock()

	return f.heard
}

// failuresOf returns the failures that some steps write into a journal.
func failuresOf(steps func(*journal)) string {
	var failures strings.Builder

	steps(newJournal(io.Discard, func(line ...any) { fmt.Fprintln(&failures, line...) }))

	return failures.String()
}

// wantFailure checks that the failures have a text, or for an empty text that there are none.
func wantFailure(t *testing.T, failures, want string) {
	t.Helper()

	if !strings.Contains(failures, want) || want == "" && failures != "" {
		t.Errorf("the failures are %q, want %q", failures, want)
	}
}

func TestAFlowFindsWhatIsLostOrRepeated(t *testing.T) {
	// In the steps, h is a payload that is heard, x one that is lost, and r the last one again. A fault stands
	// between the brackets.
	cases := []struct{ steps, want string }{
		{steps: "hhh"},
		{steps: "xh", want: "1 to 1 are lost"},
		{steps: "hxxh", want: "2 to 3 are lost"},
		{steps: "hhr", want: "2 is on air after 2"},
		{steps: "h[xhx]xh"},
		{steps: "h[x]hxh", want: "4 to 4 are lost"},
		{steps: "h[hr]", want: "2 is on air after 2"},
	}

	for _, c := range cases {
		t.Run(c.steps, func(t *testing.T) {
			wantFailure(t, failuresOf(func(j *journal) { playSteps(&flow{name: "News", journal: j}, c.steps) }), c.want)
		})
	}
}

func playSteps(f *flow, steps string) {
	var number int64
	var endExcuse func()

	for _, step := range steps {
		switch step {
		case 'h':
			_, number, _ = findLabel(f.label())
			f.hear(number)
		case 'x':
			f.label()
		case 'r':
			f.hear(number)
		case '[':
			endExcuse = f.excuse()
		case ']':
			endExcuse()
		}
	}
}
