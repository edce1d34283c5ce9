package flute

import (
	"bytes"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

var (
	testSource    = netip.MustParseAddr("192.0.2.1")
	testGroup     = netip.MustParseAddr("239.1.9.1")
	testAllowance = Allowance{Length: 2 * time.Second, Bytes: 64_000, Overhead: 28, LeastCost: 200}
)

// noise returns a file whose content depends on its size and on the first letter of its name.
func noise(name string, size int) *File {
	seed := uint64(size) + uint64(name[0])

	return NewFile(name, "application/octet-stream", sample.Noise(seed, size))
}

func contentOf(file *File) []byte {
	content, _ := io.ReadAll(io.NewSectionReader(file.Content, 0, file.Content.Size()))

	return content
}

func newMemoryStore(*Reception) Store {
	return new(MemoryStore)
}

// failer is the part of a test, a fuzz target or a property that a helper needs in order to fail it.
type failer interface {
	Fatalf(format string, args ...any)
}

// link plays a carousel to a receiver. Any fault that the receiver finds fails the test.
type link struct {
	t        failer
	carousel *Carousel
	receiver Receiver

	// The next round leaves at start + elapsed.
	start   time.Time
	elapsed time.Duration

	// loses, if set, says which packets do not reach the receiver.
	loses func(Packet) bool

	sent     []Packet
	received map[string][]byte // by location
}

// newLink returns a link whose first round leaves at the start. Instances hold for a minute, unless
// the session says otherwise.
func newLink(t failer, session Session, start time.Time, files ...*File) *link {
	if session.Validity == 0 {
		session.Validity = time.Minute
	}

	l := &link{t: t, carousel: NewCarousel(session, testAllowance), start: start, received: map[string][]byte{}}
	l.carousel.SetFiles(files)

	l.receiver = Receiver{
		Epoch: start,
		Store: newMemoryStore,
		Whole: l.keepFile,
		Fault: func(_ *Heard, err error) { t.Fatalf("the receiver finds a fault: %v", err) },
	}

	return l
}

func (l *link) keepFile(reception *Reception) {
	var content bytes.Buffer
	if err := reception.Unpack(&content, reception.Reader(), 1<<20); err != nil {
		l.t.Fatalf("%s: %v", reception.Location, err)
	}

	l.received[reception.Location] = content.Bytes()
}

// now returns the time of the next round.
func (l *link) now() time.Time {
	return l.start.Add(l.elapsed)
}

// playRound plays one round and returns its packets. It holds the round to its allowance, and to
// declaring all that it sends to a receiver that has heard no other round.
func (l *link) playRound() []Packet {
	var newcomer Receiver
	first := len(l.sent)
	cost := 0

	for _, datagram := range l.carousel.Round(l.now()) {
		packet, err := ParsePacket(bytes.Clone(datagram.Packet))
		if err != nil {
			l.t.Fatalf("at %v: %v", l.elapsed, err)
		}

		if packet.TOI == fdtTOI && !packet.HasOTI {
			l.t.Fatalf("at %v: a packet of the FDT has no EXT_FTI", l.elapsed)
		}

		destination := netip.AddrPortFrom(testGroup, uint16(4001+datagram.Channel))

		newcomer.Push(testSource, destination, datagram.Packet, 0)
		if len(newcomer.Sessions) != 1 || len(newcomer.Sessions[0].Undeclared) > 0 {
			l.t.Fatalf("at %v: TOI %d comes before its FDT instance", l.elapsed, packet.TOI)
		}

		l.sent = append(l.sent, packet)
		cost += testAllowance.cost(datagram.Packet)

		if l.loses == nil || !l.loses(packet) {
			l.receiver.Push(testSource, destination, datagram.Packet, l.elapsed)
		}
	}

	if cost > testAllowance.Bytes {
		l.t.Fatalf("at %v: the round costs %d, want at most %d", l.elapsed, cost, testAllowance.Bytes)
	}

	l.elapsed += testAllowance.Length

	return l.sent[first:]
}

// playPasses plays rounds until so many passes have ended, or the session has. It returns all packets
// that the link has sent.
func (l *link) playPasses(passes int) []Packet {
	for l.carousel.Passes() < passes && !l.carousel.Closed() {
		l.playRound()
	}

	return l.sent
}

// mustHave fails the test unless the receiver has all these files.
func (l *link) mustHave(files ...*File) {
	for _, file := range files {
		got, arrived := l.received[file.Location]
		if !arrived {
			l.t.Fatalf("%s of %d bytes has not arrived", file.Location, file.Length)
		}

		if !bytes.Equal(got, contentOf(file)) {
			l.t.Fatalf("%s of %d bytes has arrived with other content", file.Location, file.Length)
		}
	}
}

// transmittedTOIs returns the TOI of each packet that begins a transmission of a file.
func transmittedTOIs(packets []Packet) []TOI {
	var tois []TOI

	for _, packet := range packets {
		if packet.TOI != fdtTOI && packet.Block == 0 && packet.Symbol == 0 {
			tois = append(tois, packet.TOI)
		}
	}

	return tois
}

// closesSession reports whether one of the packets closes the session.
func closesSession(packets []Packet) bool {
	return slices.ContainsFunc(packets, func(p Packet) bool { return p.CloseSession })
}
