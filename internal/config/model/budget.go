package model

import (
	"time"

	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// LeadIn is the time before the first burst, in which the tables go out.
	LeadIn = 100 * time.Millisecond

	// WaitCycles is the most cycles for which a datagram waits under the statistical scheduler.
	WaitCycles = 3
)

// Budget divides the multiplex's bit rate. The budget stage derives all of it.
type Budget struct {
	Tables  ts.BitRate
	Streams ts.BitRate
	Lanes   ts.BitRate
	Spare   ts.BitRate

	// Apart is true if no burst ever has to share the multiplex with another.
	Apart bool
}

// StreamBudget is what the multiplex sets aside for a stream, and what it promises of the stream.
// All of it is derived: BurstPackets and the frame's size in Signalled by package burst, and the
// rest by the budget stage.
type StreamBudget struct {
	// Reserved is the bit rate of the stream's transport packets.
	Reserved ts.BitRate

	// QueueBytes is how many bytes of waiting datagrams make the stream's queue full.
	QueueBytes int

	// Wait is the longest time from the arrival of a datagram that keeps to the rate to the end of
	// its burst.
	Wait time.Duration

	// With time slicing or MPE-FEC, BurstPackets and BurstPayload limit each burst or frame, and
	// Signalled is the stream's descriptor 0x77.
	BurstPackets int
	BurstPayload int
	Signalled    psisi.TimeSliceFEC

	// With time slicing, Slot says when bursts start. BurstDuration is how long a burst at the full
	// rate takes, together with the bursts that go with it.
	Slot          timeslice.Slot
	BurstDuration time.Duration

	// With time slicing or MPE-FEC, Buffers is what a terminal needs for traffic at the rate.
	Buffers timeslice.Buffers

	// In a pool, BurstPackets is the guarantee. A burst may have up to MostPackets, which hold the
	// rate Ceiling.
	MostPackets int
	Ceiling     ts.BitRate

	// Without time slicing, a packet is due every Spacing packets of the multiplex, and leaves within
	// Delay packets.
	Spacing float64
	Delay   int64
}

// Pool is what the time-sliced streams of one cycle share under the statistical scheduler. The budget
// stage derives all of it.
type Pool struct {
	Cycle time.Duration

	// Packets is how many packets may leave in each cycle, beside the first packet of each burst.
	Packets int

	// Slew is the most by which a burst comes sooner than a cycle after the last.
	Slew time.Duration

	Streams []*Stream
}

// PoolOf returns the pool that has a cycle, or nil.
func PoolOf(pools []*Pool, cycle time.Duration) *Pool {
	for _, pool := range pools {
		if pool.Cycle == cycle {
			return pool
		}
	}

	return nil
}

// Lane is a steady share of the multiplex for packets that are made elsewhere: those of a data
// stream, or of a shared multiplex.
type Lane struct {
	// Written, or derived by the assign stage.

	// PID is ts.NullPID for the lane of a shared multiplex.
	PID ts.PID

	// Derived by the budget stage, except that the rate of a shared multiplex is known once it is
	// read.

	// Rate is the bit rate of the lane's transport packets.
	Rate ts.BitRate

	// A packet is due every Spacing packets of the multiplex, and leaves within Delay packets.
	Spacing float64
	Delay   int64
}
