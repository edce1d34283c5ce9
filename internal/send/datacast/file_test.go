package datacast_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/internal/send/datacast"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

// playerOfFile starts a stream that sends a file with some content.
func playerOfFile(t *testing.T, content []byte, keys string) *player {
	t.Helper()

	p := open(t, planOf(t, "input: %q, %s", judge.WriteFile(t, "data", content), keys))
	p.startReading(false, nil)

	return p
}

// At 14,720 bit/s, the 184 bytes of a packet take 100 ms. The first 100 ms belong to the tables.
func TestAPipeSendsItsFileAtItsRate(t *testing.T) {
	content := sample.Noise(1, 2*184+10)
	p := playerOfFile(t, content, "kind: pipe, rate: 14720 bit/s")

	if !p.sender.KeepsRunGoing(false) {
		t.Error("the run need not wait for the file")
	}

	packets := p.play(1000)

	var times []int64
	for _, s := range packets {
		times = append(times, s.at)

		if s.packet.UnitStart() {
			t.Errorf("packet %d marks the start of a unit, which a pipe does not have", s.at)
		}
	}

	if want := []int64{100, 200, 300}; !slices.Equal(times, want) {
		t.Errorf("the packets leave at %v, want %v", times, want)
	}
	if !bytes.Equal(payloadOf(packets), content) {
		t.Error("the payload is not the file")
	}

	p.wantBytes(378, 0, 0)

	if p.sender.Passes != 1 {
		t.Errorf("%d passes are counted, want 1", p.sender.Passes)
	}
	if p.sender.KeepsRunGoing(true) {
		t.Error("the run must go on after the file has left")
	}
}

// At 16 kbit/s, 200 bytes take 100 ms.
func TestAFileIsCutIntoPESPackets(t *testing.T) {
	const size = ", rate: 16 kbit/s, packet_size: 200"

	cases := map[string]struct {
		keys  string
		units string
		want  pes.Packet // without its PTS and its data
	}{
		"asynchronous": {
			keys:  "kind: asynchronous",
			units: "200@100 200@200 50@300",
			want:  pes.Packet{StreamID: 0xBF},
		},
		"higher-protocol": {
			keys:  "kind: higher-protocol, protocol: TPEG",
			units: "200@100 200@200 50@300",
			want:  pes.Packet{StreamID: 0xBF},
		},
		// In the timed streams, a PCR is due at 200 ms and goes first.
		"synchronized": {
			keys:  "kind: synchronized, sub_stream_id: 7",
			units: "200@100 200@201 50@300",
			want:  pes.Packet{StreamID: 0xBD, Identifier: 0x22, SubStream: 7},
		},
		"synchronous": {
			keys:  "kind: synchronous",
			units: "200@100 200@201 50@300",
			want:  pes.Packet{StreamID: 0xBD, Identifier: 0x21, Extended: true, Rate: 16_000},
		},
	}

	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			content := sample.Noise(1, 450)
			packets := playerOfFile(t, content, c.keys+size).play(1000)

			if got := wantUnits(t, packets, c.units); !bytes.Equal(got, content) {
				t.Error("the data is not the file")
			}

			for _, u := range unitsOf(t, packets) {
				want := c.want
				want.PTS = u.pes.PTS
				want.Data = u.pes.Data

				if !reflect.DeepEqual(*u.pes, want) {
					t.Errorf("the PES packet at %d is %+v, want %+v", u.first, *u.pes, want)
				}
			}
		})
	}
}

func TestATimedStreamCarriesThePacketClock(t *testing.T) {
	p := playerOfFile(t, sample.Noise(1, 1000), "kind: synchronous, rate: 16 kbit/s, packet_size: 200")

	var times []int64
	for _, s := range p.play(250) {
		if s.packet.HasPayload() {
			continue
		}

		times = append(times, s.at)
		if s.packet != pes.ClockPacket(s.at*ticksPerPacket) {
			t.Errorf("the packet at %d does not have that time as its PCR: % X", s.at, s.packet[:12])
		}
	}

	if want := []int64{0, 40, 80, 120, 160, 200, 240}; !slices.Equal(times, want) {
		t.Errorf("the PCRs leave at %v, want %v", times, want)
	}
}

func TestPTSsFollowTheRateAndKeepTheirDelay(t *testing.T) {
	const keys = "kind: synchronous, rate: 16 kbit/s, packet_size: 200, delay: 2 s"

	units := unitsOf(t, playerOfFile(t, sample.Noise(1, 2000), keys).play(2000))
	if len(units) != 10 {
		t.Fatalf("there are %d PES packets, want 10", len(units))
	}

	for i, u := range units {
		want := int64(i) * 100 * ticksPerPacket
		if got := u.pes.PTS - units[0].pes.PTS; got != want {
			t.Errorf("PTS %d is %d ticks after the first, want %d", i, got, want)
		}

		if delay := u.pes.PTS/ticksPerPacket - u.last; delay < 2000 || delay > 2500 {
			t.Errorf("PTS %d is %d ms after its packet, want a little over 2 s", i, delay)
		}
	}
}

func TestARepeatedFileCanBeReplacedBetweenPasses(t *testing.T) {
	old := strings.Repeat("o", 184)
	fresh := strings.Repeat("n", 2*184)
	directory := directoryWith(t, map[string]string{"data": old, "next": fresh})
	path := filepath.Join(directory, "data")

	p := open(t, planOf(t, "kind: pipe, rate: 14720 bit/s, repeat: on, input: %q", path))
	p.startReading(false, nil)

	if got := string(payloadOf(p.play(350))); got != old+old+old {
		t.Errorf("the first 350 ms carry %q, want the file three times", got)
	}
	if p.sender.Passes != 3 {
		t.Errorf("%d passes are counted, want 3", p.sender.Passes)
	}
	if p.sender.KeepsRunGoing(false) {
		t.Error("a run with other work must wait beyond the first pass")
	}
	if !p.sender.KeepsRunGoing(true) {
		t.Error("a run with no other work may end, though the file repeats")
	}

	// The few passes that were read ahead still have the old content.
	must(t, os.Rename(filepath.Join(directory, "next"), path))
	p.play(1000)

	if got := string(payloadOf(p.play(200))); got != fresh {
		t.Errorf("after the change the stream carries %q, want the new file", got)
	}
}

func TestAnEmptyFileEndsEvenIfItIsRepeated(t *testing.T) {
	p := playerOfFile(t, nil, "kind: pipe, rate: 16 kbit/s, repeat: on")

	if packets := p.play(500); len(packets) > 0 {
		t.Errorf("%d packets leave, want none", len(packets))
	}
	if p.sender.KeepsRunGoing(true) {
		t.Error("the run must go on for an empty file")
	}

	must(t, p.sender.Err)
}

func TestAFileThatHasGoneEndsItsStreamWithTheReason(t *testing.T) {
	path := judge.WriteFile(t, "data", []byte("soon gone"))
	p := open(t, planOf(t, "kind: pipe, rate: 16 kbit/s, input: %q", path))

	must(t, os.Remove(path))
	p.startReading(false, nil)
	p.play(500)

	if err := p.sender.Err; !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the stream's error is %v, want %v", err, fs.ErrNotExist)
	}
	if p.sender.KeepsRunGoing(true) {
		t.Error("the run must go on for a file that has gone")
	}
}

func TestASenderThatHasGivenUpDoesNotWaitForItsReader(t *testing.T) {
	p := planOf(t, "kind: pipe, rate: 16 kbit/s, input: %q", judge.WriteFile(t, "data", []byte("late")))
	giveUp := make(chan struct{})
	close(giveUp)

	sender, err := datacast.Open(p, p.Data[0], zerolog.Nop(), giveUp)
	must(t, err)

	var packet ts.Packet
	if sender.Pack(&packet, 200) {
		t.Error("a packet leaves before the file has been read")
	}

	sender.Read(t.Context(), true, nil)

	if !sender.Pack(&packet, 201) || string(packet.Payload()) != "late" {
		t.Errorf("once the file has been read the payload is %q, want the file", packet.Payload())
	}
}

func TestOpenRefusesWhatCannotBeSent(t *testing.T) {
	directory := t.TempDir()
	missing := filepath.Join(directory, "missing")

	cases := map[string]struct {
		keys   string
		path   string
		output string
		want   string
	}{
		"a missing file":      {keys: "pipe, input", path: missing, want: "it cannot be read"},
		"a folder for a file": {keys: "synchronous, input", path: directory, want: "it is not a regular file"},
		"a missing directory": {keys: "data-carousel, directory", path: missing, want: "its directory cannot be read"},
		"an output inside the directory": {
			keys:   "object-carousel, directory",
			path:   directory,
			output: filepath.Join(directory, "out.ts"),
			want:   filepath.Join(directory, "out.ts") + " would be written inside the directory",
		},
	}

	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			const text = "multiplex: {bitrate: 1 Mbit/s}\noutputs: %q\n" +
				"services: [{streams: [{rate: 16 kbit/s, kind: %s: %q}]}]"

			output := cmp.Or(c.output, filepath.Join(t.TempDir(), "out.ts"))
			p := fixture.Plan(t, fmt.Sprintf(text, output, c.keys, c.path))

			kind, _, _ := strings.Cut(c.keys, ",")
			want := kind + " " + c.path + ": " + c.want

			_, err := datacast.Open(p, p.Data[0], zerolog.Nop(), nil)
			if err == nil || !strings.HasPrefix(err.Error(), want) {
				t.Errorf("the error is %v, want %s", err, want)
			}
		})
	}
}
