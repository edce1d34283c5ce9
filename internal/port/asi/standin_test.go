package asi

import (
	"io/fs"
	"syscall"
	"time"
)

// standIn is a Driver that enforces what the real driver's source does, and sends at the rate that its
// stuffing gives. It spells the driver's numbers out, so that it does not repeat a mistake of the package.
type standIn struct {
	parameters   map[string]int
	capabilities uint32

	// fifoSize is the number of bytes that the card itself holds.
	fifoSize int

	// ppm is the error of the card's oscillator, in parts per million.
	ppm float64

	// line is given each packet that leaves the card.
	line func(packet []byte)

	open     bool
	sending  bool
	stuffing []uint32
	events   uint32

	// queue is in the driver's buffers, and fifo is on the card.
	queue []byte
	fifo  []byte

	// owed is the number of packets whose time has come.
	owed float64
}

func newStandIn() *standIn {
	return &standIn{
		capabilities: canFineTune,
		fifoSize:     30_000,
		line:         func([]byte) {},
		parameters: map[string]int{
			"buffers":      54,
			"bufsize":      38352,
			"granularity":  8,
			"mode":         2,
			"null_packets": 1,
			"clock_source": 0,
			"transport":    0,
		},
	}
}

func (s *standIn) Parameter(name string) (int, error) {
	if value, ok := s.parameters[name]; ok {
		return value, nil
	}

	return 0, fs.ErrNotExist
}

func (s *standIn) SetParameter(name string, value int) error {
	if s.open {
		return syscall.EBUSY
	}

	if value < 0 || !s.accepts(name, value) {
		return syscall.EINVAL
	}

	s.parameters[name] = value

	return nil
}

func (s *standIn) accepts(name string, value int) bool {
	const hasExternalClock = 0x20

	switch name {
	case "buffers":
		return value >= 2 && value <= 32768
	case "bufsize":
		return value >= 1024 && value <= 1<<26 && value%s.parameters["granularity"] == 0
	case "mode":
		return value <= 2
	case "null_packets":
		return true
	case "clock_source":
		return value == 0 || value == 1 && s.capabilities&hasExternalClock != 0
	}

	return false
}

func (s *standIn) Open() error {
	s.open = true

	return nil
}

func (s *standIn) Close() error {
	s.open = false

	return nil
}

// level returns the number of full buffers.
func (s *standIn) level() int { return len(s.queue) / s.parameters["bufsize"] }

func (s *standIn) Ioctl(request uint32, words []uint32) error {
	const (
		write = 1
		read  = 2
	)

	direction := request >> 30
	size := int(request >> 16 & 0x3FFF)
	magic := request >> 8 & 0xFF
	number := request & 0xFF

	switch {
	case !s.open || magic != '?' || size != 4*len(words):
		return syscall.ENOTTY
	case direction == read && number == 1:
		words[0] = s.capabilities
	case direction == read && number == 2:
		words[0] = s.events
		s.events = 0
	case direction == read && number == 3:
		words[0] = uint32(s.level())
	case direction == write && number == 4 && len(words) == 6:
		return s.setStuffing(words)
	default:
		return syscall.ENOTTY
	}

	return nil
}

func (s *standIn) setStuffing(w []uint32) error {
	const hasFineTuning = 0x08

	tooLarge := w[0] > 0xFF || w[1] > 0xFFFFFF || w[2] > 0xFF || w[3] > 0xFF || w[4]+w[5] > 15
	fineTunes := w[2]+w[3] > 0

	if tooLarge || fineTunes && s.capabilities&hasFineTuning == 0 {
		return syscall.EINVAL
	}

	s.stuffing = w

	return nil
}

// Write takes no more than what is left of one buffer.
func (s *standIn) Write(b []byte) (int, error) {
	if s.level() == s.parameters["buffers"]-1 {
		return -1, syscall.EAGAIN
	}

	size := s.parameters["bufsize"]
	n := min(len(b), size-len(s.queue)%size)
	s.queue = append(s.queue, b[:n]...)

	if s.level() >= s.parameters["buffers"]/2 {
		s.sending = true
	}

	s.transfer()

	return n, nil
}

// transfer moves full buffers to the card while it has room.
func (s *standIn) transfer() {
	const queueUnderrun = 1

	size := s.parameters["bufsize"]

	for s.sending && len(s.fifo) < s.fifoSize {
		if s.level() == 0 {
			s.sending = false
			s.events |= queueUnderrun

			return
		}

		s.fifo = append(s.fifo, s.queue[:size]...)
		s.queue = s.queue[size:]
	}
}

func (s *standIn) packetSize() int {
	if s.parameters["mode"] == 1 {
		return 204
	}

	return 188
}

func (s *standIn) packetRate() float64 {
	w := s.stuffing
	size := float64(s.packetSize())

	symbols := size + float64(w[0])*(size-1) + float64(w[1]) + 2
	if w[2] > 0 && w[3] > 0 {
		symbols += float64(w[3]) / float64(w[2]+w[3])
	}

	return 270e6 / 10 / symbols * (1 + s.ppm/1e6)
}

// pass lets some time go by, and sends the packets that are due in it.
func (s *standIn) pass(d time.Duration) {
	size := s.packetSize()
	s.owed += s.packetRate() * d.Seconds()

	for s.owed >= 1 {
		s.owed--
		s.transfer()

		if len(s.fifo) >= size {
			s.line(s.fifo[:size])
			s.fifo = s.fifo[size:]
		}
	}
}
