package main

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/asticode/go-astits"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// transportOnly keeps tshark from judging the traffic that the stream carries.
var transportOnly = []string{"-d", "udp.port==1-65535,data", "-o", "ip.defragment:FALSE"}

// carried returns, in order, what tshark finds as UDP payloads and as data of other protocols.
func carried(t *testing.T, file string) (payloads []string) {
	for _, row := range judge.Tshark(t, file, "ip || ipv6", []string{"data.data"}, append(transportOnly, "--disable-protocol", "icmp")...) {
		if row[0] != "" { // a filler is empty
			payloads = append(payloads, strings.Split(row[0], ",")...)
		}
	}
	return payloads
}

func requireCleanInTshark(t *testing.T, stream string) {
	t.Helper()
	const faults = "_ws.malformed || mp2t.cc.drop || mpeg_sect.crc.invalid || _ws.expert.severity >= warning"
	if rows := judge.Tshark(t, stream, faults, []string{"frame.number", "_ws.expert.message"}, transportOnly...); len(rows) > 0 {
		t.Errorf("tshark has %d findings, first %q", len(rows), rows[0])
	}
}

func TestTsharkGetsEveryCaptureBack(t *testing.T) {
	judge.Need(t, "tshark")

	everything := "destinations: [0.0.0.0/0, \"::/0\"], rate: 900 kbit/s"
	for i, name := range []string{
		"ndpi/flute.pcapng", "tsduck-test/ts-over-udp-vlan.pcap", "wireshark-wiki/RTP_L16_monaural_sample.pcapng",
		"wireshark-wiki/h263-over-rtp.pcap", "wireshark-wiki/ipv4frags.pcap", "wireshark-wiki/mpeg2_mp2t_with_cc_drop01.pcap",
		"wireshark-wiki/sip-rtp-opus.pcap", "wireshark-wiki/2dParityFEC-Example.cap.gz",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			capture := judge.Recording(t, name)
			kind := []string{"", ", llc_snap: on", ", mpe_fec: {code_rate: 3/4}", ", mpe_fec: off", ", time_slicing: off", ", time_slicing: off, mpe_fec: off"}[i%6]
			stream := encapsulate(t, writePlan(t, everything+kind), "--input", capture)
			if got, want := carried(t, stream), carried(t, capture); len(want) == 0 || !slices.Equal(got, want) {
				t.Errorf("%d payloads on air are not the capture's %d", len(got), len(want))
			}
			requireCleanInTshark(t, stream)
		})
	}
}

// Among these sizes, a section starts at every byte of a packet.
func TestTsharkFollowsSectionsOfEverySize(t *testing.T) {
	judge.Need(t, "tshark")

	var list []sample.Arrival
	for size := 49; size < 1000; size++ {
		list = append(list, sample.Arrival{At: time.Duration(size) * 10 * time.Millisecond, Data: sample.Datagram("ff15::1", size, uint64(size))})
	}
	capture := writeCapture(t, list)
	stream := encapsulate(t, writePlan(t, `destinations: "ff15::1", rate: 700 kbit/s`), "--input", capture)
	if got := carried(t, stream); len(got) != len(list) || !slices.Equal(got, carried(t, capture)) {
		t.Errorf("%d payloads on air are not the capture's %d", len(got), len(list))
	}
	requireCleanInTshark(t, stream)
}

func TestTsharkAcceptsTheExamples(t *testing.T) {
	judge.Need(t, "tshark")

	forEachExample(t, func(t *testing.T, _, stream string) { requireCleanInTshark(t, stream) })
}

// The demo was captured on loopback, where offload leaves every UDP checksum unfinished.
func TestTsharkAcceptsMendedChecksums(t *testing.T) {
	judge.Need(t, "tshark")

	bad := func(file string) int {
		return len(judge.Tshark(t, file, "udp.checksum.status == 0", []string{"frame.number"}, "-o", "udp.check_checksum:TRUE"))
	}
	before, mended := bad(demoCapture), summarize(t, exitGood, demoPlan).Inputs[0].Mended
	if after := bad(encapsulate(t, demoPlan)); before == 0 || mended != before || after != 0 {
		t.Errorf("%d bad checksums, %d mended, %d bad on air", before, mended, after)
	}
}

func TestLibucsiReadsTheINT(t *testing.T) {
	judge.Need(t, "libucsi")

	planFile := writePlan(t,
		`destinations: [239.1.1.0/30, "ff15::1"], rate: 400 kbit/s, mpe_fec: {rows: 1024, code_rate: 3/4}`,
		`destinations: [239.1.1.1], rate: 20 kbit/s, time_slicing: off`,
		`destinations: [232.1.1.1], source: 192.0.2.0/24, rate: 20 kbit/s, time_slicing: off, mpe_fec: off`)
	const want = `INT action 1 hash 0xe section 0 of 0
name eng DVB-H
to 239.1.1.0/32 239.1.1.2/31
to ff15::1/128
slicing 1 fec 1 rows 1024 ms 280 rate 5 id 0
location 0xff01 0xff01 1 1 1
to 239.1.1.1/32
slicing 0 fec 1 rows 256 ms 5120 rate 2 id 0
location 0xff01 0xff01 1 2 1
from-to 192.0.2.0/24 232.1.1.1/32
location 0xff01 0xff01 1 3 1
`
	stream := judge.ReadFile(t, encapsulate(t, planFile, "--duration", "90ms"))
	if got := string(judge.Run(t, stream, judge.Compile(t, "ucsi", "ucsi"))); got != want {
		t.Errorf("libucsi reads\n%s", got)
	}
}

// libucsi takes each frame of the demo's first stream apart, and libfec computes its parity.
func TestLibucsiAndLibfecAgreeWithTheFrames(t *testing.T) {
	judge.Need(t, "libfec", "libucsi")

	const rows = 1024
	libfec, frames := judge.Compile(t, "fec", "fec"), 0
	var data, parity []byte
	for line := range strings.Lines(string(judge.Run(t, judge.ReadFile(t, encapsulate(t, demoPlan)), judge.Compile(t, "ucsi", "ucsi")))) {
		var kind, text string
		var pid, deltaT, tableEnd, frameEnd, address, padding, number, last int
		if n, _ := fmt.Sscan(line, &kind, &pid, &deltaT, &tableEnd, &frameEnd, &address, &padding, &number, &last, &text); n != 10 || pid != 0x101 {
			continue
		}
		table := &data
		if kind == "FEC" {
			table = &parity
			if padding != 191-(len(data)+rows-1)/rows || number*rows != address || (number == last) != (frameEnd == 1) {
				t.Fatalf("after %d bytes of data: %.40s", len(data), line)
			}
		}
		payload, _ := hex.DecodeString(text)
		if *table = append(*table, payload...); address+len(payload) != len(*table) {
			t.Fatalf("wrong address: %.40s", line)
		}
		if frameEnd == 1 {
			want := judge.Run(t, append(data, make([]byte, 191*rows-len(data))...), libfec, strconv.Itoa(rows))
			if 3*len(parity) < len(data) || !bytes.HasPrefix(want, parity) {
				t.Errorf("frame %d: libfec disagrees with %d bytes of parity for %d of data", frames, len(parity), len(data))
			}
			data, parity, frames = nil, nil, frames+1
		}
	}
	if frames != 7 {
		t.Errorf("%d frames", frames)
	}
}

func TestAstitsReadsTheTables(t *testing.T) {
	stream := judge.ReadFile(t, encapsulate(t, demoPlan, "--duration", "90ms", "--start-time", "2026-07-01T10:20:30Z"))
	var got []string
	say := func(format string, args ...any) { got = append(got, fmt.Sprintf(format, args...)) }
	for demuxer := astits.NewDemuxer(t.Context(), bytes.NewReader(stream)); ; {
		d, err := demuxer.NextData()
		if errors.Is(err, astits.ErrNoMorePackets) {
			break
		}
		switch {
		case err != nil:
			t.Fatal(err)
		case d.PAT != nil:
			for _, p := range d.PAT.Programs {
				say("PAT %d: %d on %#x", d.PAT.TransportStreamID, p.ProgramNumber, p.ProgramMapID)
			}
		case d.PMT != nil:
			s := d.PMT.ElementaryStreams[0]
			say("PMT %d: type %#x on %#x, tag %#x", d.PMT.ProgramNumber, uint8(s.StreamType), s.ElementaryPID, s.ElementaryStreamDescriptors[0].Tag)
		case d.SDT != nil:
			for _, s := range d.SDT.Services {
				say("SDT %#x: %d is %s, type %#x", d.SDT.OriginalNetworkID, s.ServiceID, s.Descriptors[0].Service.Name, s.Descriptors[0].Service.Type)
			}
		case d.NIT != nil:
			say("NIT %#x: %s, linkage %x, delivery %v", d.NIT.NetworkID, d.NIT.NetworkDescriptors[0].NetworkName.Name,
				d.NIT.NetworkDescriptors[1].Unknown.Content[:7], *d.NIT.TransportStreams[0].TransportDescriptors[0].TerrestrialDeliverySystem)
		case d.TOT != nil:
			local := d.TOT.Descriptors[0].LocalTimeOffset.Items[0]
			say("TOT %s: %s %v", d.TOT.UTCTime.Format(time.DateTime), local.CountryCode, local.LocalTimeOffset)
		}
	}
	for _, want := range []string{
		"PAT 1: 0 on 0x10", "PAT 1: 101 on 0x1000", "PMT 101: type 0x90 on 0x101, tag 0x52", "PMT 65280: type 0x5 on 0xf00, tag 0x66",
		"SDT 0x20fa: 102 is Radio, type 0xc", "NIT 0x3001: Harbour Mobile TV, linkage 000120faff000b, delivery {60200000 0 true false false 1 0 0 0 2 1 false}",
		"TOT 2026-07-01 10:20:30: FIN 3h0m0s",
	} {
		if !slices.Contains(got, want) {
			t.Errorf("go-astits does not read %q, but\n%s", want, strings.Join(got, "\n"))
		}
	}
}
