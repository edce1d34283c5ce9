package flute

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/step"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/internal/testkit/twohosts"
)

// pairAllowance is so small that a pass takes several rounds, and the files need several instances.
var pairAllowance = Allowance{Length: time.Second, Bytes: 3000, Overhead: 28}

// versionOf returns a version of a file. All versions have one size, so that their symbols would mix.
func versionOf(name string, version int) *File {
	return NewFile(name, "text/plain", sample.Noise(uint64(version)<<8|uint64(name[0]), 900))
}

// pairedHost is one host of a pair, with its directory and its state.
type pairedHost struct {
	*twohosts.Host
	carousel *Carousel

	guess step.Side
	files map[string]*File

	ledger Ledger
	side   step.Side

	// sent has the packets of the latest round.
	sent [][]byte
}

// put changes a file, or for the version 0 removes it.
func (h *pairedHost) put(name string, version int) {
	h.files[name] = versionOf(name, version)
	if version == 0 {
		delete(h.files, name)
	}

	h.publishFiles()
}

func (h *pairedHost) publishFiles() {
	var list []*File
	for _, name := range slices.Sorted(maps.Keys(h.files)) {
		list = append(list, h.files[name])
	}

	h.carousel.SetFiles(list)
}

// start starts the host from its state.
func (h *pairedHost) start(session Session) {
	h.Host = twohosts.NewHost(h.guess)
	h.Board.Remember(h.side)

	h.carousel = NewCarousel(session, pairAllowance)
	h.carousel.Resume(h.ledger)
	h.carousel.KeepInStep(h.Link)
	h.publishFiles()
}

func (h *pairedHost) round(now time.Time) {
	h.sent = nil

	h.Do(func() {
		for _, d := range h.carousel.Round(now) {
			h.sent = append(h.sent, bytes.Clone(d.Packet))
		}
	})

	if ledger, changed := h.carousel.Ledger(); changed {
		h.ledger = ledger
	}

	if role := h.Board.Role(); role.Met {
		h.side = role.Side
	}
}

// hostPair plays two hosts on the packet clock. A terminal hears the one that is on air, and every packet
// of both is checked against all that either has sent before.
type hostPair struct {
	t       twohosts.Failer
	session Session
	now     time.Time

	leader   *pairedHost
	follower *pairedHost
	onAir    *pairedHost

	parted bool

	// lags says that the follower makes each round before it has heard of the leader's.
	lags bool

	// meanings has the bytes that each symbol of a TOI or of an FDT instance has had.
	meanings map[string][]byte

	receiver Receiver
	received map[TOI][]byte

	// newest has the declaration with the highest instance id for each location.
	newest   map[string]declaration
	assembly map[InstanceID][]byte
}

type declaration struct {
	instance InstanceID
	expires  time.Time
	toi      TOI
}

// newHostPair starts two hosts that have the first version of some files.
func newHostPair(t twohosts.Failer, session Session, leadersGuess step.Side, names ...string) *hostPair {
	p := &hostPair{
		t:        t,
		session:  session,
		now:      time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC),
		leader:   &pairedHost{guess: leadersGuess, files: map[string]*File{}},
		follower: &pairedHost{guess: step.Second, files: map[string]*File{}},
		meanings: map[string][]byte{},
		received: map[TOI][]byte{},
		newest:   map[string]declaration{},
		assembly: map[InstanceID][]byte{},
	}

	p.onAir = p.leader
	p.receiver = Receiver{
		Epoch: p.now,
		Store: newMemoryStore,
		Whole: p.keepFile,
		Fault: func(_ *Heard, err error) { t.Fatalf("the terminal finds a fault: %v", err) },
	}

	for _, h := range p.hosts() {
		h.start(session)

		for _, name := range names {
			h.put(name, 1)
		}
	}

	return p
}

func (p *hostPair) hosts() []*pairedHost { return []*pairedHost{p.leader, p.follower} }

func (p *hostPair) keepFile(reception *Reception) {
	content, _ := io.ReadAll(reception.Reader())

	if !bytes.Equal(NewFile("", "", content).MD5, reception.MD5) {
		p.t.Fatalf("the terminal has a wrong %s under TOI %d", reception.Location, reception.TOI)
	}

	p.received[reception.TOI] = content
}

func (p *hostPair) exchange() {
	if p.parted {
		twohosts.Part(p.leader.Board, p.follower.Board)
	} else {
		twohosts.Exchange(p.t, p.leader.Board, p.follower.Board)
	}
}

func (p *hostPair) play(rounds int) {
	for range rounds {
		p.now = p.now.Add(pairAllowance.Length)

		p.exchange()
		p.leader.round(p.now)

		if !p.lags {
			p.exchange()
		}

		p.follower.round(p.now)

		for _, h := range p.hosts() {
			for _, raw := range h.sent {
				p.hear(raw, h == p.onAir)
			}
		}
	}
}

func (p *hostPair) hear(raw []byte, isOnAir bool) {
	packet, err := ParsePacket(raw)
	if err != nil {
		p.t.Fatalf("%v", err)
	}

	name := fmt.Sprintf("symbol %d of TOI %d, instance %d", packet.Symbol, packet.TOI, packet.Instance)
	if before, known := p.meanings[name]; known && !bytes.Equal(before, packet.Symbols) {
		p.t.Fatalf("%s has two contents", name)
	}

	p.meanings[name] = packet.Symbols

	if !isOnAir {
		return
	}

	p.receiver.Push(testSource, netip.AddrPortFrom(testGroup, 4000), raw, p.now.Sub(p.receiver.Epoch))

	if packet.carriesFDT() {
		p.hearInstance(packet)
	}
}

// hearInstance follows 6.1.1.3: of the instances that list a file and have not expired, the highest counts.
func (p *hostPair) hearInstance(packet Packet) {
	text := p.assembly[packet.Instance]
	if packet.Symbol == 0 {
		text = nil
	}

	text = append(text, packet.Symbols...)
	p.assembly[packet.Instance] = text

	if int64(len(text)) != packet.OTI.Length {
		return
	}

	fdt, err := ParseFDT(text)
	if err != nil {
		p.t.Fatalf("%v", err)
	}

	for _, entry := range fdt.Entries {
		if old := p.newest[entry.Location]; !old.expires.After(p.now) || packet.Instance.after(old.instance) {
			p.newest[entry.Location] = declaration{
				instance: packet.Instance,
				expires:  fdt.Expires.Near(p.now),
				toi:      entry.TOI,
			}
		}
	}
}

// mustBeUpToDate fails unless the terminal takes the files of the host on air for the newest, and has them.
func (p *hostPair) mustBeUpToDate() {
	p.t.Helper()

	for name, file := range p.onAir.files {
		if newest := p.newest[name]; !bytes.Equal(p.received[newest.toi], contentOf(file)) {
			p.t.Fatalf("the terminal is stuck on TOI %d of %s, in instance %d", newest.toi, name, newest.instance)
		}
	}
}

// mustHaveSameNumbers fails unless the two hosts have the same TOIs in the same instances.
func (p *hostPair) mustHaveSameNumbers() {
	p.t.Helper()

	numbersOf := func(h *pairedHost) string { return fmt.Sprint(*h.Link.Own.Files, *h.Link.Own.Stamps) }

	if numbersOf(p.leader) != numbersOf(p.follower) {
		p.t.Fatalf("the leader has\n%s\nand the follower\n%s", numbersOf(p.leader), numbersOf(p.follower))
	}
}

func (p *hostPair) sendTheSame() bool {
	return slices.EqualFunc(p.leader.sent, p.follower.sent, bytes.Equal)
}
