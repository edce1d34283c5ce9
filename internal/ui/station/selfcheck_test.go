package station

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/receive/chain"
	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
	"github.com/dvbh-playout/dvbh/plan"
)

func TestTheSelfCheckFollowsReloadsAndAStepOfTheClock(t *testing.T) {
	t.Parallel()

	service := func(name string, options clip.Options) string {
		return fmt.Sprintf("- {name: %s, streams: [{feed: %q, rate: 400 kbit/s, time_slicing: {cycle: 500 ms}}]}\n",
			name, clip.New(options).Write(t, name+".mp4"))
	}

	news := `multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
guide: {rate: 128 kbit/s, time_slicing: {cycle: 300 ms}}
inputs: udp://` + sample.FreeUDPAddress(t) + "\nservices:\n" + service("News", clip.Options{})
	radio := service("Radio", clip.Options{NoVideo: true})

	var step atomic.Int64

	nextPlans := make(chan *plan.Plan, 1)

	s, err := Open(fixture.Plan(t, news), Options{
		Playout: playout.Options{
			Output: io.Discard,
			Log:    zerolog.Nop(),
			Wall:   func() time.Time { return time.Now().Add(time.Duration(step.Load())) },
		},
		Load: func() (*plan.Plan, error) { return <-nextPlans, nil },
	})
	if err != nil {
		t.Fatal(err)
	}

	ctx, stop := context.WithCancel(t.Context())

	var playing sync.WaitGroup

	playing.Go(func() { _, _ = s.Play(ctx) })
	defer playing.Wait()
	defer stop()

	reload := func(text string) {
		nextPlans <- fixture.Plan(t, text)

		if err := s.run.Reload(); err != nil {
			t.Fatal(err)
		}
	}

	awaitServices(t, s, "News holds")

	step.Store(int64(-time.Hour))
	reload(news + radio)
	awaitServices(t, s, "News holds, Radio holds")

	reload(news + radio + "self_check: off")
	awaitServices(t, s, "News not_judged, Radio holds")

	reload(news)
	awaitServices(t, s, "News holds")
}

// awaitServices waits for the states of all services. The self-check must raise no alarm meanwhile.
func awaitServices(t *testing.T, s *Station, want string) {
	t.Helper()

	var states, problems []string

	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		live := s.run.Status()
		if live == nil {
			continue
		}

		for _, alarm := range live.Alarms {
			if alarm.Kind == playout.SelfCheck || alarm.Kind == playout.MediumSilent {
				t.Fatalf("a false alarm: %+v", alarm)
			}
		}

		states = nil
		problems = nil

		for _, service := range report.NewStatus(live, "").Services {
			states = append(states, service.Name+" "+string(service.State))

			if service.State != chain.Holds {
				problems = append(problems, service.Problem)
			}
		}

		if strings.Join(states, ", ") == want {
			return
		}
	}

	t.Fatalf("want %s, got %q because %q", want, states, problems)
}
