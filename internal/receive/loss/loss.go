// Package loss loses packets as a radio channel does, the same ones for the same seed.
package loss

import (
	"fmt"
	"math"
	"math/rand/v2"
)

// Channel is Gilbert's model: it goes back and forth between a state that
// passes every packet and one that loses every packet.
type Channel struct {
	random        *rand.Rand
	toBad, toGood float64 // chances for each packet
	bad           bool
	until         int64 // the first packet of the next state
}

// New returns a channel that loses a share of all packets, in runs of a mean
// length. With length 0, each packet is lost independently of the others.
func New(share, length float64, seed uint64) (*Channel, error) {
	independent := 1 / (1 - share)
	if length == 0 {
		length = independent
	}
	if least := max(1, share*independent); length < least {
		return nil, fmt.Errorf("to lose %.4g%% of the packets, bursts need a mean length of at least %.3g", 100*share, least)
	}
	c := &Channel{random: rand.New(rand.NewPCG(seed, 0)), toGood: 1 / length, toBad: share * independent / length}
	c.bad = c.random.Float64() >= share // Loses starts by changing the state
	return c, nil
}

// Loses reports whether a packet is lost. The numbers must not decrease, but may skip.
func (c *Channel) Loses(packet int64) bool {
	for packet >= c.until {
		chance := c.toBad
		if c.bad = !c.bad; c.bad {
			chance = c.toGood
		}
		const forever = 1 << 61
		run := float64(forever)
		if chance > 0 {
			run = min(math.Log(1-c.random.Float64())/math.Log1p(-min(chance, 1)), forever)
		}
		c.until += 1 + int64(run)
	}
	return c.bad
}
