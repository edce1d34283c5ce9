package read

import (
	"errors"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/flute/repair"
	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
)

const (
	defaultHybridLimit = 256
	defaultRequestRate = 100

	// These are the times of the example in TS 102 591-1, 6.2.1.1.1.
	defaultRepairOffset = 50 * time.Second
	defaultRepairPeriod = 10 * time.Minute
)

var (
	defaultRepairListen = netip.AddrPortFrom(scalar.Loopback, 8081)

	parseRepairMode = scalar.Spelled(
		[]string{"point-to-point", "redirect", "hybrid"},
		repair.PointToPoint, repair.Redirecting, repair.Hybrid)
)

// readRepair reads the server for file repair, or returns nil if there is none. The server covers all
// carousels but those of guides, and their sessions get its window.
func readRepair(v document.Value, carousels []*model.Carousel) *model.Repair {
	m, on := feature(v, false, "listen", "url", "mode", "redirect", "hybrid_limit", "request_rate",
		"offset", "random_period", "reports", "report_share")
	if !on {
		return nil
	}

	server := readRepairServer(m)
	isUsed := false

	for _, c := range carousels {
		if c.Guide == nil {
			c.Session.RepairWindow = server.Procedures.Window()
			isUsed = true
		}
	}

	if !isUsed {
		v.Failf("the plan has no carousel whose files could be repaired")

		return nil
	}

	return server
}

func readRepairServer(m document.Mapping) *model.Repair {
	parseWait := unit.DurationWithin(0, 24*time.Hour)

	server := &model.Repair{
		Listen:      document.Optional(m, "listen", scalar.Listen, defaultRepairListen),
		Mode:        document.Optional(m, "mode", parseRepairMode, repair.PointToPoint),
		Redirect:    document.Optional(m, "redirect", parseHTTPURL, ""),
		HybridLimit: document.Optional(m, "hybrid_limit", scalar.Count(1, 1e6), defaultHybridLimit),
		RequestRate: document.Optional(m, "request_rate", scalar.Count(1, 1e6), defaultRequestRate),
		Reports:     optionalPath(m, "reports"),
		Procedures: repair.Procedures{
			Offset:      document.Optional(m, "offset", parseWait, defaultRepairOffset),
			Period:      document.Optional(m, "random_period", parseWait, defaultRepairPeriod),
			ReportShare: document.Optional(m, "report_share", unit.Percentage(100), 1),
		},
	}

	// Terminals cannot be sent to the unspecified address.
	if server.Listen.Addr().IsUnspecified() {
		m.Need("url", "http://repair.example.net")
	}

	defaultURL := "http://" + server.Listen.String()
	server.URL = strings.TrimRight(document.Optional(m, "url", parseHTTPURL, defaultURL), "/")

	server.Procedures.RepairURI = server.URL + model.RepairPath
	if server.Reports != "" {
		server.Procedures.ReportURI = server.URL + model.ReportsPath
	}

	if server.Redirect != "" && server.Mode == repair.PointToPoint {
		m.Get("redirect").Failf(`applies only with "mode: redirect" or "mode: hybrid"`)
	}

	return server
}

func parseHTTPURL(text string) (string, error) {
	if _, err := scalar.URI(text); err == nil {
		parsed, _ := url.Parse(text) // scalar.URI has accepted it.

		if parsed.Host != "" && (parsed.Scheme == "http" || parsed.Scheme == "https") {
			return text, nil
		}
	}

	return "", errors.New("needs a URL such as http://repair.example.net")
}
