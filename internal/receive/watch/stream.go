package watch

import (
	"bufio"
	"io"

	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/ts"
)

// These are the PIDs of the stream that is written. Each track has one of its own, from firstTrackPID on.
const (
	pmtPID        ts.PID = 0x1000
	pcrPID        ts.PID = 0x00FF
	firstTrackPID ts.PID = 0x0100
)

const (
	// pcrInterval is the time between two PCRs. They have a PID of their own, so they do not depend on any frames.
	pcrInterval = 40 * clockRate / 1000

	// ticksPerPCRBase is the number of 27 MHz ticks in one of the player's.
	ticksPerPCRBase = 300

	// decoderDelay is how long a unit is written before it is decoded, at least.
	decoderDelay = clockRate / 5

	// firstDTS is the decoding time of the first unit. It leaves room for a track that turns out to begin earlier.
	firstDTS = 10 * clockRate

	streamBufferSize = 64 << 10
)

// StreamWriter is an Output that writes an ordinary transport stream with one programme, at a variable rate.
type StreamWriter struct {
	destination *bufio.Writer
	tables      programTables

	started bool

	// shift turns the player's times into those of the stream.
	shift ticks

	// On the stream's clock, nextPCR is the value of the next PCR, and end the latest presentation time.
	nextPCR ticks
	end     ticks

	// counters has the next continuity counter of each PID.
	counters map[ts.PID]uint8
	packets  []ts.Packet
}

// NewStreamWriter returns a writer that writes nothing until it has the first picture or sound frame.
func NewStreamWriter(destination io.Writer) *StreamWriter {
	return &StreamWriter{
		destination: bufio.NewWriterSize(destination, streamBufferSize),
		counters:    map[ts.PID]uint8{},
	}
}

func (w *StreamWriter) forwards() bool { return false }

func (w *StreamWriter) describe(session Session, tracks []*Track) error {
	w.tables.session = session
	w.tables.tracks = tracks
	w.tables.stale = true

	return nil
}

func (w *StreamWriter) prepare(t *Track, u *unit) {
	u.parts = [][]byte{elementaryStream(u.format, u.parts)}

	// A track is announced only once it has something to play, since players wait for each PID that is announced.
	if !w.tables.playing[t.number] {
		w.tables.playing[t.number] = true
		w.tables.stale = true
	}
}

func (w *StreamWriter) write(t *Track, u *unit) error {
	if !w.started {
		w.started = true
		w.shift = firstDTS - u.dts
		w.nextPCR = firstDTS - decoderDelay - pcrInterval
	}

	pts := u.pts + w.shift
	dts := u.dts + w.shift
	w.end = max(w.end, pts)

	if err := w.runClockTo(dts - decoderDelay); err != nil {
		return err
	}

	w.packets = appendUnit(w.packets[:0], u.format.codec, u, pts, dts)

	for i := range w.packets {
		if err := w.writeTables(); err != nil {
			return err
		}

		if err := w.writePacket(firstTrackPID+ts.PID(t.number), &w.packets[i]); err != nil {
			return err
		}
	}

	return nil
}

// runClockTo writes the PCRs that lie before a time, and the tables that are due among them.
func (w *StreamWriter) runClockTo(until ticks) error {
	for ; w.nextPCR < until; w.nextPCR += pcrInterval {
		if err := w.writeTables(); err != nil {
			return err
		}

		clock := pes.ClockPacket(int64(w.nextPCR) * ticksPerPCRBase)
		if err := w.writePacket(pcrPID, &clock); err != nil {
			return err
		}

		w.tables.elapsed += pcrInterval
	}

	return nil
}

func (w *StreamWriter) writeTables() error {
	due, err := w.tables.due()
	if err != nil {
		return err
	}

	for _, table := range due {
		packer := ts.Packer{PID: table.pid}

		for _, p := range packer.Append(nil, table.sections...) {
			if err := w.writePacket(table.pid, &p); err != nil {
				return err
			}
		}
	}

	return nil
}

func (w *StreamWriter) writePacket(pid ts.PID, p *ts.Packet) error {
	p.SetPID(pid, w.counters[pid])

	if p.HasPayload() {
		w.counters[pid] = (w.counters[pid] + 1) % 16
	}

	w.tables.packets++
	_, err := w.destination.Write(p[:])

	return err
}

func (w *StreamWriter) flush() error { return w.destination.Flush() }

// finish lets the clock run past the last unit, since a player that goes by the PCR would not show it otherwise.
func (w *StreamWriter) finish() error {
	if !w.started {
		return nil
	}

	if err := w.runClockTo(w.end + 2*pcrInterval); err != nil {
		return err
	}

	return w.flush()
}
