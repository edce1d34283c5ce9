package output

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/asi"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

var errRanEmpty = errors.New("the card's queue ran empty")

// card is an ASI output. After a failure it is opened again.
type card struct {
	*asi.Card // nil after a failure
	open      func() (*asi.Card, error)
	// surplus is the packets that wait beyond half its queue. It counts while working is set.
	surplus atomic.Int64
	working atomic.Bool
}

func openCard(out *plan.ASIOutput, clock ts.Clock) (c *card, err error) {
	c = &card{open: func() (*asi.Card, error) {
		driver, err := asi.Find(out.Device)
		if err != nil {
			return nil, err
		}
		return asi.Open(driver, out, clock)
	}}
	c.Card, err = c.open()
	return c, err
}

func (c *card) write(packets []ts.Packet) (n int, err error) {
	if c.Card == nil {
		if c.Card, err = c.open(); err != nil {
			return 0, err
		}
	}
	if n, err = c.Write(packets); err != nil {
		c.Close()
		c.Card = nil
	}
	c.working.Store(err == nil)
	return n, err
}

// look notes how full the card is, while so many packets wait for it.
func (c *card) look(waiting int) error {
	if !c.working.Load() {
		return nil
	}
	surplus, ranEmpty, err := c.Status()
	if c.surplus.Store(int64(surplus + waiting)); ranEmpty && err == nil {
		return errRanEmpty
	}
	return err
}

// close lets the last bursts out, which a buffer that is not full would hold back.
func (c *card) close() error {
	if c.Card == nil {
		return nil
	}
	if c.working.Load() {
		nulls := make([]ts.Packet, 2048)
		for i := range nulls {
			nulls[i].SetNull()
		}
		_, _ = c.Write(nulls) // the stream itself has been written
		time.Sleep(c.QueueTime())
	}
	return c.Close()
}
