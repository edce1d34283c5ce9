package playout

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// subjectsOf returns the subjects of the alarms of a kind, in order.
func subjectsOf(status *Status, kind AlarmKind) (subjects []string) {
	for _, a := range status.Alarms {
		if a.Kind == kind {
			subjects = append(subjects, a.Subject)
		}
	}

	slices.Sort(subjects)

	return subjects
}

// awaitSubjects waits until the alarms of a kind are about exactly these subjects.
func (s *station) awaitSubjects(kind AlarmKind, subjects ...string) {
	s.t.Helper()
	slices.Sort(subjects)

	s.await(fmt.Sprintf("%s stands for %q", kind, subjects), func(status *Status) bool {
		return slices.Equal(subjectsOf(status, kind), subjects)
	})
}

func TestALiveStartBearsAPortInUseAndARunBesideItDoesNot(t *testing.T) {
	t.Parallel()

	if !canClaim {
		t.Skip("this system refuses a port in use")
	}

	holder := listen(t)
	source := &encoder{t: t, socket: listen(t), input: holder.LocalAddr()}
	rest := key("inputs", source.url("239.1.1.1")) + key("outputs", modulatorURL(t))

	s := startStation(t, multiplex+news+rest, Options{})
	s.awaitSubjects(InputDown, source.url("239.1.1.1"))

	_, err := Open(fixture.Plan(t, multiplex+news+rest), Options{})
	expectError(t, err, "by another run of dvbh")

	// The trouble is no reason to refuse a reload, unless it is new.
	must(t, s.reload(multiplex+news+sport+rest))

	other := "udp://" + listen(t).LocalAddr().String() + "?to=239.1.1.1:5000"
	expectError(t, s.reload(multiplex+news+key("inputs", other)+key("outputs", modulatorURL(t))), "cannot listen")

	holder.Close()
	s.awaitSubjects(InputDown)

	source.send("at last")
	s.awaitSent(newsPID, 1)
}

func TestOnePortForTwoPurposesIsRefused(t *testing.T) {
	port := newEncoder(t).input.(*net.UDPAddr).Port
	inputs := key("inputs",
		fmt.Sprintf("udp://127.0.0.1:%d?to=239.1.1.1:5000", port),
		fmt.Sprintf("udp://0.0.0.0:%d?to=239.1.1.1:5002", port))

	_, err := Open(fixture.Plan(t, multiplex+news+inputs), Options{Output: io.Discard})
	expectError(t, err, "of the same plan")
}

func TestALiveStartWaitsForItsFiles(t *testing.T) {
	t.Parallel()

	folder := t.TempDir()
	movie := filepath.Join(folder, "movie.mp4")
	capture := filepath.Join(folder, "in.pcap")

	content, err := os.ReadFile(clip.New(clip.Options{Length: time.Second}).Write(t, "whole.mp4"))
	must(t, err)
	must(t, os.WriteFile(movie, content[:100], 0o666))

	services := news + fmt.Sprintf("- {name: Film, streams: [{pid: 0x102, feed: %q, rate: 300 kbit/s, "+
		"mpe_fec: off, time_slicing: {cycle: 200 ms}}]}\n", movie)
	text := multiplex + services + "guide: off\n" + key("inputs", capture)

	_, err = Open(fixture.Plan(t, text), Options{Output: io.Discard})
	expectError(t, err, folder)

	text += key("outputs", modulatorURL(t))
	s := startStation(t, text, Options{})
	s.awaitSubjects(InputDown, movie, capture)
	must(t, s.reload(text))

	arrivals := sample.Steady("239.1.1.1", 100_000, 1000, 500*time.Millisecond)
	must(t, os.Rename(captureOf(t, arrivals), capture))
	must(t, os.WriteFile(movie, content, 0o666))

	s.awaitSubjects(InputDown)
	s.awaitSent(newsPID, int64(len(arrivals)))
	s.await("the film is on air", func(status *Status) bool { return status.Streams[1].Sent > 10 })
}

func TestALiveStartWaitsForThePortsOfItsServers(t *testing.T) {
	t.Parallel()

	if !canClaim {
		t.Skip("this system refuses a port in use")
	}

	var holders []net.Listener

	for range 3 {
		holder, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		t.Cleanup(func() { holder.Close() })

		holders = append(holders, holder)
	}

	text := multiplex + news + key("outputs", modulatorURL(t)) + fmt.Sprintf(`
carousels: [{directory: %q, destination: "udp://127.0.0.1:%d", rate: 100 kbit/s}]
repair: {listen: %q}
dvb_ip: {domain: example.org, http: {listen: %q}, rtsp: {listen: %q}}
`, t.TempDir(), listen(t).LocalAddr().(*net.UDPAddr).Port, holders[0].Addr(), holders[1].Addr(), holders[2].Addr())

	s := startStation(t, text, Options{})
	s.awaitSubjects(PortDown, "repair", "dvb_ip.http", "dvb_ip.rtsp")
	must(t, s.reload(text))

	for _, holder := range holders {
		holder.Close()
	}

	s.awaitSubjects(PortDown)

	for i, protocol := range []string{"HTTP/1.1", "HTTP/1.1", "RTSP/1.0"} {
		conn, err := net.Dial("tcp", holders[i].Addr().String())
		must(t, err)

		fmt.Fprintf(conn, "OPTIONS * %s\r\nHost: dvbh\r\nCSeq: 1\r\n\r\n", protocol)
		answer, _ := io.ReadAll(io.LimitReader(conn, int64(len(protocol))))
		conn.Close()

		expect(t, "the start of the answer", string(answer), protocol)
	}
}

func TestReportsThatCannotBeStoredRaiseAnAlarm(t *testing.T) {
	t.Parallel()

	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	free.Close()

	folder := filepath.Join(t.TempDir(), "reports")
	text := multiplex + news + key("outputs", modulatorURL(t)) + fmt.Sprintf(`
carousels: [{directory: %q, destination: "udp://127.0.0.1:%d", rate: 100 kbit/s}]
repair: {listen: %q, reports: %q}
`, t.TempDir(), listen(t).LocalAddr().(*net.UDPAddr).Port, free.Addr(), filepath.Join(folder, "log"))

	s := startStation(t, text, Options{})
	s.awaitSubjects(OutputDown, "repair.reports")
	must(t, s.reload(text))

	must(t, os.Mkdir(folder, 0o777))
	s.awaitSubjects(OutputDown)

	must(t, os.Rename(folder, folder+".old"))
	s.awaitSubjects(OutputDown, "repair.reports")
}
