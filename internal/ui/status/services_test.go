package status

import (
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/receive/chain"
	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/send/reach"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

// The multiplex of a fake run stands still.
func TestNoViewerGetsAServiceOfAMultiplexThatIsOffTheAir(t *testing.T) {
	status := busyRun(t).status
	news := status.Plan.Streams[0]

	status.Services = []reach.Service{{
		Plan:     news.Service,
		Platform: news.Platform,
		Guide:    chain.Guide.Holds("it is listed"),
		SDP:      chain.SDP.Holds("it has an SDP"),
	}}
	status.DataServices = []playout.DataService{
		{Plan: status.Plan.Data[0].Service, Links: chain.Links{chain.PID.Holds("it is sent")}},
	}

	services := report.NewStatus(status, "").Services
	if len(services) != 2 {
		t.Fatalf("the services are %+v", services)
	}

	for _, service := range services {
		if service.State != chain.Broken || !strings.HasPrefix(service.Problem, "the multiplex is off the air") {
			t.Errorf("%s is %s: %s", service.Name, service.State, service.Problem)
		}
	}
}
