package headend

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/plan"
)

const awkwardName = `<Новости> & "Ää"`

// These are the indices of the segments of wholePlan that follow the broadcast record.
const (
	packageSegment  = 2
	onDemandSegment = 3
)

var onDemandFile = judge.Root("configs", "dvb-ip", "on-demand.xml")

// wholePlan uses every part of a record. The tests only publish it, and open none of its addresses.
var wholePlan = `network: {original_id: 0x20FA}
multiplex: {frequency: 602 MHz, bitrate: 5 Mbit/s, transport_stream_id: 7}
services: [{id: 101, name: '` + awkwardName + `', streams: [{destinations: 239.1.1.1, rate: 99 kbit/s}]}]
outputs: ['rtp://239.5.1.1:1234?fec=10x5&raptor=10%', 'udp://239.5.1.2:1234', 'udp://127.0.0.1:1234']
dvb_ip:
  domain: harbour.example
  name: {eng: '` + awkwardName + `', fin: Satama}
  description: Mobile TV
  logo: http://harbour.example/logo.png?a&b
  source: 192.0.2.1
  push: udp://239.5.1.3:3937
  records: '` + onDemandFile + `'
  si: optional
`

// changedPlan returns wholePlan with one text in the place of another.
func changedPlan(old, replacement string) string {
	return strings.Replace(wholePlan, old, replacement, 1)
}

func published(t testing.TB, text string, earlier plan.Versions) *Publication {
	t.Helper()

	pub, err := Publish(fixture.Plan(t, text), earlier)
	if err != nil {
		t.Fatal(err)
	}

	return pub
}

// xpath lets xmllint find a value. The path begins with the name of an element anywhere in the document.
func xpath(t *testing.T, document []byte, path string) string {
	t.Helper()

	anywhere := `//*[local-name()="$0" and namespace-uri()="` + sdns.Namespace + `"]`
	path = regexp.MustCompile(`^\w+`).ReplaceAllString(path, anywhere)
	value := judge.Run(t, document, "xmllint", "--xpath", `concat(`+path+`, " ")`, "-")

	return strings.TrimSpace(string(value))
}

func TestWhatTheRecordsSay(t *testing.T) {
	judge.Need(t, "xmllint")

	segments := published(t, wholePlan, nil).Segments

	for index, values := range map[int]map[string]string{
		providerSegment: {
			"Name":                     awkwardName,
			"ServiceProvider/@LogoURI": "http://harbour.example/logo.png?a&b",
			"Push/@Address":            "239.5.1.3",
			"Pull/@Location":           "http://127.0.0.1:3937/dvb/sdns/",
			"Segment/@Version":         fmt.Sprint(segments[broadcastSegment].Version),
		},
		broadcastSegment: {
			"Name":                             awkwardName,
			"MaxBitrate":                       "5000",
			"RTSPURL":                          "rtsp://127.0.0.1:8554/multiplex",
			"DVBTriplet/@OrigNetId":            "8442",
			"DVBTriplet/@TSId":                 "7",
			"DVBTriplet/@ServiceId":            "101",
			"IPMulticastAddress/@Source":       "192.0.2.1",
			"IPMulticastAddress[2]/@Streaming": "udp",
			"IPMulticastAddress[3]/@Address":   "",
			"FECBaseLayer/@Port":               "1236",
			"FECEnhancementLayer/@Port":        "1238",
		},
		packageSegment: {
			"PackageName":            awkwardName,
			"TextualID/@ServiceName": "service-101",
		},
		onDemandSegment: {
			"Locator": "http://archive.harbour.example/catalogue.xml",
		},
	} {
		for path, want := range values {
			if got := xpath(t, segments[index].Data, path); got != want {
				t.Errorf("%v: %s is %q, want %q", segments[index].Key, path, got, want)
			}
		}
	}
}

func TestFullSILeavesTheNamesToTheSDT(t *testing.T) {
	segments := published(t, changedPlan("si: optional", "si: full"), nil).Segments

	if bytes.Contains(segments[broadcastSegment].Data, []byte("<SI")) {
		t.Error("a record for full SI has SI of its own")
	}
}

func TestVersionsChangeExactlyWithContent(t *testing.T) {
	first := published(t, wholePlan, nil)

	for _, c := range []struct {
		old         string
		replacement string

		// steps is by how much the provider's, the broadcast, the package and the on-demand record go on.
		steps []uint8
	}{
		{old: "99 kbit/s", replacement: "98 kbit/s", steps: []uint8{0, 0, 0, 0}},
		{old: "Mobile TV", replacement: "TV", steps: []uint8{1, 0, 0, 0}},
		{old: "10x5", replacement: "10x6", steps: []uint8{1, 1, 0, 0}},
		{old: "id: 101", replacement: "id: 102", steps: []uint8{1, 1, 1, 0}},
	} {
		var steps []uint8
		for i, segment := range published(t, changedPlan(c.old, c.replacement), first.Versions).Segments {
			steps = append(steps, segment.Version-first.Segments[i].Version)
		}

		if !slices.Equal(steps, c.steps) {
			t.Errorf("with %s the versions go on by %v, want %v", c.replacement, steps, c.steps)
		}
	}
}

func TestWrongRecordFilesAreNamed(t *testing.T) {
	good := judge.ReadFile(t, onDemandFile)
	otherDomain := bytes.ReplaceAll(good, []byte("harbour"), []byte("x"))

	for file, want := range map[string]string{
		judge.WriteFile(t, "cut.xml", good[:150]):    "line 4",
		judge.WriteFile(t, "other.xml", otherDomain): `DomainName is "x.example"`,
		t.TempDir(): "needs a regular file",
	} {
		_, err := Publish(fixture.Plan(t, changedPlan(onDemandFile, file)), nil)

		for _, text := range []string{file, want} {
			if err == nil || !strings.Contains(err.Error(), text) {
				t.Errorf("got the error %v, want %q in it", err, text)
			}
		}
	}
}
