package terminal

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/ts"
)

// The survey lasts until it has all tables and shortSurvey of content, or for
// longSurvey, which is longer than any table's interval, or until its buffer is full.
const (
	shortSurvey = 5 * time.Second
	longSurvey  = 31 * time.Second
	// The buffer holds 81,920 packets in 20 MB. Null packets need no room in it.
	surveyBlocks = 80
	blockPackets = 1024
)

// Open reads ahead in a recording to learn its signalling, its bit rate and the
// kind of each stream, so that even the first packet is read as a tuned terminal would.
func Open(r *recording.Reader, options Options) *Terminal {
	scout := newTerminal(r, Options{Timing: options.Timing})
	scout.tables.keepFirst = true
	t := newTerminal(r, options)
	var w witnesses
	for p := r.Next(); p != nil; p = r.Next() {
		scout.take(p)
		w.add(p)
		if p.PID() != ts.NullPID || p.Faulty() {
			t.ahead.push(p)
		}
		if p.Number%tickPackets != 0 && !t.ahead.full() {
			continue
		}
		elapsed := max(scout.Timing.Pace().Duration(p.Number), p.At)
		if t.ahead.full() || elapsed >= longSurvey || elapsed >= shortSurvey && scout.Signalling.Complete() && scout.firstTDT != nil {
			break
		}
	}

	t.tables, t.Signalling, t.Witnesses = scout.tables, scout.tables.view(), w.timings()
	t.tables.keepFirst, t.tables.grown = false, false
	t.Timing = chooseTiming(options.Timing, t.Signalling, t.Witnesses)
	if t.Start = r.Start; t.Start.IsZero() && scout.firstTDT != nil {
		t.Start = scout.firstTDT.time.Add(-t.Timing.Pace().Duration(scout.firstTDT.packet))
	}
	for pid, known := range scout.pids {
		if known == nil {
			continue
		}
		state := t.pid(ts.PID(pid))
		if state.sectioned, state.packs = known.sectioned, known.packs; known.receiver != nil && t.receive(state) != nil {
			state.receiver.evidence = known.receiver.evidence
		}
	}
	t.followSignalling()
	return t
}

// lookahead keeps the packets of the survey, and frees them as they are read again.
type lookahead struct {
	blocks [][]recording.Packet
}

func (l *lookahead) full() bool {
	return len(l.blocks) == surveyBlocks && len(l.blocks[surveyBlocks-1]) == blockPackets
}

func (l *lookahead) push(p *recording.Packet) {
	if n := len(l.blocks); n == 0 || len(l.blocks[n-1]) == blockPackets {
		l.blocks = append(l.blocks, make([]recording.Packet, 0, blockPackets))
	}
	last := &l.blocks[len(l.blocks)-1]
	*last = append(*last, *p)
}

func (l *lookahead) pop() *recording.Packet {
	if len(l.blocks) == 0 {
		return nil
	}
	p := &l.blocks[0][0]
	if l.blocks[0] = l.blocks[0][1:]; len(l.blocks[0]) == 0 {
		l.blocks[0], l.blocks = nil, l.blocks[1:]
	}
	return p
}
