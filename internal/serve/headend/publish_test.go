package headend

import (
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
  records: '` + judge.Root("configs", "dvb-ip", "on-demand.xml") + `'
  si: optional
`

func published(t testing.TB, text string, earlier plan.Versions) *Publication {
	t.Helper()
	b, err := Publish(fixture.Plan(t, text), earlier)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// schema puts annex C together from the standard's text, and mends what its conversion from PDF has broken.
func schema(t *testing.T) string {
	var types, root string
	for _, block := range judge.Standard(t, "ts-102-034-dvb-ip.txt", "### C.2 Simple types") {
		if strings.HasPrefix(block, "<?xml") {
			root = block
			break
		}
		if !strings.Contains(block, "ClassificationScheme") && !strings.HasSuffix(strings.Join(strings.Fields(types), ""), strings.Join(strings.Fields(block), "")) { // a page's end may stand twice
			types += block + "\n"
		}
	}
	for _, mend := range [][2]string{
		{`dvt:`, `dvb:`}, {`IPorDomainType`, `IPOrDomainType`}, {`type="dvb:ServiceAvailability"`, `type="dvb:ServiceAvailabilityType"`}, {`\\/`, `/`},
		{`value="\(\(?\\\.[^"]*"`, `value=".+"`},
		{`(?s)(<xsd:attributeGroup ref="dvb:MulticastAddressAttributes"/>)\s*(<xsd:sequence.*?</xsd:sequence>)`, `$2$1`},
		{`(name="PackageReference"[^/]*)/>\s*</xsd:sequence>\s*</xsd:complexType>`, `$1>`},
	} {
		types = regexp.MustCompile(mend[0]).ReplaceAllString(types, mend[1])
	}
	types = regexp.MustCompile(`value="\(\(\( [^"]*"`).ReplaceAllStringFunc(types, func(pattern string) string { return strings.ReplaceAll(pattern, " ", "") })
	standIns := judge.WriteFile(t, "tva.xsd", []byte(`<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:tva:metadata:2005">
<complexType name="AudioAttributesType"/><complexType name="VideoAttributesType"/><complexType name="ControlledTermType"/>
<simpleType name="TVAIDType"><restriction base="string"/></simpleType></schema>`))
	return judge.WriteFile(t, "sdns.xsd", []byte(strings.NewReplacer(".....", types, "./tva_metadata_3-1_v131.xsd", standIns).Replace(root)))
}

func TestRecordsFitTheSchema(t *testing.T) {
	judge.Need(t, "sh", "xmllint")

	xsd := schema(t)
	for _, si := range []string{"si: optional", "si: full"} {
		for _, s := range published(t, strings.Replace(wholePlan, "si: optional", si, 1), nil).Segments {
			judge.Run(t, s.Data, "xmllint", "--nonet", "--noout", "--schema", xsd, "-")
			wrong := strings.Replace(string(s.Data), ` Version="`, ` Version="999`, 1)
			if out := judge.Run(t, []byte(wrong), "sh", "-c", `xmllint --nonet --noout --schema "$0" - 2>&1; true`, xsd); !strings.Contains(string(out), "fails to validate") {
				t.Errorf("the schema lets a wrong version pass: %s", out)
			}
		}
	}
}

func TestWhatTheRecordsSay(t *testing.T) {
	judge.Need(t, "xmllint")

	b := published(t, wholePlan, nil)
	for _, c := range []struct {
		segment    int
		path, want string
	}{
		{0, "Name", awkwardName}, {0, "ServiceProvider/@LogoURI", "http://harbour.example/logo.png?a&b"},
		{0, "Push/@Address", "239.5.1.3"}, {0, "Pull/@Location", "http://127.0.0.1:3937/dvb/sdns/"}, {0, "Segment/@Version", fmt.Sprint(b.Segments[1].Version)},
		{1, "Name", awkwardName}, {1, "MaxBitrate", "5000"}, {1, "RTSPURL", "rtsp://127.0.0.1:8554/multiplex"},
		{1, "DVBTriplet/@OrigNetId", "8442"}, {1, "DVBTriplet/@TSId", "7"}, {1, "DVBTriplet/@ServiceId", "101"},
		{1, "IPMulticastAddress/@Source", "192.0.2.1"}, {1, "IPMulticastAddress[2]/@Streaming", "udp"}, {1, "IPMulticastAddress[3]/@Address", ""},
		{1, "FECBaseLayer/@Port", "1236"}, {1, "FECEnhancementLayer/@Port", "1238"},
		{2, "PackageName", awkwardName}, {2, "TextualID/@ServiceName", "service-101"}, {3, "Locator", "http://archive.harbour.example/catalogue.xml"},
	} {
		path := regexp.MustCompile(`^\w+`).ReplaceAllString(c.path, `//*[local-name()="$0" and namespace-uri()="`+sdns.Namespace+`"]`)
		if got := strings.TrimSpace(string(judge.Run(t, b.Segments[c.segment].Data, "xmllint", "--xpath", `concat(`+path+`, " ")`, "-"))); got != c.want {
			t.Errorf("%s is %q, want %q", c.path, got, c.want)
		}
	}
	if full := published(t, strings.Replace(wholePlan, "si: optional", "si: full", 1), nil); strings.Contains(string(full.Segments[1].Data), "<SI") {
		t.Error("a record for full SI has SI of its own")
	}
}

func TestVersionsChangeExactlyWithContent(t *testing.T) {
	first := published(t, wholePlan, nil)
	// The steps of the provider's, the broadcast, the package and the on-demand record.
	for change, want := range map[[2]string][]uint8{
		{"99 kbit/s", "98 kbit/s"}: {0, 0, 0, 0}, {"Mobile TV", "TV"}: {1, 0, 0, 0}, {"10x5", "10x6"}: {1, 1, 0, 0}, {"id: 101", "id: 102"}: {1, 1, 1, 0},
	} {
		var steps []uint8
		for i, s := range published(t, strings.Replace(wholePlan, change[0], change[1], 1), first.Versions).Segments {
			steps = append(steps, s.Version-first.Segments[i].Version)
		}
		if !slices.Equal(steps, want) {
			t.Errorf("%v: %v", change, steps)
		}
	}
}

func TestWrongRecordFilesAreNamed(t *testing.T) {
	good := judge.Root("configs", "dvb-ip", "on-demand.xml")
	for file, want := range map[string]string{
		judge.WriteFile(t, "cut.xml", judge.ReadFile(t, good)[:150]):                                                 "line 4",
		judge.WriteFile(t, "other.xml", []byte(strings.ReplaceAll(string(judge.ReadFile(t, good)), "harbour", "x"))): `DomainName is "x.example"`,
		t.TempDir(): "not a regular file",
	} {
		if _, err := Publish(fixture.Plan(t, strings.Replace(wholePlan, good, file, 1)), nil); err == nil || !strings.Contains(err.Error(), file) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", file, err)
		}
	}
}
