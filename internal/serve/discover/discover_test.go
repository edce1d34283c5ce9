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

// These are the parts of records that have no fault.
const (
	service = `<SingleService>` +
		`<ServiceLocation><IPMulticastAddress Address="239.5.1.1" Port="1"/></ServiceLocation>` +
		`<TextualIdentifier ServiceName="s"/><DVBTriplet OrigNetId="1" TSId="2" ServiceId="3"/>` +
		`</SingleService>`

	broadcastOffering = `<BroadcastDiscovery Version="3" DomainName="a">` +
		`<ServiceList>` + service + `</ServiceList></BroadcastDiscovery>`

	packageOffering = `<PackageDiscovery DomainName="a"><Package Id="1">` +
		`<PackageName>P</PackageName><Service><TextualID ServiceName='s'/></Service>` +
		`</Package></PackageDiscovery>`
)

// providerOffering returns a provider that lists the two other offerings at a host.
func providerOffering(host string) string {
	return `<ServiceProviderDiscovery><ServiceProvider DomainName="a" Version="1"><Name>A</Name>` +
		`<Offering><Pull Location="` + host + `/dvb/sdns/">` +
		`<PayloadId Id="2"><Segment ID="0" Version="3"/></PayloadId>` +
		`<PayloadId Id="5"><Segment ID="0"/></PayloadId>` +
		`</Pull></Offering></ServiceProvider></ServiceProviderDiscovery>`
}

func recordOf(offering string) string {
	return `<ServiceDiscovery xmlns="urn:dvb:ipi:sdns:2006">` + offering + `</ServiceDiscovery>`
}

// wantCodes checks the names of the findings, which are joined by spaces. A run of one name counts once.
func wantCodes(t *testing.T, result *Result, want string) {
	t.Helper()

	var names []string
	for _, finding := range result.Findings {
		names = append(names, finding.Name)
	}

	if got := strings.Join(slices.Compact(names), " "); got != want {
		t.Errorf("got %q, want %q: %v", got, want, result.Findings)
	}
}

func wantCount(t *testing.T, what string, got, want int) {
	t.Helper()

	if got != want {
		t.Fatalf("there are %d %s, want %d", got, what, want)
	}
}

func TestTheSampleRecordsOfTR102542(t *testing.T) {
	blocks := judge.Standard(t, "tr-102-542-dvb-ip-guidelines.txt", "\n")

	client := new(Client)

	for _, block := range blocks {
		// The conversion from PDF has cut the first provider's broadcast record in two.
		isCut := strings.Contains(block, `<BroadcastDiscovery DomainName="provider1.com"`)
		if isCut || !strings.HasPrefix(block, "<?xml") {
			continue
		}

		if err := client.Visit(t.Context(), judge.WriteFile(t, "record.xml", []byte(block))); err != nil {
			t.Fatal(err)
		}
	}

	result := client.Finish()
	wantCodes(t, result, "")
	wantCount(t, "records", len(result.Records), 4)

	providers := result.Records[0].Offerings[0].Providers
	wantCount(t, "providers", len(providers), 2)
	wantCount(t, "pushed segments", len(listingsOf(&providers[1], &providers[1].Offering.Push[0])), 1)

	packages := result.Records[1].Offerings[0].Packages
	wantCount(t, "services in the second package", len(packages[1].Services), 3)

	services := result.Records[3].Offerings[0].Lists[0].Services
	wantCount(t, "services", len(services), 4)

	if got := services[3].Triplet.Service; got != "6004" {
		t.Errorf("the last service has the id %s, want 6004", got)
	}

	if got := services[3].Location.Multicast[0].Port; got != "8208" {
		t.Errorf("the last service has the port %s, want 8208", got)
	}
}

// serveChanged starts a server of the three records, with one text in the place of another in each.
func serveChanged(t *testing.T, old, replacement string) *httptest.Server {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		byPayload := map[string]string{"": providerOffering(r.Host), "02": broadcastOffering, "05": packageOffering}

		offering, known := byPayload[r.FormValue("Payload")]
		if !known {
			w.WriteHeader(http.StatusNotFound)
		}

		io.WriteString(w, strings.Replace(recordOf(offering), old, replacement, 1))
	}))
	t.Cleanup(server.Close)

	return server
}

func TestEachPlantedFaultIsFound(t *testing.T) {
	namesake := strings.Replace(service, `"3"`, `"4"`, 1)

	for _, c := range []struct {
		old         string
		replacement string
		want        string
	}{
		{old: "", replacement: "", want: ""},
		{old: `Id="5"`, replacement: `Id="4"`, want: "segment-missing"},
		{old: "</ServiceList>", replacement: "", want: "record-malformed"},
		{old: "239.5.1.1", replacement: "192.0.2.1", want: "record-invalid"},
		{old: `TSId="2"`, replacement: `TSId="0x2"`, want: "record-invalid"},
		{old: packageOffering, replacement: broadcastOffering, want: "payload-mismatch"},
		{old: `"3" Domain`, replacement: `"4" Domain`, want: "version-mismatch"},
		{old: `"3" DomainName="a"`, replacement: `"3" DomainName="b"`, want: "domain-mismatch"},
		{old: "'s'", replacement: "'t'", want: "service-unknown"},
		{old: service, replacement: service + namesake, want: "service-twice"},
	} {
		t.Run(c.want, func(t *testing.T) {
			client := new(Client)
			if err := client.Visit(t.Context(), serveChanged(t, c.old, c.replacement).URL); err != nil {
				t.Fatal(err)
			}

			wantCodes(t, client.Finish(), c.want)
		})
	}
}

// freeAddress returns an address on loopback that was free a moment ago.
func freeAddress(t *testing.T) netip.AddrPort {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()

	return netip.MustParseAddrPort(conn.LocalAddr().String())
}

func TestFaultsOfAPush(t *testing.T) {
	const compressedSection = "00 000001 02 1234 07 000000 20 31"

	address := freeAddress(t)
	client := &Client{ListenTime: time.Minute}

	g, err := client.join(t.Context(), "udp://"+address.String())
	if err != nil {
		t.Fatal(err)
	}
	defer g.close()

	// Whatever comes has taken too long.
	g.joinedAt = g.joinedAt.Add(-MaxCycle)

	conn, err := net.Dial("udp", address.String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()

	conn.Write([]byte("garbage"))
	conn.Write(judge.Hex(compressedSection))

	// The second segment changes the content and keeps the version. The third completes the cycle.
	for _, offering := range []string{broadcastOffering, broadcastOffering + " ", broadcastOffering} {
		segment := sdns.Segment{
			Key:     sdns.Key{Provider: address.Addr(), Payload: sdns.Broadcast},
			Version: 3,
			Data:    []byte(recordOf(offering)),
		}

		conn.Write(segment.Sections()[0])
	}

	client.hearProviders(g)
	client.addUnlisted(g)

	result := client.Finish()
	wantCodes(t, result, "push-malformed segment-unread version-mismatch cycle-too-long")
	wantCount(t, "records", len(result.Records), 1)
}

func TestEveryCodeIsInTheManual(t *testing.T) {
	manual := string(judge.ReadFile(t, judge.Root("docs", "dvb-ip.md")))

	for _, code := range Codes {
		severity := "warning"
		if code.IsError {
			severity = "error"
		}

		if row := fmt.Sprintf("| `%s` | %s |", code.Name, severity); !strings.Contains(manual, row) {
			t.Error("the manual has no row", row)
		}
	}
}

func FuzzJudge(f *testing.F) {
	for _, offering := range []string{broadcastOffering, packageOffering, providerOffering("a")} {
		f.Add([]byte(recordOf(offering)))
	}

	f.Fuzz(func(t *testing.T, document []byte) {
		client := new(Client)
		listed := listing{key: sdns.Key{Payload: sdns.Broadcast}, version: 3, domain: "a"}

		record := client.addRecord("origin", document, listed)
		if record == nil && len(client.result.Findings) == 0 {
			t.Error("it is refused without a finding")
		}

		client.Finish()
	})
}
