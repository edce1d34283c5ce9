package asi

import (
	"io/fs"
	"syscall"
	"time"
)

// standIn enforces what the driver's source does, and sends at the rate that its stuffing gives.
type standIn struct {
	parameters   map[string]int
	capabilities uint32
	// fifo is the bytes that the card itself holds, and ppm the error of its oscillator.
	fifo int
	ppm  float64

	open, sending bool
	stuffing      []uint32
	queue, onCard []byte
	events        uint32
	owed          float64 // packets
	line          func(packet []byte)
}

func newStandIn() *standIn {
	return &standIn{capabilities: canFineTune, fifo: 30_000, line: func([]byte) {}, parameters: map[string]int{
		"buffers": 54, "bufsize": 38352, "granularity": 8, "mode": 2, "null_packets": 1, "clock_source": 0, "transport": 0,
	}}
}

func (s *standIn) Parameter(name string) (int, error) {
	if value, ok := s.parameters[name]; ok {
		return value, nil
	}
	return 0, fs.ErrNotExist
}

func (s *standIn) SetParameter(name string, value int) error {
	valid := map[string]bool{
		"buffers": value >= 2 && value <= 32768, "bufsize": value >= 1024 && value <= 1<<26 && value%s.parameters["granularity"] == 0,
		"mode": value <= 2, "null_packets": true, "clock_source": value == 0 || value == 1 && s.capabilities&0x20 != 0,
	}
	switch {
	case s.open:
		return syscall.EBUSY
	case !valid[name] || value < 0:
		return syscall.EINVAL
	}
	s.parameters[name] = value
	return nil
}

func (s *standIn) Open() error  { s.open = true; return nil }
func (s *standIn) Close() error { s.open = false; return nil }

func (s *standIn) level() int { return len(s.queue) / s.parameters["bufsize"] }

func (s *standIn) Ioctl(request uint32, w []uint32) error {
	const read, write = 2, 1
	switch direction, size, magic, number := request>>30, int(request>>16&0x3FFF), request>>8&0xFF, request&0xFF; {
	case !s.open || magic != '?' || size != 4*len(w):
		return syscall.ENOTTY
	case direction == read && number == 1:
		w[0] = s.capabilities
	case direction == read && number == 2:
		w[0], s.events = s.events, 0
	case direction == read && number == 3:
		w[0] = uint32(s.level())
	case direction != write || number != 4 || len(w) != 6:
		return syscall.ENOTTY
	case w[0] > 0xFF || w[1] > 0xFFFFFF || w[2] > 0xFF || w[3] > 0xFF || w[4]+w[5] > 15 || w[2]+w[3] > 0 && s.capabilities&0x08 == 0:
		return syscall.EINVAL
	default:
		s.stuffing = w
	}
	return nil
}

// Write takes no more than what is left of one buffer.
func (s *standIn) Write(b []byte) (int, error) {
	size := s.parameters["bufsize"]
	if s.level() == s.parameters["buffers"]-1 {
		return -1, syscall.EAGAIN
	}
	n := min(len(b), size-len(s.queue)%size)
	s.queue = append(s.queue, b[:n]...)
	s.sending = s.sending || s.level() >= s.parameters["buffers"]/2
	s.transfer()
	return n, nil
}

func (s *standIn) transfer() {
	for size := s.parameters["bufsize"]; s.sending && len(s.onCard) < s.fifo; {
		if s.level() == 0 {
			s.sending, s.events = false, s.events|1
			return
		}
		s.onCard, s.queue = append(s.onCard, s.queue[:size]...), s.queue[size:]
	}
}

func (s *standIn) packetSize() int { return map[int]int{0: 188, 1: 204, 2: 188}[s.parameters["mode"]] }

func (s *standIn) packetRate() float64 {
	w, size := s.stuffing, float64(s.packetSize())
	symbols := size + float64(w[0])*(size-1) + float64(w[1]) + 2
	if w[2] > 0 && w[3] > 0 {
		symbols += float64(w[3]) / float64(w[2]+w[3])
	}
	return 270e6 / 10 / symbols * (1 + s.ppm/1e6)
}

func (s *standIn) pass(d time.Duration) {
	for s.owed += s.packetRate() * d.Seconds(); s.owed >= 1; s.owed-- {
		if s.transfer(); len(s.onCard) >= s.packetSize() {
			s.line(s.onCard[:s.packetSize()])
			s.onCard = s.onCard[s.packetSize():]
		}
	}
}
