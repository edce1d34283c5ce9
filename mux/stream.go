package mux

import (
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/plan"
)

// carrier puts a stream's content on air: in bursts, or at a steady pace.
type carrier interface {
	// arrived says that the content has grown.
	arrived()
	// open reports whether it will take more content.
	open() bool
	// committed returns the packet before which what it has promised or begun has left.
	committed() int64
	// foresee says before which packet it must have ended.
	foresee(end int64)
	// retire takes it off the air after that, and returns its next continuity counter.
	retire() uint8
}

// stream admits datagrams to one elementary stream, and accounts for each.
type stream struct {
	mux     *Mux
	plan    *plan.Stream
	queue   queue
	aligner *aligner // nil without random access
	carrier carrier
	longest int // datagram that the carrier takes
	stats   StreamStats
	// heard is the packet at which the inputs last had a datagram for it, backups aside.
	heard int64

	// offered counts the bytes of all datagrams that it was given.
	offered int64

	// A reload may end its carrier before the packet retiresAt, and give it the plan successor.
	retiresAt int64
	successor *plan.Stream
	// handover is the start that its last carrier has promised for the next, or 0.
	handover int64
}

// carry gives the stream a new carrier.
func (s *stream) carry(p *plan.Stream) {
	s.aligner.release(never)
	s.plan, s.longest, s.retiresAt, s.successor, s.aligner = p, inet.MaxDatagram, never, nil, nil
	if p.RandomAccess {
		s.aligner = &aligner{stream: s}
	}
	if p.Framed() {
		s.longest = mpe.MaxPayload - payloadSize(p, nil)
	}
	s.dropTooLong()
	switch {
	case p.TimeSlicing:
		s.carrier = newSlicer(newFramer(s))
	case p.FEC:
		frames := &frameEncoder{framer: newFramer(s)}
		frames.ready(s.mux.opening)
		frames.deltaT = frames.frameIndex
		s.carrier = newPacer(s, frames, &frames.packer)
	default:
		plain := &plainEncoder{stream: s, content: &s.queue, packer: s.mux.packer(p.PID)}
		s.carrier = newPacer(s, plain, &plain.packer)
	}
	if s.handover = 0; s.queue.peek() != nil {
		s.carrier.arrived()
	}
	s.carrier.foresee(s.end())
}

// dropTooLong drops what was queued for a carrier that took longer datagrams.
func (s *stream) dropTooLong() {
	old, spoilt := s.queue, false
	s.queue = queue{}
	for d := range old.all {
		if spoilt = spoilt || len(d.data) > s.longest; !spoilt {
			s.queue.push(d)
		} else if d.marks&completing != 0 {
			s.stats.Queued, s.stats.Drops.TooLong, spoilt = s.stats.Queued-1, s.stats.Drops.TooLong+1, false
		}
	}
}

// end returns the packet before which the carrier must have ended.
func (s *stream) end() int64 { return min(s.mux.end, s.retiresAt) }

// take reports whether a datagram from an input is the stream's, and if so admits it or holds it back.
func (s *stream) take(d Datagram, length int) bool {
	switch {
	case s.retiresAt != never && s.successor == nil && !s.carrier.open():
		return false
	case d.Backup == "":
		s.heard, s.stats.OnBackup = s.mux.now, false
	case d.Backup != s.plan.Backup:
		return false
	case s.mux.clock.Duration(s.mux.now-s.heard) < s.plan.BackupAfter:
		s.stats.Standby++
		return true
	default:
		s.stats.OnBackup = true
		s.stats.FromBackup++
	}
	s.admit(d, length)
	return true
}

// admit takes a datagram whose header gives that length.
func (s *stream) admit(d Datagram, length int) {
	s.stats.In, s.offered = s.stats.In+1, s.offered+int64(length)
	switch drops := &s.stats.Drops; {
	case length == 0:
		drops.Malformed++
	case length > len(d.Data):
		drops.Truncated++
	case length > s.longest && !inet.CanFragment(d.Data[:length], d.Local), s.plan.EMM != nil && !fitsEMM(d.Data):
		drops.TooLong++
	case s.queuedBytes() >= s.plan.Budget.QueueBytes:
		drops.QueueFull++
	default:
		if s.stats.Queued++; s.aligner != nil {
			s.aligner.hold(d.Data[:length])
		} else {
			s.enqueue(d.Data[:length], 0)
		}
	}
}

func fitsEMM(datagram []byte) bool {
	_, _, payload := inet.Payload(datagram)
	return len(payload) <= plan.MaxEMM
}

func (s *stream) enqueue(datagram []byte, first marks) {
	if len(datagram) <= s.longest {
		s.queue.push(queued{datagram, first | completing, s.mux.now})
	} else {
		s.stats.Fragmented++
		s.mux.fragmenter.Split(datagram, s.longest, func(fragment []byte, last bool) {
			if last {
				first |= completing
			}
			s.queue.push(queued{fragment, first, s.mux.now})
			first = 0
		})
	}
	s.carrier.arrived()
}

func (s *stream) queuedBytes() int {
	if s.aligner != nil {
		return s.queue.bytes + s.aligner.bytes
	}
	return s.queue.bytes
}

// portion is the next datagrams of a queue, and their sections' payload.
type portion struct{ datagrams, payload int }

func (s *stream) backlog() portion {
	return portion{s.queue.count, s.queue.bytes + s.queue.count*payloadSize(s.plan, nil)}
}

// portion returns as much as fits a burst of so many packets and so much payload. It ends before a random
// access point that arrived from the packet fresh on, if the next such burst can still take what that leaves.
func (s *stream) portion(packets, payload int, fresh int64) (whole portion) {
	var aligned portion
	for d := range s.queue.all {
		if d.marks&accessPoint != 0 && d.arrival >= fresh {
			aligned = whole
		}
		more := portion{whole.datagrams + 1, whole.payload + payloadSize(s.plan, d.data)}
		if more.payload > payload || s.plan.Packets(more.payload, more.datagrams) > packets {
			if aligned.datagrams > 0 && s.canCatchUp(s.backlog().payload-aligned.payload, more.payload) {
				return aligned
			}
			break
		}
		whole = more
	}
	return whole
}

// canCatchUp reports whether bursts of a payload can take what is left over. In a pool, where
// it would expire, they must also have room for as much again.
func (s *stream) canCatchUp(left, payload int) bool {
	if s.plan.Pool != nil {
		left *= 2
	}
	return left <= payload
}
