package report

import (
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/internal/serve/discover"
)

func TestDiscoveryListsOnceWhatCameTwice(t *testing.T) {
	var service sdns.Service
	service.Identifier.ServiceName = "news"
	service.Location.Multicast = []sdns.Multicast{{Address: "ff15::1", Port: "1234", Source: "2001:db8::7"}}
	service.Location.RTSP = []string{"\n rtsp://tv.example/news "}

	offering := sdns.Offering{
		DomainName: "tv.example",
		Lists:      []sdns.ServiceList{{Services: []sdns.Service{service}}},
	}
	record := discover.Record{Record: &sdns.Record{Offerings: []sdns.Offering{offering}}}

	d := NewDiscovery(&discover.Result{
		EntryPoints: []string{"tv.example"},
		Records:     []discover.Record{record, record},
		Findings: []discover.Finding{
			{Code: &discover.Code{Name: "bad", IsError: true, Clause: "5.2"}, Where: "here", Detail: "wrong"},
			{Code: &discover.Code{Name: "odd", Clause: "5.4"}, Where: "there", Detail: "strange"},
		},
	})

	checkJSON(t, d, `{
		"verdict": "errors", "errors": 1, "entry_points": ["tv.example"], "providers": [],
		"services": [{
			"domain": "tv.example", "identifier": "news", "triplet": "",
			"locations": ["rtp://[ff15::1]:1234?source=2001:db8::7", "rtsp://tv.example/news"],
			"fec_layers": 0
		}],
		"other_offers": [],
		"findings": [
			{"code": "bad", "severity": "error", "where": "here", "detail": "wrong", "clause": "TS 102 034, 5.2"},
			{"code": "odd", "severity": "warning", "where": "there", "detail": "strange", "clause": "TS 102 034, 5.4"}
		]
	}`)
}
