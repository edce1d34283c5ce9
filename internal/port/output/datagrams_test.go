package output

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// sentDatagrams holds what a Datagrams has sent, by the offset of the port.
type sentDatagrams map[int][][]byte

func (s sentDatagrams) send(portOffset int, datagram []byte) error {
	s[portOffset] = append(s[portOffset], bytes.Clone(datagram))

	return nil
}

func (s sentDatagrams) wantCount(t *testing.T, portOffset, want int) {
	t.Helper()

	if got := len(s[portOffset]); got != want {
		t.Fatalf("%d datagrams went to port +%d, want %d", got, portOffset, want)
	}
}

func write(t *testing.T, d *Datagrams, packets []ts.Packet) {
	t.Helper()

	if n, err := d.Write(packets); n != len(packets) || err != nil {
		t.Fatalf("%d of %d packets were written: %v", n, len(packets), err)
	}
}

// fixedRTP returns an RTP stream with known values in the place of the random ones. Its sequence number and
// its timestamp are about to wrap.
func fixedRTP(sent sentDatagrams) *Datagrams {
	d := NewDatagrams(&plan.UDPOutput{RTP: true}, testClock, sent.send)
	d.RTP.SSRC = 0x11223344
	d.RTP.SequenceNumber = 0xFFFF
	d.firstTimestamp = 0xFFFFFF00
	d.canonicalName = "name"

	return d
}

func TestPlainUDPHasSevenPacketsAndEndsWithNulls(t *testing.T) {
	sent := sentDatagrams{}
	d := NewDatagrams(&plan.UDPOutput{}, testClock, sent.send)

	write(t, d, numbered(0, 6))
	sent.wantCount(t, 0, 0)

	write(t, d, numbered(6, 3))
	must(t, d.End())

	sent.wantCount(t, 0, 2)
	sent.wantCount(t, RTCPPortOffset, 0)
	wantBytes(t, "the first datagram", sent[0][0], ts.Bytes(numbered(0, 7)))

	last := numbered(7, 7)
	for i := 2; i < len(last); i++ {
		last[i].SetNull()
	}

	wantBytes(t, "the last datagram", sent[0][1], ts.Bytes(last))
}

// The header is laid out in RFC 3550, 5.1. Seven packets take 7 ms, which is 630 or 0x276 ticks at 90 kHz.
//
//	version:2 padding:1 extension:1 CSRC_count:4 marker:1 payload_type:7 sequence:16 timestamp:32 SSRC:32
func TestRTPHeaders(t *testing.T) {
	sent := sentDatagrams{}
	write(t, fixedRTP(sent), numbered(0, 21))
	sent.wantCount(t, 0, 3)

	for i, header := range []string{
		"80 21 FFFF FFFFFF00 11223344",
		"80 21 0000 00000176 11223344",
		"80 21 0001 000003EC 11223344",
	} {
		wantBytes(t, "a datagram", sent[0][i], append(judge.Hex(header), ts.Bytes(numbered(7*i, 7))...))
	}
}

// The packets are laid out in RFC 3550, 6.4.1, 6.5 and 6.6. The simulated clock starts at the year 2000,
// which is second 0xBC17C200 of NTP.
func TestRTCPReportsAndSaysGoodbye(t *testing.T) {
	const (
		name    = "81 CA 0003 11223344 01 04 6E616D65 0000"
		goodbye = "81 CB 0001 11223344"

		// These follow 1 datagram of 1316 bytes, 573 datagrams (4011 ms) and 600 datagrams (4200 ms).
		first  = "80 C8 0006 11223344 BC17C200 80000000 00000176 00000001 00000524"
		second = "80 C8 0006 11223344 BC17C200 80000000 0005811E 0000023D 000B8194"
		last   = "80 C8 0006 11223344 BC17C200 80000000 0005C390 00000258 000C0C60"
	)

	synctest.Test(t, func(t *testing.T) {
		time.Sleep(500 * time.Millisecond)

		sent := sentDatagrams{}
		d := fixedRTP(sent)
		write(t, d, numbered(0, 7*600))
		must(t, d.End())

		sent.wantCount(t, RTCPPortOffset, 3)
		for i, want := range []string{first + name, second + name, last + name + goodbye} {
			wantBytes(t, "a report", sent[RTCPPortOffset][i], judge.Hex(want))
		}
	})
}

func TestAStreamThatNeverBeganSaysNothing(t *testing.T) {
	sent := sentDatagrams{}
	must(t, fixedRTP(sent).End())

	if len(sent) > 0 {
		t.Errorf("it sent %v", sent)
	}
}

func TestFECGoesToThePortsBesideTheStream(t *testing.T) {
	const (
		columnPort = 2
		raptorPort = 4
		fecHeaders = 12 + 16
	)

	sent := sentDatagrams{}
	d := NewDatagrams(&plan.UDPOutput{RTP: true, Columns: 3, Rows: 2, Raptor: 0.5}, testClock, sent.send)
	write(t, d, numbered(0, 7*6))
	must(t, d.End())

	sent.wantCount(t, 0, 6)
	sent.wantCount(t, columnPort, 3)
	wantBytes(t, "the SSRC", sent[0][0][8:12], make([]byte, 4))

	for column, packet := range sent[columnPort] {
		parity := slices.Clone(sent[0][column][12:])
		for i, b := range sent[0][column+3][12:] {
			parity[i] ^= b
		}

		wantBytes(t, "a column's parity", packet[fecHeaders:], parity)
	}

	if len(sent[raptorPort]) == 0 {
		t.Error("no Raptor packet was sent")
	}
}

func TestAFailedDatagramCountsAgainstItsWrite(t *testing.T) {
	datagrams := 0
	send := func(portOffset int, _ []byte) error {
		if portOffset != 0 {
			return errors.New("this must not count")
		}

		datagrams++
		if datagrams == 2 {
			return errNoRoom
		}

		return nil
	}

	d := NewDatagrams(&plan.UDPOutput{RTP: true}, testClock, send)
	if n, err := d.Write(numbered(0, 23)); n != 16 || err != errNoRoom {
		t.Errorf("got %d and %v, want 16 packets and the stream's error", n, err)
	}
}
