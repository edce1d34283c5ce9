package campaign

import (
	"bufio"
	"bytes"
	"crypto/md5"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/guide"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/ts"
)

// air receives the reference output. It records each life of the main host, judges the numbers in it as they come, and
// knows what a handset that has been on all the time would hold.
type air struct {
	site   *site
	socket *net.UDPConn
	start  time.Time

	// ended has a value when the receiver has closed a recording.
	ended chan struct{}

	mutex      sync.Mutex
	recordings []string
	file       *os.File
	buffer     *bufio.Writer
	assemblers map[ts.PID]*ts.Assembler
	identities *identities

	files flute.Receiver
	guide *guide.Receiver

	// versions has the versions of each file that have arrived, in their order.
	versions map[fileName][]flute.Entry
}

type fileName struct {
	destination string
	location    string
}

func newAir(s *site) *air {
	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(referenceAddress)))
	s.must(err)
	s.must(socket.SetReadBuffer(4 << 20))

	a := &air{
		site:       s,
		socket:     socket,
		start:      time.Now(),
		ended:      make(chan struct{}, 1),
		identities: newIdentities(s.journal),
		guide:      guide.NewReceiver(),
		versions:   map[fileName][]flute.Entry{},
	}
	a.files.Whole = a.takeFile

	// The socket is emptied by a goroutine that does nothing else, so that a slow disk loses nothing.
	payloads := make(chan []byte, 1<<15)

	var receiving sync.WaitGroup
	receiving.Go(func() { a.receive(payloads) })
	receiving.Go(func() { a.takeAll(payloads) })

	s.t.Cleanup(func() {
		socket.Close()
		receiving.Wait()
	})

	return a
}

func (a *air) receive(payloads chan<- []byte) {
	defer close(payloads)

	buffer := make([]byte, 2000)

	for {
		size, err := a.socket.Read(buffer)
		if err != nil {
			return
		}

		payloads <- bytes.Clone(buffer[:size])
	}
}

func (a *air) takeAll(payloads <-chan []byte) {
	for payload := range payloads {
		a.mutex.Lock()

		if len(payload) == 0 {
			a.closeRecording()
			a.ended <- struct{}{}
		} else {
			a.takePackets(payload)
		}

		a.mutex.Unlock()
	}

	a.closeRecording()
}

// endRecording returns when all that an ended process has sent is judged. An empty datagram behind it marks its end.
func (a *air) endRecording() {
	_, err := a.socket.WriteTo(nil, a.socket.LocalAddr())
	a.site.journal.check(err)

	<-a.ended
}

func (a *air) openRecording() {
	path := filepath.Join(a.site.results, fmt.Sprintf("air-%d.ts", len(a.recordings)+1))

	file, err := os.Create(path)
	a.site.journal.check(err)

	a.recordings = append(a.recordings, path)
	a.file = file
	a.buffer = bufio.NewWriterSize(file, 1<<18)
	a.assemblers = map[ts.PID]*ts.Assembler{}
}

func (a *air) closeRecording() {
	if a.buffer == nil {
		return
	}

	a.site.journal.check(a.buffer.Flush())
	a.site.journal.check(a.file.Close())
	a.buffer = nil
}

func (a *air) takePackets(payload []byte) {
	if a.buffer == nil {
		a.openRecording()
	}

	_, _ = a.buffer.Write(payload) // Flush reports the error.

	for raw := range slices.Chunk(payload, ts.PacketSize) {
		packet := (*ts.Packet)(raw)

		pid := packet.PID()
		if pid == ts.NullPID {
			continue
		}

		if a.assemblers[pid] == nil {
			a.assemblers[pid] = new(ts.Assembler)
		}

		a.assemblers[pid].Push(packet, 0, func(s ts.Section, _ int64) { a.takeSection(pid, s) })
	}
}

// takeSection takes a section. The reference output loses nothing, so there is no need for repair.
func (a *air) takeSection(pid ts.PID, raw ts.Section) {
	if raw.TableID() != mpe.TableID {
		a.identities.takeTable(pid, raw)

		return
	}

	section, err := mpe.Parse(raw)
	if err != nil {
		a.site.journal.fail("a section on PID %v cannot be read: %v", pid, err)

		return
	}

	a.takeDatagram(pid, section.Payload)
}

func (a *air) takeDatagram(pid ts.PID, datagram []byte) {
	source, destination, payload := inet.Payload(datagram)

	if name, number, isNumbered := findLabel(payload); isNumbered {
		a.site.flows[name].hear(number)

		if service, _, _ := strings.Cut(name, "/"); !isGuest(service) {
			a.identities.takePlace(name, pid, destination)
		}

		return
	}

	if !slices.Contains(flutePorts, destination.Port()) {
		return
	}

	now := time.Since(a.start)

	a.identities.takeALC(destination, payload)
	a.files.Push(source, destination, payload, now)
	a.guide.Take(datagram, now)
}

// flutePorts are those of the carousels and of the guide's two sessions.
var flutePorts = []uint16{4001, 9214, 9215}

func (a *air) takeFile(r *flute.Reception) {
	name := fileName{destination: r.Session.Destination.String(), location: r.Location}
	a.versions[name] = append(a.versions[name], r.Entry)
}

// versionsOf returns the versions of a carousel's file that have arrived.
func (a *air) versionsOf(c carousel, name string) []flute.Entry {
	a.mutex.Lock()
	defer a.mutex.Unlock()

	return a.versions[fileName{destination: c.Destination, location: name}]
}

// hasFile reports whether the version of a file that has arrived last has a content.
func (a *air) hasFile(c carousel, name string, content []byte) bool {
	versions := a.versionsOf(c, name)
	sum := md5.Sum(content)

	return len(versions) > 0 && bytes.Equal(versions[len(versions)-1].MD5, sum[:])
}

func (a *air) hasGuide() bool {
	return a.hasProgramme("")
}

// hasProgramme reports whether the guide lists a programme whose title has a text.
func (a *air) hasProgramme(title string) bool {
	a.mutex.Lock()
	defer a.mutex.Unlock()

	for _, service := range a.guide.Services() {
		for _, programme := range service.Programmes {
			if strings.Contains(programme.Title, title) {
				return true
			}
		}
	}

	return false
}

func (a *air) listsService(name string) bool {
	a.mutex.Lock()
	defer a.mutex.Unlock()

	return slices.ContainsFunc(a.guide.Services(), func(s guide.Service) bool { return s.Name == name })
}
