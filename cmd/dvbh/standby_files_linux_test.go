package main

import (
	"bytes"
	"crypto/md5"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// filesPairPlan has a carousel whose pass takes four bursts, a guide, and an object carousel of the same files.
const filesPairPlan = `
multiplex: {bitrate: 4 Mbit/s, frequency: 602 MHz}
tables: {nit: 1 s, int: 1 s, sdt: 1 s}
state: state.json
guide: {time_slicing: {cycle: 500 ms}, rate: 200 kbit/s}
services:
  - name: %s
    streams:
      - rate: 80 kbit/s
        time_slicing: {cycle: 500 ms}
        carousels: [{directory: files, destination: 239.1.9.1:4001, settle: 100 ms}]
  - name: Application
    streams: [{kind: object-carousel, directory: files, rate: 200 kbit/s, settle: 100 ms}]
`

// putFile gives a host's own copy of the directory a version of a file. All have one size, so their symbols would mix.
func (h *pairHost) putFile(name string, version uint64) {
	must(h.t, os.MkdirAll(h.path("files"), 0o777))
	must(h.t, os.WriteFile(h.path("next"), sample.Noise(version<<8|uint64(name[0]), 8000), 0o666))
	must(h.t, os.Rename(h.path("next"), h.path("files/"+name)))
}

// waitUntilSent waits until a host has declared a version of a file on air.
func (h *pairHost) waitUntilSent(name string, version uint64) {
	digest := md5.Sum(sample.Noise(version<<8|uint64(name[0]), 8000))

	waitUntil(h.t, name+" is on air", func() bool {
		time.Sleep(300 * time.Millisecond)

		recent := h.air.recording().between(time.Now().Add(-1500*time.Millisecond), time.Now())
		isVersion := func(r *flute.Reception) bool { return bytes.Equal(r.MD5, digest[:]) }

		return slices.ContainsFunc(receiveOnce(h.t, recent).declared, isVersion)
	})
}

// pcap returns the path of a capture with the datagrams of a recording.
func (r airRecording) pcap(t *testing.T) string {
	pcap := judge.WriteFile(t, "air.pcap", nil)
	invoke(t, "extract", r.save(t), "--bitrate", "4Mbit/s", "--pcap", pcap) // The edges of the recording cut bursts.

	return pcap
}

// reception is what a terminal has got of a recording.
type reception struct {
	declared []*flute.Reception
	right    int
	wrong    int
}

// receiveOnce receives the files of a recording as a simple handset does, which reads a session's FDT only once.
func receiveOnce(t *testing.T, r airRecording) (got reception) {
	receiver := flute.Receiver{
		Store: func(*flute.Reception) flute.Store { return new(flute.MemoryStore) },
		Whole: func(file *flute.Reception) {
			content, _ := io.ReadAll(file.Reader())

			if digest := md5.Sum(content); bytes.Equal(digest[:], file.MD5) {
				got.right++
			} else {
				got.wrong++
			}
		},
	}

	pcap := r.pcap(t)
	if len(judge.ReadFile(t, pcap)) == 0 {
		return got
	}

	for _, datagram := range datagramsIn(t, pcap) {
		const headers = 28

		source := netip.AddrFrom4([4]byte(datagram[12:]))
		group := netip.AddrFrom4([4]byte(datagram[16:]))
		destination := netip.AddrPortFrom(group, binary.BigEndian.Uint16(datagram[22:]))

		hasFDT := func(s *flute.Heard) bool { return s.Destination == destination && len(s.Receptions) > 0 }
		packet, err := flute.ParsePacket(datagram[headers:])

		if err == nil && (packet.TOI != 0 || !slices.ContainsFunc(receiver.Sessions, hasFDT)) {
			receiver.Push(source, destination, datagram[headers:], 0)
		}
	}

	for _, session := range receiver.Sessions {
		got.declared = append(got.declared, session.Receptions...)
	}

	return got
}

// filesAtChangeovers counts the right and the wrong files in 20 changeovers.
func filesAtChangeovers(t *testing.T, a, b airRecording) (right, wrong int) {
	changeovers(a, b, 20, func(spliced airRecording) {
		got := receiveOnce(t, spliced)
		right += got.right
		wrong += got.wrong
	})

	t.Logf("20 changeovers give %d right and %d wrong files", right, wrong)

	return right, wrong
}

// numbersIn returns the TOIs and FDT instance ids that tshark finds in a recording by their ports, and each FDT's
// attributes, which include the MD5s of the files.
func numbersIn(t *testing.T, r airRecording) []string {
	fields := []string{"udp.dstport", "rmt-lct.toi", "rmt-lct.fdt_instance_id", "xml.attribute"}
	found := map[string]bool{}
	decodeAs := []string{"-d", "udp.port==4001,alc", "-d", "udp.port==9214-9215,alc"}

	for _, row := range judge.Tshark(t, r.pcap(t), "alc", fields, decodeAs...) {
		found[strings.Join(row, " ")] = true
	}

	return slices.Sorted(maps.Keys(found))
}

// modulesIn returns the ids and versions of the DSM-CC modules and control messages in a recording.
func modulesIn(r airRecording) []string {
	const (
		tableControl = 0x3B
		tableData    = 0x3C
	)

	found := map[string]bool{}

	for _, p := range r {
		switch section := p.section(); {
		case len(section) < 24:
		case section[0] == tableControl:
			found[fmt.Sprintf("transaction %x", section[12:16])] = true
		case section[0] == tableData:
			found[fmt.Sprintf("module %x, version %d", section[20:22], section[22])] = true
		}
	}

	return slices.Sorted(maps.Keys(found))
}

// wantSameFiles waits until two hosts send the same numbers, and checks that no changeover gives a wrong file.
func wantSameFiles(t *testing.T, one, other *pairHost) {
	t.Helper()

	var air []airRecording
	var numbers [2][]string

	// A change that is under way may differ at the edges of a recording, so there are three tries.
	for range 3 {
		air = recordTogether(t, pairBitRate, 3*time.Second, one, other)

		for i := range numbers {
			numbers[i] = append(numbersIn(t, air[i]), modulesIn(air[i])...)
		}

		if slices.Equal(numbers[0], numbers[1]) {
			break
		}
	}

	wantEqual(t, "the standby's numbers", strings.Join(numbers[1], "\n"), strings.Join(numbers[0], "\n"))
	wantText(t, strings.Join(numbers[0], "\n"), "4001 0 ", "9214 0 ", "9215 0 ", "MD5", "module ", "transaction ")

	right, wrong := filesAtChangeovers(t, air[0], air[1])
	wantAtLeast(t, "right files", right, 100)
	wantEqual(t, "wrong files", wrong, 0)
}

// startWithHistory starts a host whose files and guide then change, so that its numbers are not a new host's.
func startWithHistory(h *pairHost) {
	h.putFile("b", 1)
	h.start(fmt.Sprintf(filesPairPlan, "Old name"))
	h.waitUntilSent("b", 1)

	h.reload(fmt.Sprintf(filesPairPlan, "Files"))
	h.putFile("a", 1)
	h.waitUntilSent("a", 1)
}

// startLater starts a host with the files and the plan that startWithHistory ends with.
func startLater(h *pairHost) {
	h.putFile("a", 1)
	h.putFile("b", 1)
	h.start(fmt.Sprintf(filesPairPlan, "Files"))
}

func TestAStandbySendsItsFilesUnderTheSameNumbers(t *testing.T) {
	judge.Need(t, "tshark")

	if !netns.Enter(t) {
		return
	}

	main := newPairHost(t, 8080)
	standby := newPairHost(t, 8081)
	standby.peer = main

	startWithHistory(main)
	startLater(standby)
	waitUntilInStep(t, main, standby, 0)
	wantSameFiles(t, main, standby)

	for _, h := range []*pairHost{standby, main} {
		h.putFile("b", 2)
		h.reload(fmt.Sprintf(filesPairPlan, "New name"))
	}

	standby.waitUntilSent("b", 2)
	wantSameFiles(t, main, standby)
}

func TestAFileThatOnlyTheStandbyHasGoesOnAirAndIsNamed(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	main := newPairHost(t, 8080)
	standby := newPairHost(t, 8081)
	standby.peer = main

	startLater(main)
	standby.putFile("c", 1)
	startLater(standby)

	isNamed := func(alarm struct{ Kind, Detail string }) bool {
		return alarm.Kind == "peer-out-of-step" && strings.Contains(alarm.Detail, `c" is not the same`)
	}

	for _, h := range []*pairHost{main, standby} {
		waitUntil(t, "the file is named", func() bool { return slices.ContainsFunc(h.status().Alarms, isNamed) })
		wantEqual(t, "whether the host says that it is in step", h.status().Peer.InStep, false)
	}

	standby.waitUntilSent("c", 1)
	main.putFile("c", 1)

	waitUntilInStep(t, main, standby, 0)
	wantEqual(t, "the standby's alarm", standby.alarm("peer-out-of-step"), "")
}

func TestWithoutAPeerAChangeoverGivesWrongFiles(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	main := newPairHost(t, 8080)
	standby := newPairHost(t, 8081)

	startWithHistory(main)
	startLater(standby)
	standby.waitUntilSent("a", 1)

	air := recordTogether(t, pairBitRate, 3*time.Second, main, standby)
	wantEqual(t, "wrong files without a changeover", receiveOnce(t, air[0]).wrong, 0)

	_, wrong := filesAtChangeovers(t, air[0], air[1])
	wantAtLeast(t, "wrong files", wrong, 1)
}
