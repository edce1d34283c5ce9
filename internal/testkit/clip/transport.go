package clip

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/dvbh-playout/dvbh/ts"
)

// These are values of stream_type.
const (
	TypeAAC  = 0x0F
	TypeH264 = 0x1B
)

const (
	clockRate   = 90_000
	payloadSize = 184

	// tableInterval is the time from one PAT to the next, and pcrLead is how far the PCR is ahead of the decoding.
	tableInterval = clockRate / 5
	pcrLead       = clockRate / 10
)

var sampleRates = []int{96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350}

// Layout says how a clip is put into a transport stream. Its zero value is ready.
type Layout struct {
	// Program is the program_number, by default 1.
	Program uint16

	// FirstPID is that of the PMT, by default 0x100. The video has the next, and the sound those after that.
	FirstPID ts.PID

	// Start is the first PTS in 90 kHz, by default one second. The times wrap at 33 bits.
	Start int64

	// Others are listed in the PMT, and have no packets.
	Others []Stream
}

// Stream is an entry of a PMT.
type Stream struct {
	Type        uint8
	PID         ts.PID
	Descriptors []byte
}

// Multiplexer writes a transport stream piece by piece. Its zero value is ready.
type Multiplexer struct {
	Bytes []byte

	// ClockPID, if set, has a PCR before each of its PES packets with a time.
	ClockPID ts.PID

	counters map[ts.PID]uint8
}

// TS returns the clip as a transport stream, with one picture or sound frame in each PES packet.
func (c *Clip) TS(layout Layout) []byte {
	program := cmp.Or(layout.Program, 1)
	pmtPID := cmp.Or(layout.FirstPID, 0x100)
	start := cmp.Or(layout.Start, clockRate)

	streams, units := c.elementaryStreams(pmtPID + 1)
	m := &Multiplexer{ClockPID: streams[0].PID}
	nextTables := int64(0)

	for _, u := range units {
		if u.time >= nextTables {
			m.PAT(map[uint16]ts.PID{program: pmtPID})
			m.PMT(pmtPID, program, slices.Concat(streams, layout.Others)...)
			nextTables = u.time + tableInterval
		}

		m.PES(u.pid, u.streamID, start+u.time, start+u.time, u.payload)
	}

	return m.Bytes
}

type timedPayload struct {
	pid      ts.PID
	streamID uint8
	time     int64
	payload  []byte
}

// These are values of stream_id.
const (
	SoundID = 0xC0
	VideoID = 0xE0
)

// elementaryStreams returns the entries of the PMT, and the payloads in the order of their times.
func (c *Clip) elementaryStreams(videoPID ts.PID) (streams []Stream, units []timedPayload) {
	if len(c.Pictures) > 0 {
		streams = append(streams, Stream{Type: TypeH264, PID: videoPID})
	}

	for number := range c.Pictures {
		time := int64(number) * clockRate / PictureRate
		units = append(units, timedPayload{pid: videoPID, streamID: VideoID, time: time, payload: c.AccessUnit(number)})
	}

	for i, sound := range c.Sounds {
		pid := videoPID + 1 + ts.PID(i)
		language := slices.Concat([]byte{0x0A, 4}, []byte(sound.Language), []byte{0})
		streams = append(streams, Stream{Type: TypeAAC, PID: pid, Descriptors: language})

		for number := range sound.Frames {
			time := int64(number) * FrameLength * clockRate / int64(sound.SampleRate)
			units = append(units, timedPayload{pid: pid, streamID: SoundID, time: time, payload: sound.ADTS(number)})
		}
	}

	slices.SortStableFunc(units, func(a, b timedPayload) int { return cmp.Compare(a.time, b.time) })

	return streams, units
}

// AccessUnit returns a picture as a byte stream: a delimiter, the parameter sets if it is a key frame, and the slice.
func (c *Clip) AccessUnit(number int) []byte {
	nals := [][]byte{{0x09, 0xF0}}
	if c.isKey(number) {
		nals = append(nals, c.SPS, c.PPS)
	}

	var stream []byte
	for _, nal := range append(nals, c.Pictures[number]) {
		stream = append(append(stream, 0, 0, 0, 1), nal...)
	}

	return stream
}

func (c *Clip) isKey(number int) bool {
	return c.Pictures[number][0]&0x1F == 5
}

// ADTS returns a frame with its ADTS header.
func (s Sound) ADTS(number int) []byte {
	const headerSize = 7

	w := new(bitWriter)
	w.write(16, 0xFFF1) // MPEG-4, without a CRC
	w.write(2, 1)       // AAC-LC
	w.write(4, slices.Index(sampleRates, s.SampleRate))
	w.write(1+3, 1) // mono
	w.write(4, 0)
	w.write(13, headerSize+len(s.Frames[number]))
	w.write(11, 0x7FF) // a variable rate
	w.write(2, 0)
	w.bytes(s.Frames[number])

	return w.data
}

// PAT writes a PAT, with the programmes in the order of their numbers.
func (m *Multiplexer) PAT(pmtPIDs map[uint16]ts.PID) {
	var body []byte

	for _, number := range slices.Sorted(maps.Keys(pmtPIDs)) {
		body = binary.BigEndian.AppendUint16(body, number)
		body = binary.BigEndian.AppendUint16(body, 0xE000|uint16(pmtPIDs[number]))
	}

	m.section(0, ts.Header{TableID: 0, Extension: 1}, body)
}

// PMT writes a PMT, whose first stream carries the PCR.
func (m *Multiplexer) PMT(pid ts.PID, program uint16, streams ...Stream) {
	body := binary.BigEndian.AppendUint16(nil, 0xE000|uint16(streams[0].PID))
	body = append(body, 0xF0, 0)

	for _, stream := range streams {
		body = append(body, stream.Type)
		body = binary.BigEndian.AppendUint16(body, 0xE000|uint16(stream.PID))
		body = binary.BigEndian.AppendUint16(body, 0xF000|uint16(len(stream.Descriptors)))
		body = append(body, stream.Descriptors...)
	}

	m.section(pid, ts.Header{TableID: 2, Extension: program}, body)
}

func (m *Multiplexer) section(pid ts.PID, header ts.Header, body []byte) {
	payload := header.Append([]byte{0}, body)
	for len(payload)%payloadSize != 0 {
		payload = append(payload, 0xFF)
	}

	m.packets(pid, payload, nil)
}

// PES writes a PES packet. It has no times if pts is negative. One of video does not state its length.
func (m *Multiplexer) PES(pid ts.PID, streamID uint8, pts, dts int64, payload []byte) {
	packet := []byte{0, 0, 1, streamID, 0, 0, 0x80}

	switch {
	case pts < 0:
		packet = append(packet, 0, 0)
	case pts == dts:
		packet = appendTime(append(packet, 0x80, 5), 0b0010, pts)
	default:
		packet = appendTime(appendTime(append(packet, 0xC0, 10), 0b0011, pts), 0b0001, dts)
	}

	packet = append(packet, payload...)

	if streamID != VideoID {
		binary.BigEndian.PutUint16(packet[4:], uint16(len(packet)-6))
	}

	var adaptation []byte

	if pid == m.ClockPID && pts >= 0 {
		pcr := uint64(dts-pcrLead)<<15 | 0x7E00
		adaptation = append([]byte{0x10}, binary.BigEndian.AppendUint64(nil, pcr)[2:]...)
	}

	m.packets(pid, packet, adaptation)
}

func appendTime(b []byte, prefix byte, time int64) []byte {
	return append(b, prefix<<4|byte(time>>29)&0x0E|1, byte(time>>22), byte(time>>14)|1, byte(time>>7), byte(time<<1)|1)
}

// packets writes a payload that starts a unit. The first packet has the given fields of an adaptation field, if any.
func (m *Multiplexer) packets(pid ts.PID, payload, adaptation []byte) {
	if m.counters == nil {
		m.counters = map[ts.PID]uint8{}
	}

	for unitStart := byte(0x40); len(payload) > 0; unitStart = 0 {
		size := min(len(payload), payloadSize)
		if adaptation != nil {
			size = min(size, payloadSize-1-len(adaptation))
		}

		packet := []byte{ts.SyncByte, unitStart | byte(pid>>8), byte(pid), 0x10 | m.counters[pid]&0xF}
		m.counters[pid]++

		if size < payloadSize {
			packet[3] |= 0x20
			packet = append(packet, adaptationField(adaptation, payloadSize-size)...)
		}

		m.Bytes = append(append(m.Bytes, packet...), payload[:size]...)
		payload = payload[size:]
		adaptation = nil
	}
}

// adaptationField returns an adaptation field of a size, with stuffing after its fields.
func adaptationField(fields []byte, size int) []byte {
	if fields == nil {
		fields = []byte{0}
	}

	field := append([]byte{byte(size - 1)}, fields...)
	for len(field) < size {
		field = append(field, 0xFF)
	}

	return field[:size]
}
