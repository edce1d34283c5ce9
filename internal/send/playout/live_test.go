package playout

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestALiveRunSendsTheOfflineBytes(t *testing.T) {
	t.Parallel()

	options := Options{Duration: 700 * time.Millisecond, Start: sample.Epoch}
	_, offline := playToMemory(t, multiplex+news, options)

	file := filepath.Join(t.TempDir(), "out.ts")
	began := time.Now()
	result := play(t, multiplex+news+key("outputs", file, modulatorURL(t)), options)

	if elapsed := time.Since(began); elapsed < options.Duration {
		t.Errorf("%v of stream have left in only %v", options.Duration, elapsed)
	}

	if !bytes.Equal(judge.ReadFile(t, file), offline.Bytes()) {
		t.Error("the live stream differs from the offline one")
	}

	expect(t, "live", result.Live, true)
	expect(t, "packets sent to the socket", result.Outputs[1].Sent, 700)
}

func TestAStopLosesNothingThatHasArrived(t *testing.T) {
	t.Parallel()

	e := newEncoder(t)
	file := filepath.Join(t.TempDir(), "out.ts")
	s := startStation(t, multiplex+news+key("inputs", e.url("239.1.1.1"))+key("outputs", file), Options{})

	// The first burst shows that the stream is on air, and so has promised the next.
	s.await("a burst has left", func(status *Status) bool { return len(status.Bursts) > 0 })

	var want []string
	for i := range 40 {
		want = append(want, fmt.Sprint("last words ", i))
	}

	e.send(want...)
	result := s.stop()

	stream := streamOf(judge.ReadFile(t, file))
	if got := payloadsOn(stream, newsPID); !slices.Equal(got, want) {
		t.Errorf("on air: %q, want all %d in order", got, len(want))
	}

	expect(t, "the last delta-t", lastDeltaT(stream, newsPID), 0)
	expect(t, "interrupted", result.Interrupted, true)
	expect(t, "the answer to a late reload", s.reload(multiplex+news), ErrEnding)
}

func TestReloadsAddAndRemoveAServiceAndLoseNothing(t *testing.T) {
	t.Parallel()

	newsEncoder := newEncoder(t)
	sportEncoder := newEncoder(t)
	file := filepath.Join(t.TempDir(), "out.ts")

	newsInput := newsEncoder.url("239.1.1.1")
	alone := multiplex + news + key("inputs", newsInput) + key("outputs", file)
	both := multiplex + news + sport + key("inputs", newsInput, sportEncoder.url("239.1.1.2")) + key("outputs", file)

	s := startStation(t, alone, Options{})
	newsEncoder.send("one")

	must(t, s.reload(both))
	expect(t, "reloads in the status at once", s.run.Status().Reloads.Done, 1)

	s.awaitSent(sportPID, 0)
	newsEncoder.send("two")
	sportEncoder.send("goal")
	s.awaitSent(sportPID, 1)

	must(t, s.reload(alone))
	newsEncoder.send("three")
	s.await("Sport is removed", func(status *Status) bool { return len(status.Removed) > 0 })

	result := s.stop()
	expect(t, "reloads", result.Reloads.Done, 2)
	expect(t, "inputs", len(result.Inputs), 1)
	expect(t, "datagrams of the input that stayed", result.Inputs[0].Datagrams, 3)
	expect(t, "the removed service", result.Removed[0].Service, "Sport")
	expect(t, "datagrams of the removed service", result.Removed[0].Sent, 1)

	stream := streamOf(judge.ReadFile(t, file))
	expect(t, "packets in the file", int64(len(stream)), result.Packets)
	expect(t, "News", strings.Join(payloadsOn(stream, newsPID), " "), "one two three")
	expect(t, "Sport", strings.Join(payloadsOn(stream, sportPID), " "), "goal")
	expect(t, "the last delta-t of Sport", lastDeltaT(stream, sportPID), 0)
}

func TestARefusedReloadLeavesTheOldPlanOnAir(t *testing.T) {
	t.Parallel()

	e := newEncoder(t)
	input := key("inputs", e.url("239.1.1.1"))
	output := key("outputs", os.DevNull)
	good := multiplex + news + input + output

	existing := judge.WriteFile(t, "existing.ts", []byte("yesterday's stream"))
	missing := filepath.Join(t.TempDir(), "missing")

	s := startStation(t, good, Options{})
	onAir := s.run.Status().Plan

	for want, text := range map[string]string{
		"needs a unit":               strings.Replace(good, "200 kbit/s", "200", 1),
		"cannot change the bit rate": strings.Replace(good, "1504 kbit/s", "3008 kbit/s", 1),
		"has no outputs":             multiplex + news + input,
		"input: ":                    multiplex + news + key("inputs", missing) + output,
		"out.ts":                     multiplex + news + input + key("outputs", existing, missing+"/out.ts"),
	} {
		expectError(t, s.reload(text), want)

		alarm := alarmOf(s.run.Status(), ReloadRefused)
		if alarm == nil || !strings.Contains(alarm.Detail, want) {
			t.Errorf("the alarm is %+v, want one with %q at once", alarm, want)
		}
	}

	e.send("still here")
	s.awaitSent(newsPID, 1)

	expect(t, "the plan on air", s.run.Status().Plan, onAir)
	expect(t, "the output of a refused plan", string(judge.ReadFile(t, existing)), "yesterday's stream")
	expect(t, "log lines", s.log.count("the reload is refused"), 5)

	must(t, s.reload(good))
	expect(t, "the alarm after a good reload", alarmOf(s.run.Status(), ReloadRefused), nil)

	reloads := s.stop().Reloads
	expect(t, "reloads done", reloads.Done, 1)
	expect(t, "reloads refused", reloads.Refused, 5)
}

func TestALiveRunRaisesAndClearsAlarms(t *testing.T) {
	t.Parallel()

	e := newEncoder(t)
	services := strings.Replace(news, "mpe_fec: off", "mpe_fec: off, silence: 600 ms", 1)
	s := startStation(t, multiplex+services+key("inputs", e.url("239.1.1.1"))+key("outputs", os.DevNull), Options{})

	status := s.await("the input is silent", func(status *Status) bool {
		return alarmOf(status, InputSilent) != nil
	})
	expect(t, "the subject", alarmOf(status, InputSilent).Subject, "News (0x0101)")

	// Each look sends 20 kB, and the stream's rate is 25 kB a second.
	s.await("a flood has replaced the silence", func(status *Status) bool {
		e.send(slices.Repeat([]string{strings.Repeat("x", 1000)}, 20)...)

		return alarmOf(status, InputSilent) == nil && alarmOf(status, Overload) != nil
	})
}

func TestACarouselGoesStraightToASocketWithoutAMultiplex(t *testing.T) {
	t.Parallel()

	receiver := listen(t)
	text := fmt.Sprintf(
		"carousels: [{directory: %q, destination: 'udp://%v', rate: 400 kbit/s, fec: none, settle: 100 ms}]",
		directoryWith(t, 3000), receiver.LocalAddr())

	s := startStation(t, text, Options{})
	must(t, receiver.SetReadDeadline(time.Now().Add(timeout)))

	// The file's first symbol must come, behind the headers of ALC.
	buffer := make([]byte, 2000)
	for !bytes.Contains(buffer, sample.Noise(1, 100)) {
		_, _, err := receiver.ReadFrom(buffer)
		must(t, err)
	}

	s.await("a pass is done", func(status *Status) bool { return status.Carousels[0].Passes > 0 })
	must(t, s.reload(text))

	result := s.stop()
	expect(t, "interrupted", result.Interrupted, true)
	expect(t, "packets of a multiplex", result.Packets, 0)
	expect(t, "datagrams refused", result.Carousels[0].Failed, 0)
}

// This test is not parallel, so that it sees no goroutine of another test.
func TestPlayLeavesNoGoroutineAndNoSocket(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())

	e := newEncoder(t)
	capture := captureOf(t, sample.Steady("239.1.1.1", 80_000, 1000, time.Minute))
	file := judge.WriteFile(t, "pipe.bin", sample.Noise(1, 100*ts.PacketSize))

	// A reload to another rate and a new directory replaces the carousel. All else stays.
	planWith := func(rate string) string {
		return multiplex + news + fmt.Sprintf(`- streams:
  - {kind: pipe, input: %q, rate: 64 kbit/s}
  - {rate: %s, mpe_fec: off, time_slicing: {cycle: 200 ms},
     carousels: [{directory: %q, destination: "239.1.9.1:4001", settle: 100 ms}]}
`, file, rate, directoryWith(t, 1000)) + key("inputs", e.url("239.1.1.1"), capture) + key("outputs", os.DevNull)
	}

	s := startStation(t, planWith("128 kbit/s"), Options{})
	must(t, s.reload(planWith("192 kbit/s")))

	s.await("the new carousel has made a pass", func(status *Status) bool {
		return slices.ContainsFunc(status.Carousels, func(c CarouselStats) bool {
			return c.Plan.Rate > 128_000 && c.Passes > 0
		})
	})
	s.stop()

	socket, err := net.ListenPacket("udp", e.input.String())
	if err != nil {
		t.Fatalf("the input's port is still taken: %v", err)
	}

	socket.Close()
}

// The reader of a changed data stream starts only after the reload, so a driver that waited for it would wait for ever.
func TestAReloadThatChangesADataStreamKeepsTheMultiplexGoing(t *testing.T) {
	t.Parallel()

	input := judge.WriteFile(t, "ferries.csv", []byte("07:15,Harbour,Island\n"))
	outputs := key("outputs", modulatorURL(t))
	planAt := func(rate string) string {
		pipe := fmt.Sprintf("- streams: [{kind: pipe, input: %q, repeat: on, rate: %s}]\n", input, rate)

		return multiplex + news + pipe + outputs
	}

	s := startStation(t, planAt("16 kbit/s"), Options{})
	must(t, s.reload(planAt("32 kbit/s")))

	s.await("the changed pipe has sent its file twice", func(status *Status) bool {
		return len(status.Data) == 1 && status.Data[0].Plan.DataRate == 32*ts.Kbps && status.Data[0].Passes >= 2
	})
}
