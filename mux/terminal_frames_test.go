package mux

import (
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
)

const (
	dataColumns   = 191
	parityColumns = 64
	deltaTStep    = 10 * time.Millisecond
)

// heardFrame is a burst on air, or without time slicing an MPE-FEC frame.
type heardFrame struct {
	index    int64
	sections []heardSection

	start time.Duration
	end   time.Duration

	// next is nil for the stream's last frame.
	next *heardFrame
}

func (f *heardFrame) firstPacket() int64 { return f.sections[0].first }

// frames divides a stream's sections at their frame boundaries.
func (r *terminal) frames(s *plan.Stream) []*heardFrame {
	var frames []*heardFrame

	rest := r.sections[s.PID]
	for len(rest) > 0 {
		last := slices.IndexFunc(rest, heardSection.frameBoundary)
		r.require(last >= 0, "PID %v ends inside a burst", s.PID)

		frame := &heardFrame{
			index:    int64(len(frames)),
			sections: rest[:last+1],
			start:    r.mux.clock.Duration(rest[0].first),
			end:      r.mux.clock.Duration(rest[last].last + 1),
		}
		if len(frames) > 0 {
			frames[len(frames)-1].next = frame
		}

		frames = append(frames, frame)
		rest = rest[last+1:]
	}

	return frames
}

// checkFrames holds a stream's frames to the standard, and to all that the INT signals of them.
func (r *terminal) checkFrames(s *plan.Stream) {
	signalled := r.signalled(s)
	r.require(signalled.TimeSlicing == s.TimeSlicing, "PID %v: wrong time_slicing in %+v", s.PID, signalled)
	r.require((signalled.MPEFEC == 1) == s.FEC, "PID %v: wrong mpe_fec in %+v", s.PID, signalled)

	var wakeUp time.Duration // the earliest start that the burst before has signalled

	for _, frame := range r.frames(s) {
		data, parity := r.checkLayout(s, signalled.FrameSize.Rows(), frame.sections)

		if frame.next != nil {
			cycle := r.mux.clock.Duration(frame.next.firstPacket() - frame.firstPacket())
			rate := float64(8*data) / cycle.Seconds()
			r.require(rate <= float64(signalled.MaxAverageRate.BitRate()),
				"PID %v sends %d bytes in %v", s.PID, data, cycle)
		}

		if !s.TimeSlicing {
			r.checkUnslicedFrame(s, signalled, frame)

			continue
		}

		if frame.index == 0 {
			wakeUp = frame.start
		}

		longest := signalled.MaxBurstDuration.Duration()
		r.require(data+parity <= signalled.FrameSize.BurstBytes(),
			"a burst of PID %v has %d bytes", s.PID, data+parity)
		r.require(frame.end <= wakeUp+longest,
			"burst %d of PID %v ends %v after its signalled start; the INT says %v",
			frame.index, s.PID, frame.end-wakeUp, longest)

		r.checkStart(s, frame)
		wakeUp = r.checkDeltaT(s, frame, longest)
	}
}

// checkUnslicedFrame checks the duration and the cyclic index of a frame without time slicing.
func (r *terminal) checkUnslicedFrame(s *plan.Stream, signalled psisi.TimeSliceFEC, frame *heardFrame) {
	length := frame.end - frame.start
	r.require(length <= 2*time.Second, "a frame of PID %v takes %v", s.PID, length)
	r.require(signalled.MaxBurstDuration == 0xFF, "PID %v: want no max_burst_duration in %+v", s.PID, signalled)

	index := frame.index
	if r.mux.loop != nil {
		index %= int64(len(r.frames(s)) / plays)
	}

	for _, h := range frame.sections {
		r.require(h.deltaT() == index%4096,
			"frame %d of PID %v has the index %d", frame.index, s.PID, h.deltaT())
	}
}

// checkStart checks that a burst starts in its slot, or in a pool within its round.
func (r *terminal) checkStart(s *plan.Stream, burst *heardFrame) {
	due := s.FirstBurst(r.mux.originalStart) + time.Duration(burst.index)*s.Cycle

	// Each play of a loop counts its bursts anew.
	if loop := r.mux.loop; loop != nil {
		play := burst.firstPacket() / loop.end
		number := burst.index % int64(len(r.frames(s))/plays)
		due += r.mux.clock.Duration(play*loop.end) + time.Duration(number-burst.index)*s.Cycle
	}

	latest := due + r.mux.clock.Duration(s.Budget.Slot.Slip)
	if s.Pool != nil {
		latest += s.Cycle
	}

	r.require(burst.start >= due-2 && burst.start <= latest+1,
		"burst %d of PID %v starts at %v, not from %v to %v", burst.index, s.PID, burst.start, due, latest)
}

// checkDeltaT checks that each section of a burst wakes a terminal less than one step of delta-t
// before the next burst. It returns the earliest of those times.
func (r *terminal) checkDeltaT(s *plan.Stream, burst *heardFrame, longest time.Duration) time.Duration {
	clock := r.mux.clock
	earliest := 1000 * time.Hour

	for _, h := range burst.sections {
		if burst.next == nil {
			goesOn := r.mux.loop != nil
			r.require(h.deltaT() > 0 == goesOn, "the last burst of PID %v has the delta-t %d", s.PID, h.deltaT())

			continue
		}

		sleep := time.Duration(h.deltaT()) * deltaTStep
		early := clock.Duration(burst.next.firstPacket()-h.first) - sleep
		wakeUp := clock.Duration(h.first) + sleep

		r.require(sleep > 0, "PID %v, packet %d: delta-t is 0, though a burst follows", s.PID, h.first)
		r.require(early >= 0 && early < deltaTStep,
			"PID %v, packet %d: delta-t %v wakes %v early", s.PID, h.first, sleep, early)
		r.require(wakeUp > burst.start+longest,
			"PID %v: delta-t points into the burst's own maximum duration", s.PID)

		earliest = min(earliest, wakeUp)
	}

	return earliest
}

// checkLayout checks a frame's addresses, flags, padding and puncturing. It returns the bytes of the
// frame's data and of its parity.
func (r *terminal) checkLayout(s *plan.Stream, rows int, frame []heardSection) (data, parity int) {
	datagrams := 0
	for datagrams < len(frame) && frame[datagrams].data.TableID() == tableMPE {
		datagrams++
	}

	r.require(datagrams > 0, "a burst of PID %v has no datagram", s.PID)

	data = r.checkDatagramSections(s, frame[:datagrams])
	usedColumns := (data + rows - 1) / rows
	r.require(!s.FEC || usedColumns <= dataColumns, "a frame has %d data columns", usedColumns)

	got := len(frame) - datagrams
	want := leastParityColumns(s, usedColumns)

	if s.ExtraParity {
		want = max(want, got)
	}

	r.require(got == want, "%d data columns have %d parity columns, want %d", usedColumns, got, want)
	r.require(got <= parityColumns, "a frame has %d parity columns", got)
	r.checkParitySections(frame[datagrams:], rows, dataColumns-usedColumns)

	return data, got * rows
}

// leastParityColumns returns the parity columns that a stream's code rate asks for.
func leastParityColumns(s *plan.Stream, usedColumns int) int {
	rate := s.CodeRate
	if rate.Total == 0 && s.FEC {
		return parityColumns
	}

	columns := 0
	for usedColumns*rate.Total > (usedColumns+columns)*rate.Data {
		columns++
	}

	return columns
}

// checkDatagramSections checks the MPE sections of one frame, and returns the size of their payload.
func (r *terminal) checkDatagramSections(s *plan.Stream, sections []heardSection) (size int) {
	for i, h := range sections {
		address := noAddress
		boundary := true

		if s.FEC {
			address = size
			boundary = i == len(sections)-1
		}

		r.require(h.address() == address, "want address %d in % X", address, h.header())
		r.require(h.tableBoundary() == boundary, "want table_boundary %v in % X", boundary, h.header())
		r.require(h.lastNumber() == 0, "want last_section_number 0 in % X", h.header())

		size += len(h.payload())
	}

	return size
}

// checkParitySections checks the MPE-FEC sections of one frame.
func (r *terminal) checkParitySections(sections []heardSection, rows, padding int) {
	last := len(sections) - 1

	for i, h := range sections {
		r.require(h.data.TableID() == tableMPEFEC, "want an MPE-FEC section, not % X", h.header())
		r.require(h.paddingColumns() == padding, "want padding_columns %d in % X", padding, h.header())
		r.require(h.number() == i, "want section_number %d in % X", i, h.header())
		r.require(h.lastNumber() == last, "want last_section_number %d in % X", last, h.header())
		r.require(h.address() == i*rows, "want address %d in % X", i*rows, h.header())
		r.require(h.tableBoundary() == (i == last), "want table_boundary %v in % X", i == last, h.header())
		r.require(len(h.payload()) == rows, "a parity column has %d bytes, want %d", len(h.payload()), rows)
	}
}
