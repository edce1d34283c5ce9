package headend

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/internal/port/output"
)

// maxPushLag is the most time that a pusher makes up. After a longer stall it goes on from the present.
const maxPushLag = time.Second

// pusher sends the sections of all records round and round, with DVBSTP.
type pusher struct {
	socket *output.LiveSocket

	// failures counts the sections that could not be sent.
	failures *atomic.Int64

	// stop is nil until the pusher has started.
	stop    context.CancelFunc
	running sync.WaitGroup
}

// start spreads the sections over nine tenths of the cycle, so that a late section still keeps the cycle.
func (p *pusher) start(segments []sdns.Segment, cycle time.Duration) {
	p.halt()

	ctx, stop := context.WithCancel(context.Background())
	p.stop = stop

	p.running.Go(func() {
		var sections [][]byte
		for i := range segments {
			sections = append(sections, segments[i].Sections()...)
		}

		p.run(ctx, sections, cycle*9/10/time.Duration(len(sections)))
	})
}

func (p *pusher) run(ctx context.Context, sections [][]byte, interval time.Duration) {
	due := time.Now()

	for n := 0; ; n++ {
		if hasLeft := p.socket.Send(sections[n%len(sections)]); !hasLeft {
			p.failures.Add(1)
		}

		due = due.Add(interval)
		if time.Since(due) > maxPushLag {
			due = time.Now()
		}

		select {
		case <-time.After(time.Until(due)):
		case <-ctx.Done():
			return
		}
	}
}

// close returns when the goroutine has ended.
func (p *pusher) close() {
	p.halt()
	p.socket.Close()
}

// halt returns when nothing is being pushed.
func (p *pusher) halt() {
	if p.stop != nil {
		p.stop()
	}

	p.running.Wait()
}
