package repack

import (
	"context"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

// maxWarnings is the most different warnings that a Measurement keeps.
const maxWarnings = 32

// Measurement is what a file puts on air when it is played once. Its rates are in bit/s, and its sizes in bytes. Both
// are of whole IP datagrams, RTCP included.
type Measurement struct {
	// Length is the time from the start of the first picture or sound to the end of the last.
	Length time.Duration

	// PeakRate is the highest mean rate in any stretch of the length Window.
	MeanRate int64
	PeakRate int64
	Window   time.Duration

	Datagrams       int64
	MeanDatagram    int
	LargestDatagram int

	// KeyFrames counts the pictures at which decoding can begin. The intervals are 0 if there is none. They include the
	// one across the join of a repeat, so with one key frame they are the length of the video.
	KeyFrames          int
	MeanKeyInterval    time.Duration
	LongestKeyInterval time.Duration

	// Media are those of the first description, in its order.
	Media []Medium

	// Warnings are those that playing gives, each once.
	Warnings []string
}

// Medium says what a medium of a feed holds.
type Medium struct {
	// Kind is "video" or "audio", and Codec is such as "H.264" or "HE-AAC".
	Kind  string
	Codec string

	// Language is a tag such as "en", or empty.
	Language string

	Width  int
	Height int

	SampleRate int
	Channels   int
}

// Measure plays a file once, as fast as it can be read. It fails where playing would.
func Measure(path string, o Options) (Measurement, error) {
	m := &meter{headers: inet.IPv4HeaderSize + inet.UDPHeaderSize}
	if o.IPv6 {
		m.headers = inet.IPv6HeaderSize + inet.UDPHeaderSize
	}

	m.result.Window = o.Window
	if o.Window <= 0 {
		m.result.Window = time.Second
	}

	file := &File{path: path, options: Options{Program: o.Program}}

	p := newPipeline(file.options, false)
	m.stage = p.timeline.next
	p.timeline.next = m

	if err := file.play(context.Background(), p, m); err != nil {
		return Measurement{}, err
	}

	return m.finish(), nil
}

// meter is both a stage after the timeline, where it sees the units, and the sink, where it sees the packets.
type meter struct {
	stage

	headers int
	result  Measurement

	end        ticks
	hasVideo   bool
	videoStart ticks
	videoEnd   ticks
	firstKey   ticks
	lastKey    ticks
	longestKey ticks

	bytes int64

	// recent has the bytes of each millisecond in the latest window, and inWindow is their sum.
	recent    []lump
	inWindow  int64
	peakBytes int64
}

type lump struct {
	at    time.Duration
	bytes int64
}

func (m *meter) begin(tracks lineup) error {
	if m.result.Media == nil {
		for _, f := range tracks {
			if f != nil {
				m.result.Media = append(m.result.Media, f.medium)
			}
		}
	}

	return m.stage.begin(tracks)
}

func (m *meter) take(u *unit) error {
	m.end = max(m.end, u.dts+u.duration)

	if u.track == videoTrack {
		m.notePicture(u)
	}

	return m.stage.take(u)
}

func (m *meter) notePicture(picture *unit) {
	if !m.hasVideo {
		m.hasVideo = true
		m.videoStart = picture.dts
	}

	m.videoEnd = max(m.videoEnd, picture.dts+picture.duration)

	if !picture.isKey {
		return
	}

	if m.result.KeyFrames == 0 {
		m.firstKey = picture.dts
	} else {
		m.longestKey = max(m.longestKey, picture.dts-m.lastKey)
	}

	m.lastKey = picture.dts
	m.result.KeyFrames++
}

func (m *meter) Send(packet source.Packet) error {
	size := m.headers + len(packet.Payload)

	m.bytes += int64(size)
	m.result.Datagrams++
	m.result.LargestDatagram = max(m.result.LargestDatagram, size)

	at := packet.At.Round(time.Millisecond)

	for len(m.recent) > 0 && m.recent[0].at <= at-m.result.Window {
		m.inWindow -= m.recent[0].bytes
		m.recent = m.recent[1:]
	}

	if len(m.recent) == 0 || m.recent[len(m.recent)-1].at != at {
		m.recent = append(m.recent, lump{at: at})
	}

	m.recent[len(m.recent)-1].bytes += int64(size)
	m.inWindow += int64(size)
	m.peakBytes = max(m.peakBytes, m.inWindow)

	return nil
}

func (*meter) Describe(*sdp.Session) {}

// Lose does nothing, since each loss comes with a warning.
func (*meter) Lose(int) {}

// Lack does nothing, since that comes with a warning too.
func (*meter) Lack(string) {}

func (m *meter) Warn(message string) {
	if len(m.result.Warnings) < maxWarnings && !slices.Contains(m.result.Warnings, message) {
		m.result.Warnings = append(m.result.Warnings, message)
	}
}

func (m *meter) finish() Measurement {
	result := m.result
	result.Length = m.end.duration()
	result.MeanDatagram = int(m.bytes / result.Datagrams)
	result.MeanRate = int64(float64(8*m.bytes) / result.Length.Seconds())

	// A file that is shorter than the window fills it by repeating.
	result.PeakRate = max(int64(float64(8*m.peakBytes)/result.Window.Seconds()), result.MeanRate)

	if result.KeyFrames > 0 {
		acrossJoin := m.videoEnd - m.lastKey + m.firstKey - m.videoStart

		result.LongestKeyInterval = max(m.longestKey, acrossJoin).duration()
		result.MeanKeyInterval = ((m.videoEnd - m.videoStart) / ticks(result.KeyFrames)).duration()
	}

	return result
}
