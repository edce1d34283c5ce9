package datacast_test

import (
	"bytes"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// playerOfDatagrams opens a stream with a live input, 1 s into its run. No socket is opened, as the
// tests push the payloads themselves.
func playerOfDatagrams(t *testing.T, keys string) *player {
	t.Helper()

	p := open(t, planOf(t, "input: 'udp://127.0.0.1:5000', %s", keys))
	p.play(1000)

	return p
}

func (p *player) push(payload []byte) { p.sender.Push(payload, p.now) }

// At 16 kbit/s, 2 bytes take a millisecond.
func TestEachDatagramIsAPESPacket(t *testing.T) {
	content := sample.Noise(1, 430)
	p := playerOfDatagrams(t, "kind: asynchronous, rate: 16 kbit/s")

	buffer := bytes.Clone(content)
	p.push(buffer[:20])
	p.push(nil)
	p.push(buffer[20:420])
	p.push(buffer[420:])
	clear(buffer) // The caller may use its buffer again.

	if !p.sender.Waiting() {
		t.Error("no datagrams are said to wait")
	}

	if got := wantUnits(t, p.play(1000), "20@1000 400@1010 10@1210"); !bytes.Equal(got, content) {
		t.Error("the data is not what was pushed")
	}

	p.wantBytes(430, 0, 0)

	if p.sender.Waiting() {
		t.Error("datagrams are said to wait after all have left")
	}
	if p.sender.KeepsRunGoing(true) {
		t.Error("a live input keeps the run going")
	}
}

func TestAPipeJoinsDatagramsIntoFullPackets(t *testing.T) {
	content := sample.Noise(1, 200)
	p := playerOfDatagrams(t, "kind: pipe, rate: 16 kbit/s")
	p.push(content[:100])
	p.push(content[100:])

	packets := p.play(1000)
	if len(packets) != 2 || len(packets[0].packet.Payload()) != 184 {
		t.Errorf("%d packets leave, want a full one and one with the rest", len(packets))
	}
	if !bytes.Equal(payloadOf(packets), content) {
		t.Error("the payload is not what was pushed")
	}
}

// A unit of 200 bytes takes 100 ms. One that is not full waits for twice that and a second. The
// units start a packet after their time, because a PCR is due each 40 ms.
func TestASynchronousStreamWaitsToFillAUnit(t *testing.T) {
	p := playerOfDatagrams(t, "kind: synchronous, rate: 16 kbit/s, packet_size: 200")
	p.push(make([]byte, 150))
	wantUnits(t, p.play(1000), "")

	p.push(make([]byte, 80))
	wantUnits(t, p.play(2000), "200@2001 30@3201")
}

func TestPTSsBeginAnewAfterAPause(t *testing.T) {
	p := playerOfDatagrams(t, "kind: synchronized, rate: 16 kbit/s")

	p.push(make([]byte, 100))
	packets := p.play(5000)
	p.push(make([]byte, 100))
	packets = append(packets, p.play(100)...)

	units := unitsOf(t, packets)
	if len(units) != 2 {
		t.Fatalf("there are %d PES packets, want 2", len(units))
	}

	if got := units[1].pes.PTS - units[0].pes.PTS; got != 5000*ticksPerPacket {
		t.Errorf("the PTSs are %d ticks apart, want the 5 s between the datagrams", got)
	}
}

func TestWhatDoesNotFitIsDroppedAndCounted(t *testing.T) {
	cases := map[string]struct {
		rate     string
		size     int
		pushed   int64
		accepted int64
	}{
		"the least queue of 128 KiB": {rate: "16 kbit/s", size: 1024, pushed: 200, accepted: 128},
		"5 s of the rate":            {rate: "400 kbit/s", size: 10_000, pushed: 30, accepted: 25},
		"the largest PES packet":     {rate: "16 kbit/s", size: 65_518, pushed: 1, accepted: 1},
		"too large for a PES packet": {rate: "16 kbit/s", size: 65_519, pushed: 1, accepted: 0},
	}

	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			p := playerOfDatagrams(t, "kind: asynchronous, rate: "+c.rate)
			for range c.pushed {
				p.push(make([]byte, c.size))
			}

			size := int64(c.size)
			p.wantBytes(0, c.accepted*size, (c.pushed-c.accepted)*size)
		})
	}
}

func TestASuccessorFinishesTheUnitAndKeepsTheQueue(t *testing.T) {
	content := sample.Noise(1, 1200)
	p := playerOfDatagrams(t, "kind: asynchronous, rate: 16 kbit/s")
	p.push(content[:1000])
	p.push(content[1000:])

	// The first PES packet takes six transport packets, and the reload comes after two.
	packets := p.play(2)
	successor := playerOfDatagrams(t, "kind: asynchronous, rate: 32 kbit/s").sender
	successor.TakeOver(p.sender)
	p.sender = successor
	packets = append(packets, p.play(1000)...)

	if got := wantUnits(t, packets, "1000@1000 200@1006"); !bytes.Equal(got, content) {
		t.Error("the data is not what was pushed")
	}

	p.wantBytes(1200, 0, 0)
}
