package output

import (
	"bytes"
	"encoding/binary"
	"errors"
	"testing"

	"github.com/pion/rtcp"

	"github.com/dvbh-playout/dvbh/plan"
)

func TestDatagramsOfEverySize(t *testing.T) {
	const total = 420 // Every count from 1 to 7 divides it.

	packets := numbered(0, total)
	for i := range packets {
		packets[i][187] = 0xFF
	}

	for _, size := range []int{188, 204} {
		for count := 1; count <= 7; count++ {
			sent := sentDatagrams{}
			d := NewDatagrams(&plan.UDPOutput{RTP: true, Packets: count, PacketSize: size}, testClock, sent.send)
			first := d.Timestamp()

			for i := 0; i < total; i += 7 {
				write(t, d, packets[i:i+7])
			}

			must(t, d.End())
			sent.wantCount(t, 0, total/count)

			for i, datagram := range sent[0] {
				var want []byte
				for _, p := range packets[i*count:][:count] {
					want = append(append(want, p[:]...), make([]byte, size-188)...)
				}

				if !bytes.Equal(datagram[12:], want) {
					t.Fatalf("%d × %d: datagram %d has the wrong payload", count, size, i)
				}

				// The 16 bytes take no time, because the bit rate is that of 188-byte packets.
				due := float64(i*count) / testClock.PacketRate() * 90_000
				if got := float64(binary.BigEndian.Uint32(datagram[4:]) - first); got > due+0.01 || got < due-1.1 {
					t.Fatalf("%d × %d: datagram %d has the time %v, want %v", count, size, i, got, due)
				}
			}

			reports := sent[RTCPPortOffset]
			compound, err := rtcp.Unmarshal(reports[len(reports)-1])
			must(t, err)

			report := compound[0].(*rtcp.SenderReport)
			if int(report.PacketCount) != total/count || int(report.OctetCount) != total*size {
				t.Errorf("%d × %d: the last report is %+v", count, size, report)
			}
		}
	}
}

func TestDropsAddUpWhenDatagramsStraddleWrites(t *testing.T) {
	isDown := true
	send := func(int, []byte) error {
		if isDown {
			return errors.New("down")
		}

		return nil
	}

	d := NewDatagrams(&plan.UDPOutput{Packets: 3}, testClock, send)
	sent := 0

	for i := range 60 {
		isDown = i < 30
		n, _ := d.Write(numbered(0, 7))
		sent += n
	}

	if sent != 30*7 {
		t.Errorf("%d packets count as sent, want %d", sent, 30*7)
	}
}
