package playout

import (
	"context"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/send/carousel"
	"github.com/dvbh-playout/dvbh/internal/sys/hang"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
)

// CarouselStats counts what one carousel has put out.
type CarouselStats struct {
	Plan *plan.Carousel
	carousel.Stats

	Datagrams int64
	Bytes     int64

	// Failed counts the datagrams that did not leave through the carousel's own socket, and Socket tells how that
	// socket is doing.
	Failed int64
	Socket output.Stats

	// unfinished says that the carousel has not yet done all that a run should wait for.
	unfinished bool
}

// carouselRunner runs the goroutines of one carousel, and is the taking end of its rounds. The driver
// takes them, or for a carousel that goes straight to a socket a goroutine of the runner does.
type carouselRunner struct {
	env    *environment
	sender *carousel.Sender
	maker  *roundMaker
	socket *output.LiveSocket // nil if the rounds go into a stream

	// The goroutines end with ctx. It is nil until the files begin to load.
	ctx     context.Context
	cancel  context.CancelFunc
	running []<-chan struct{}

	// These belong to the goroutine that takes the rounds.
	next    *round // has been made, and not yet sent
	invited bool   // An elastic carousel has been asked for a round that has not been taken yet.

	// firstPass belongs to the driver, and is kept only in a loop.
	firstPass firstPass

	mutex sync.Mutex // guards stats
	stats CarouselStats
}

func newCarouselRunner(env *environment, sender *carousel.Sender) *carouselRunner {
	return &carouselRunner{
		env:    env,
		sender: sender,
		maker:  newRoundMaker(env, sender),
		stats:  CarouselStats{Plan: sender.Plan, unfinished: true},
	}
}

// load begins to read the carousel's files, and in a live run goes on to follow them. It returns a
// channel that is closed when they have been read once.
func (c *carouselRunner) load(w *workers) <-chan struct{} {
	c.ctx, c.cancel = context.WithCancel(w.ctx)

	loaded := make(chan struct{})
	tellLoaded := sync.OnceFunc(func() { close(loaded) })
	c.spawn(w, func(ctx context.Context) { c.sender.Load(ctx, c.env.live, tellLoaded) })

	return loaded
}

// start begins to make rounds, from a time of the multiplex on. It follows load.
func (c *carouselRunner) start(w *workers, from time.Duration) {
	c.maker.beginLoop()
	c.maker.prime()
	c.spawn(w, func(ctx context.Context) { c.maker.run(ctx, from) })

	if c.socket != nil {
		c.spawn(w, c.sendToSocket)
	}
}

// spawn runs a task in a goroutine that close waits for.
func (c *carouselRunner) spawn(w *workers, task func(context.Context)) {
	c.running = append(c.running, w.startPart(c.ctx, "carousel "+c.sender.Plan.Name, task))
}

// close returns when the runner's goroutines have ended or have been given up, and its socket is closed.
func (c *carouselRunner) close() {
	if c.cancel != nil {
		c.cancel()
	}

	hang.Await(c.running...)
	c.closeSocket()
}

func (c *carouselRunner) closeSocket() {
	if c.socket != nil {
		c.socket.Close()
	}
}

// peek returns the next round. It returns nil if there is none yet and giveUp says not to wait.
func (c *carouselRunner) peek(giveUp <-chan struct{}) *round {
	if c.next == nil {
		c.next, _ = receive(c.maker.full, giveUp)
	}

	return c.next
}

// pop counts the round that peek has returned, of which so many datagrams have failed, and gives it
// back to the maker.
func (c *carouselRunner) pop(failed int64) {
	c.mutex.Lock()
	defer c.mutex.Unlock()

	c.stats.Stats = c.next.stats
	c.stats.unfinished = c.next.unfinished
	c.stats.Failed += failed

	for _, d := range c.next.datagrams {
		c.stats.Datagrams++
		c.stats.Bytes += int64(len(d.Packet))
	}

	c.maker.giveBack(c.next)
	c.next = nil
}

// pushRound gives the round that peek has returned to the carousel's stream.
func (c *carouselRunner) pushRound(m *mux.Mux) {
	pid := c.sender.Plan.PID()

	for _, d := range c.next.datagrams {
		m.PushTo(pid, mux.Datagram{Data: d.Packet, Local: true})
	}

	c.notePass(m, c.next)
	c.pop(0)
}

// sendToSocket sends the rounds until the carousel is closed. It spreads each round evenly over its
// time.
func (c *carouselRunner) sendToSocket(ctx context.Context) {
	planned := c.sender.Plan
	allowance := planned.Allowance()

	for {
		r := c.peek(ctx.Done())
		if r == nil || ctx.Err() != nil {
			return
		}

		var spent int
		var failed int64

		for i, d := range r.datagrams {
			offset := float64(allowance.Length) * float64(spent) / float64(allowance.Bytes)
			spent += len(d.Packet) + allowance.Overhead

			if !c.env.clock.sleepUntil(ctx, r.at+time.Duration(offset)) {
				r.datagrams = r.datagrams[:i] // Only what has left is counted.

				break
			}

			if hasLeft := c.socket.SendTo(d.Packet, planned.Channels[d.Channel]); !hasLeft {
				failed++
			}
		}

		c.pop(failed)
	}
}

// snapshot returns the counts so far. Any goroutine may call it.
func (c *carouselRunner) snapshot() CarouselStats {
	c.mutex.Lock()
	defer c.mutex.Unlock()

	stats := c.stats
	if c.socket != nil {
		stats.Socket = c.socket.Stats()
	}

	return stats
}

// holdsRun reports whether the run should go on for the carousel's sake. A run that has nothing else
// to do, which alone says, goes on until the carousel closes.
func (c *carouselRunner) holdsRun(alone bool) bool {
	c.mutex.Lock()
	defer c.mutex.Unlock()

	return c.stats.unfinished || alone && !c.stats.Closed
}
