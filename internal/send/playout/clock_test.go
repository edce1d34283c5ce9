package playout

import (
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestAStepOfTheWallClockChangesOnlyTheTime(t *testing.T) {
	modulator, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer modulator.Close()
	file := filepath.Join(t.TempDir(), "out.ts")
	text := "multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4, sfn: on}\ntables: {tdt: 100 ms}\n" +
		"services: [{streams: [{destinations: 239.1.1.1, rate: 64 kbit/s, time_slicing: {cycle: 400 ms}}]}]\noutputs: ['" + file + "'"
	play := func(outputs string, options Options) (Result, fixture.Stream) {
		options.Duration, options.Log, options.Stdout = 2*time.Second, zerolog.Nop(), os.Stdout
		r, err := Open(fixture.Plan(t, text+outputs+"]"), options)
		if err != nil {
			t.Fatal(err)
		}
		result, err := r.Play(nil)
		if err != nil {
			t.Fatal(err)
		}
		var stream fixture.Stream
		for packet := range slices.Chunk(judge.ReadFile(t, file), ts.PacketSize) {
			stream = append(stream, ts.Packet(packet))
		}
		return result, stream
	}
	var looks atomic.Int64
	result, live := play(", 'udp://"+modulator.LocalAddr().String()+"'", Options{
		Alive: func() { looks.Add(1) },
		Wall: func() time.Time {
			return time.Now().Add(time.Duration(min(looks.Load()/2, 1)) * (-time.Hour - 300*time.Millisecond))
		},
	})
	_, offline := play("", Options{Start: result.Start})
	times := live.Sections(psisi.PIDTDT)
	last, err := psisi.ParseTDT(times[len(times)-1-(len(times)+1)%2].Section)
	if step := last.Sub(result.Start); result.ClockSteps != 1 || err != nil || (step+time.Hour).Abs() > 2*time.Second || result.Start.Nanosecond() != 0 {
		t.Errorf("%d steps; it starts at %v, and the last TDT says %v, %v", result.ClockSteps, result.Start, last, err)
	}
	// The mega-frames of this mode take 974.848 ms.
	if m, _ := mip.Parse(&live[live.On(mip.PID)[1]]); m.TimeStamp != 949_696*time.Microsecond || m.MaxDelay != 900*time.Millisecond {
		t.Errorf("%+v", m)
	}
	live.Silence(live.On(psisi.PIDTDT)...)
	if offline.Silence(offline.On(psisi.PIDTDT)...); !slices.Equal(live, offline) {
		t.Error("other packets have changed")
	}
}
