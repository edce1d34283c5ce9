package station

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m)
}

// livePlan returns a plan that listens on loopback, and has the given keys for its status server.
func livePlan(t *testing.T, status string) *plan.Plan {
	return fixture.Plan(t, `
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
services: [{name: News, streams: [{destinations: 239.1.1.1, rate: 100 kbit/s, time_slicing: {cycle: 500 ms}}]}]
inputs: ["udp://`+sample.FreeUDPAddress(t)+`"]
status: {`+status+"}")
}

// onAirLog closes a channel when the station logs that it is on air.
type onAirLog struct {
	once  sync.Once
	onAir chan struct{}
}

func (l *onAirLog) Write(line []byte) (int, error) {
	if strings.Contains(string(line), "on air; the status is at") {
		l.once.Do(func() { close(l.onAir) })
	}

	return len(line), nil
}

func TestALiveRunServesItsStatusAndReloadsAtAHangup(t *testing.T) {
	address := sample.FreeTCPAddress(t)
	p := livePlan(t, "listen: "+address)
	lockedOut := livePlan(t, "listen: "+address+", token_file: absent")

	ctx, stop := context.WithCancel(t.Context())
	defer stop()

	log := &onAirLog{onAir: make(chan struct{})}
	hangups := make(chan os.Signal)
	nextPlans := make(chan *plan.Plan, 1)

	s, err := Open(p, Options{
		Playout: playout.Options{Output: io.Discard, Log: zerolog.New(log)},
		Load:    func() (*plan.Plan, error) { return <-nextPlans, nil },
		Hangups: hangups,
	})
	if err != nil {
		t.Fatal(err)
	}

	var operator sync.WaitGroup

	operator.Go(func() {
		defer stop()

		<-log.onAir

		if page := get(t, "http://"+address+"/"); !strings.Contains(page, "<html") {
			t.Errorf("the status page is %.200q", page)
		}

		// The station takes a hangup only when it has dealt with the one before, so the third shows that two are done.
		for _, next := range []*plan.Plan{p, lockedOut, lockedOut} {
			hangups <- syscall.SIGHUP
			nextPlans <- next
		}
	})

	summary, err := s.Play(ctx)
	operator.Wait()

	if err != nil {
		t.Fatal(err)
	}

	if summary.Reloads != 1 || summary.RefusedReloads == 0 {
		t.Errorf("%d reloads were done and %d refused", summary.Reloads, summary.RefusedReloads)
	}

	mustBeFree(t, address)
}

func get(t *testing.T, url string) string {
	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

	response, err := client.Get(url)
	if err != nil {
		t.Error(err)

		return ""
	}
	defer response.Body.Close()

	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Error(err)
	}

	return string(body)
}

func mustBeFree(t *testing.T, address string) {
	t.Helper()

	listener, err := net.Listen("tcp", address)
	if err != nil {
		t.Fatalf("the status port is still held: %v", err)
	}

	listener.Close()
}

func TestOpenRefusesATokenThatCannotBeRead(t *testing.T) {
	p := livePlan(t, "listen: "+sample.FreeTCPAddress(t)+", token_file: absent")

	_, err := Open(p, Options{Playout: playout.Options{Output: io.Discard, Log: zerolog.Nop()}})
	if !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the error is %v", err)
	}
}

func TestAFailedOpenFreesTheStatusPort(t *testing.T) {
	address := sample.FreeTCPAddress(t)

	_, err := Open(livePlan(t, "listen: "+address), Options{Playout: playout.Options{Log: zerolog.Nop()}})
	if err == nil || !strings.Contains(err.Error(), "has no outputs") {
		t.Errorf("the error is %v", err)
	}

	mustBeFree(t, address)
}
