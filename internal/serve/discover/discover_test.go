package discover

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

func codesOf(r *Result) string {
	var names []string
	for _, f := range r.Findings {
		names = append(names, f.Name)
	}
	return strings.Join(slices.Compact(names), " ")
}

func TestTheSampleRecordsOfTR102542(t *testing.T) {
	c := new(Client)
	for _, block := range judge.Standard(t, "tr-102-542-dvb-ip-guidelines.txt", "\n") {
		// The conversion from PDF has cut the first provider's broadcast record in two.
		if strings.HasPrefix(block, "<?xml") && !strings.Contains(block, `<BroadcastDiscovery DomainName="provider1.com"`) {
			if err := c.Visit(t.Context(), judge.WriteFile(t, "record.xml", []byte(block))); err != nil {
				t.Fatal(err)
			}
		}
	}
	r := c.Finish()
	if len(r.Records) != 4 || len(r.Findings) > 0 {
		t.Fatalf("%d records, and %v", len(r.Records), r.Findings)
	}
	providers, services := r.Records[0].Offerings[0].Providers, r.Records[3].Offerings[0].Lists[0].Services
	if len(providers) != 2 || len(listingsOf(&providers[1], &providers[1].Offering.Push[0])) != 1 || len(r.Records[1].Offerings[0].Packages[1].Services) != 3 ||
		len(services) != 4 || services[3].Triplet.Service != "6004" || services[3].Location.Multicast[0].Port != "8208" {
		t.Errorf("%+v\n%+v", providers, services)
	}
}

const (
	root     = `<ServiceDiscovery xmlns="urn:dvb:ipi:sdns:2006">%s</ServiceDiscovery>`
	listed   = `<PayloadId Id="2"><Segment ID="0" Version="3"/></PayloadId><PayloadId Id="5"><Segment ID="0"/></PayloadId>`
	provider = `<ServiceProviderDiscovery><ServiceProvider DomainName="a" Version="1"><Name>A</Name><Offering>%s</Offering></ServiceProvider></ServiceProviderDiscovery>`
	service  = `<SingleService><ServiceLocation><IPMulticastAddress Address="239.5.1.1" Port="1"/></ServiceLocation><TextualIdentifier ServiceName="s"/><DVBTriplet OrigNetId="1" TSId="2" ServiceId="3"/></SingleService>`
	services = `<BroadcastDiscovery Version="3" DomainName="a"><ServiceList>` + service + `</ServiceList></BroadcastDiscovery>`
	packages = `<PackageDiscovery DomainName="a"><Package Id="1"><PackageName>P</PackageName><Service><TextualID ServiceName='s'/></Service></Package></PackageDiscovery>`
)

func TestEachPlantedFaultIsFound(t *testing.T) {
	for change, want := range map[[2]string]string{
		{"", ""}:                                     "",
		{`Id="5"`, `Id="4"`}:                         "segment-missing",
		{"</ServiceList>", ""}:                       "record-malformed",
		{"239.5.1.1", "192.0.2.1"}:                   "record-invalid",
		{`TSId="2"`, `TSId="0x2"`}:                   "record-invalid",
		{packages, services}:                         "payload-mismatch",
		{`"3" Domain`, `"4" Domain`}:                 "version-mismatch",
		{`"3" DomainName="a"`, `"3" DomainName="b"`}: "domain-mismatch",
		{"'s'", "'t'"}:                               "service-unknown",
		{service, service + strings.Replace(service, `"3"`, `"4"`, 1)}: "service-twice",
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			record, known := map[string]string{"": fmt.Sprintf(provider, `<Pull Location="`+r.Host+`/dvb/sdns/">`+listed+`</Pull>`), "02": services, "05": packages}[r.FormValue("Payload")]
			if !known {
				w.WriteHeader(http.StatusNotFound)
			}
			io.WriteString(w, strings.Replace(fmt.Sprintf(root, record), change[0], change[1], 1))
		}))
		c := new(Client)
		if err := c.Visit(t.Context(), server.URL); err != nil || codesOf(c.Finish()) != want {
			t.Errorf("%v: %v, %v", change, err, c.Findings)
		}
		server.Close()
	}
}

func TestFaultsOfAPush(t *testing.T) {
	free, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	address := netip.MustParseAddrPort(free.LocalAddr().String())
	free.Close()
	c := &Client{Patience: time.Minute}
	g, err := c.join(t.Context(), "udp://"+address.String())
	if err != nil {
		t.Fatal(err)
	}
	defer g.close()
	g.since = g.since.Add(-MaxCycle)
	conn, _ := net.Dial("udp", address.String())
	defer conn.Close()
	conn.Write([]byte("garbage"))
	conn.Write(judge.Hex("00 000001 02 1234 07 000000 20 31"))
	for _, record := range []string{services, services + " ", services} {
		conn.Write((&sdns.Segment{Key: sdns.Key{Provider: address.Addr(), Payload: sdns.Broadcast}, Version: 3, Data: fmt.Appendf(nil, root, record)}).Sections()[0])
	}
	g.awaitProviders()
	if g.takeRest(); codesOf(c.Finish()) != "push-malformed segment-unread version-mismatch cycle-too-long" || len(c.Records) != 1 {
		t.Error(c.Findings)
	}
}

func TestEveryCodeIsInTheManual(t *testing.T) {
	manual := string(judge.ReadFile(t, judge.Root("docs", "dvb-ip.md")))
	for _, code := range Codes {
		if row := fmt.Sprintf("| `%s` | %s |", code.Name, map[bool]string{true: "error", false: "warning"}[code.IsError]); !strings.Contains(manual, row) {
			t.Error("no row", row)
		}
	}
}

func FuzzJudge(f *testing.F) {
	for _, record := range []string{services, packages, fmt.Sprintf(provider, `<Pull Location="a/dvb/sdns/">`+listed+`</Pull>`)} {
		f.Add(fmt.Appendf(nil, root, record))
	}
	f.Fuzz(func(t *testing.T, document []byte) {
		c := new(Client)
		if record := c.take("origin", document, listing{Key: sdns.Key{Payload: sdns.Broadcast}, version: 3, domain: "a"}); record == nil && len(c.Findings) == 0 {
			t.Error("it is refused without a finding")
		}
		c.Finish()
	})
}
