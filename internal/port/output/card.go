package output

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/asi"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// trailingNulls is the number of null packets that follow the end of the stream into a card.
const trailingNulls = 2048

var errRanEmpty = errors.New("the card's queue ran empty")

// card is an ASI output. After a failure it opens its device again.
type card struct {
	planned *plan.ASIOutput
	clock   ts.Clock

	// device is nil after a failure.
	device *asi.Card

	// working says that the last write succeeded.
	working atomic.Bool

	// surplus is the number of packets that wait beyond half the device's queue. It is valid while the
	// card is working.
	surplus atomic.Int64
}

func newCard(planned *plan.ASIOutput, clock ts.Clock) *card {
	return &card{planned: planned, clock: clock}
}

func openCard(planned *plan.ASIOutput, clock ts.Clock) (*card, error) {
	c := newCard(planned, clock)
	if err := c.open(); err != nil {
		return nil, err
	}

	return c, nil
}

func (c *card) open() error {
	driver, err := asi.Find(c.planned.Device)
	if err != nil {
		return err
	}

	c.device, err = asi.Open(driver, c.planned, c.clock)

	return err
}

func (c *card) write(packets []ts.Packet) (int, error) {
	if c.device == nil {
		if err := c.open(); err != nil {
			return 0, err
		}
	}

	n, err := c.device.Write(packets)
	if err != nil {
		c.device.Close()
		c.device = nil
	}

	c.working.Store(err == nil)

	return n, err
}

// measure notes how full the card is, given the number of packets that still wait for room in it. It fails
// if the card has run empty.
func (c *card) measure(waiting int) error {
	if !c.working.Load() {
		return nil
	}

	surplus, ranEmpty, err := c.device.Status()
	c.surplus.Store(int64(surplus + waiting))

	if err == nil && ranEmpty {
		return errRanEmpty
	}

	return err
}

// surplusTime returns the surplus as a time, and whether it is valid. Any goroutine may call it.
func (c *card) surplusTime() (time.Duration, bool) {
	return c.clock.Duration(c.surplus.Load()), c.working.Load()
}

// close pushes the last bursts out with null packets, since the driver holds back a buffer that is not full.
func (c *card) close() error {
	if c.device == nil {
		return nil
	}

	if c.working.Load() {
		nulls := make([]ts.Packet, trailingNulls)
		for i := range nulls {
			nulls[i].SetNull()
		}

		_, _ = c.device.Write(nulls) // The stream itself has been written.
		time.Sleep(c.device.QueueTime())
	}

	return c.device.Close()
}
