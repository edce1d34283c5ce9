package playout

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/receive/chain"
	"github.com/dvbh-playout/dvbh/internal/send/datacast"
	"github.com/dvbh-playout/dvbh/plan"
)

// DataService is a service of which the sender alone judges the data streams, since no guide leads to them.
type DataService struct {
	Plan *plan.Service

	// Links has one for each data stream.
	Links chain.Links
}

// judgeDataServices returns the services that have data streams. It follows the alarms.
func (m *monitor) judgeDataServices(r *Result) []DataService {
	var services []DataService

	for _, stats := range r.Data {
		i := slices.IndexFunc(services, func(s DataService) bool { return s.Plan.ID == stats.Plan.Service.ID })
		if i < 0 {
			i = len(services)
			services = append(services, DataService{Plan: stats.Plan.Service})
		}

		services[i].Links = append(services[i].Links, m.dataLink(stats))
	}

	return services
}

func (m *monitor) dataLink(stats datacast.Stats) chain.Link {
	planned := stats.Plan

	if link, isMissing := m.missingFiles(planned.Path); isMissing {
		return link
	}

	switch {
	case stats.Err != nil:
		return chain.PID.Broken("%s: %v", planned.Path, stats.Err)
	case m.hasAlarmAbout(Overload, streamSubject(planned.Service, planned.PID)):
		return chain.PID.Broken("PID %v drops a part of its input", planned.PID)
	case stats.Sent == 0 || planned.Kind.IsCarousel() && stats.Files == 0:
		return chain.PID.NotJudged("PID %v has nothing to send", planned.PID)
	default:
		return chain.PID.Holds("its %v is sent on PID %v", planned.Kind, planned.PID)
	}
}

// pathsOf returns the files and directories without which a service is not whole.
func pathsOf(service *plan.Service) []string {
	paths := []string{service.Listing.Main.SDP, service.Listing.Zapping.SDP}

	for _, stream := range service.Streams {
		for _, c := range stream.Carousels {
			paths = append(paths, c.Directory)
		}
	}

	return paths
}

// missingFiles returns a broken link if an alarm says that one of some paths, or something below it, cannot be read.
func (m *monitor) missingFiles(paths ...string) (link chain.Link, isMissing bool) {
	for _, a := range m.alarms.raised {
		covers := func(path string) bool {
			return path != "" && (a.Subject == path || strings.HasPrefix(a.Subject, path+string(filepath.Separator)))
		}

		if a.Kind == FilesUnreadable && slices.ContainsFunc(paths, covers) {
			return chain.Files.Broken("%s: %s", a.Subject, a.Detail), true
		}
	}

	return chain.Link{}, false
}
