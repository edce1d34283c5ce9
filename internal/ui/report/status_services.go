package report

import (
	"github.com/dvbh-playout/dvbh/internal/receive/chain"
	"github.com/dvbh-playout/dvbh/internal/send/reach"
	"github.com/dvbh-playout/dvbh/ts"
)

// ServiceStatus is the way of a handset to one service of a live run.
type ServiceStatus struct {
	Name      string `json:"name"`
	ServiceID uint16 `json:"service_id"`
	Platform  uint32 `json:"platform_id"`

	// State is the worst of any link. Unless that is "holds", Problem is the text of the first such link.
	State   chain.State `json:"state"`
	Problem string      `json:"problem,omitempty"`

	Links []LinkStatus   `json:"links"` // to the guide and to the SDP
	Media []MediumStatus `json:"media"`
}

// MediumStatus is the way from the SDP to the datagrams of one medium.
type MediumStatus struct {
	Kind        string       `json:"kind"`
	Destination string       `json:"destination,omitempty"`
	PID         *ts.PID      `json:"pid,omitempty"`
	Datagrams   int64        `json:"datagrams"` // that a handset would have taken
	Links       []LinkStatus `json:"links"`
}

// LinkStatus is one step of the way to a service.
type LinkStatus struct {
	Kind  chain.Kind  `json:"kind"`
	State chain.State `json:"state"`
	Text  string      `json:"text"`
}

func serviceStatuses(services []reach.Service) []ServiceStatus {
	statuses := []ServiceStatus{}

	for _, service := range services {
		links := service.Links()
		stop, _ := links.Stop()

		statuses = append(statuses, ServiceStatus{
			Name:      service.Plan.Name.String(),
			ServiceID: service.Plan.ID,
			Platform:  uint32(service.Platform.ID),
			State:     links.State(),
			Problem:   stop.Text,
			Links:     linkStatuses(chain.Links{service.Guide, service.SDP}),
			Media:     mediumStatuses(service.Media),
		})
	}

	return statuses
}

func mediumStatuses(media []reach.Medium) []MediumStatus {
	statuses := []MediumStatus{}

	for _, medium := range media {
		status := MediumStatus{Kind: medium.Kind, Datagrams: medium.Datagrams, Links: linkStatuses(medium.Links)}

		if medium.Destination.IsValid() {
			status.Destination = medium.Destination.String()
		}

		if medium.Stream != nil {
			status.PID = new(medium.Stream.PID)
		}

		statuses = append(statuses, status)
	}

	return statuses
}

func linkStatuses(links chain.Links) []LinkStatus {
	statuses := []LinkStatus{}

	for _, link := range links {
		statuses = append(statuses, LinkStatus{Kind: link.Kind, State: link.State, Text: link.Text})
	}

	return statuses
}
