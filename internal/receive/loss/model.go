package loss

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
)

// MaxTrace is the most packets of a trace: over three hours of the fastest multiplex.
const MaxTrace = 1 << 28

// Model describes a channel. Its zero value loses nothing.
type Model struct {
	// Share of all packets is lost. Length is the mean stay in the bad state, or 0 for independent losses.
	Share, Length float64
	// Good and Bad are the shares that each state loses (Gilbert-Elliott). A Bad of 0 stands for all.
	Good, Bad float64
	// Trace, if not nil, takes the place of the above. Each seed begins somewhere else in it.
	Trace *Trace
}

// Losses returns a function that tells whether a packet is lost. The numbers must not decrease.
func (m Model) Losses(seed uint64) (func(packet int64) bool, error) {
	if t := m.Trace; t != nil {
		offset := rand.New(rand.NewPCG(seed, 0)).Int64N(t.Packets)
		return func(packet int64) bool { return t.Has((offset + packet) % t.Packets) }, nil
	}
	bad := cmp.Or(m.Bad, 1)
	if m.Share < m.Good || m.Share >= bad {
		return nil, errors.New("the loss in all must lie between that of the good state and that of the bad one")
	}
	states, err := New((m.Share-m.Good)/(bad-m.Good), m.Length, seed)
	if err != nil {
		return nil, err
	}
	if m.Good == 0 && bad == 1 {
		return states.Loses, nil
	}
	random := rand.New(rand.NewPCG(seed, 1))
	return func(packet int64) bool {
		if states.Loses(packet) {
			return random.Float64() < bad
		}
		return random.Float64() < m.Good
	}, nil
}

func (m Model) String() string {
	switch {
	case m.Trace != nil:
		return fmt.Sprintf("a trace of %d packets that loses %.3g%%", m.Trace.Packets, 100*float64(m.Trace.lost)/float64(m.Trace.Packets))
	case m.Share == 0:
		return "no loss"
	case m.Length == 0:
		return fmt.Sprintf("%.4g%% of the packets lost independently", 100*m.Share)
	}
	return fmt.Sprintf("%.4g%% of the packets lost by Gilbert-Elliott: %.4g%% in the good state, and %.4g%% in a bad one of %g packets",
		100*m.Share, 100*m.Good, 100*cmp.Or(m.Bad, 1), m.Length)
}

// Set is a set of packet numbers.
type Set []uint64

// Has reports whether a packet is in it.
func (s Set) Has(packet int64) bool {
	return packet>>6 < int64(len(s)) && s[packet>>6]>>(packet&63)&1 != 0
}

// Add puts a packet into it.
func (s *Set) Add(packet int64) {
	for int64(len(*s)) <= packet>>6 {
		*s = append(*s, 0)
	}
	(*s)[packet>>6] |= 1 << (packet & 63)
}

// Trace is the lost ones of so many packets.
type Trace struct {
	Set
	Packets, lost int64
}

// ReadTrace reads a 0 for each packet that arrives and a 1 for each that is lost. White space, commas and # comments may lie between.
func ReadTrace(r io.Reader) (*Trace, error) {
	t, in, line, skipping := new(Trace), bufio.NewReader(r), 1, false
	for {
		c, _, err := in.ReadRune()
		switch {
		case errors.Is(err, io.EOF) && t.Packets > 0:
			return t, nil
		case errors.Is(err, io.EOF):
			return nil, errors.New("the trace has no packets")
		case err != nil:
			return nil, err
		case c == '\n' || c == '\r':
			if skipping = false; c == '\n' {
				line++
			}
		case skipping || c == '#':
			skipping = true
		case c == ' ' || c == '\t' || c == ',' || c == '\uFEFF':
		case c != '0' && c != '1':
			return nil, fmt.Errorf("line %d: found %q: needs 0 for a packet that arrives, and 1 for one that is lost", line, c)
		case t.Packets == MaxTrace:
			return nil, fmt.Errorf("line %d: a trace has at most %d packets", line, MaxTrace)
		default:
			if c == '1' {
				t.Add(t.Packets)
				t.lost++
			}
			t.Packets++
		}
	}
}
