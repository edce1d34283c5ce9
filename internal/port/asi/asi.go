// Package asi sends a transport stream through the Linux driver of DVEO's (Linear Systems') cards.
// The ioctls, sysfs parameters and buffer rules are those of that driver's source and its doc/ASI.
package asi

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"syscall"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// Requests, as _IOR and _IOW make them with the magic number '?'.
const (
	getCapabilities = 0x80043F01
	getEvents       = 0x80043F02
	getBufferLevel  = 0x80043F03
	setStuffing     = 0x40183F04
)

const (
	canFineTune = 0x08

	eventQueueUnderrun = 1 << 0
	eventFIFOUnderrun  = 1 << 1

	// The line carries symbolRate bytes a second, and at least packetGap of them between two packets.
	symbolRate = 27_000_000
	packetGap  = 2

	leastBuffer = 1024
	// The card's queue has so many buffers of bufferTime each. The driver starts sending when half are full.
	buffers    = 40
	bufferTime = 10 * time.Millisecond
)

// Driver is one transmitter as the kernel offers it.
type Driver interface {
	// Parameter and SetParameter use its folder in sysfs. Those that it lacks give fs.ErrNotExist. None can be set while it is open.
	Parameter(name string) (int, error)
	SetParameter(name string, value int) error
	Open() error
	Ioctl(request uint32, words []uint32) error
	// Write never waits. It takes what fits, or fails with EAGAIN.
	Write(b []byte) (int, error)
	Close() error
}

// Card is an open transmitter.
type Card struct {
	driver     Driver
	clock      ts.Clock
	packetSize int
	// As the driver has them.
	buffers, bufferSize int

	primed bool
	packet []byte // for packets of 204 bytes
	// sent is how much of the next packet the driver has taken.
	sent int
}

// Open sets a transmitter up for a multiplex.
func Open(driver Driver, out *plan.ASIOutput, clock ts.Clock) (*Card, error) {
	c := &Card{driver: driver, clock: clock, packetSize: out.PacketSize}
	if err := c.configure(out); err != nil {
		return nil, err
	}
	if err := driver.Open(); err != nil {
		return nil, err
	}
	var capabilities [1]uint32
	err := driver.Ioctl(getCapabilities, capabilities[:])
	if err == nil {
		err = driver.Ioctl(setStuffing, stuffing(clock, out.PacketSize, capabilities[0]&canFineTune != 0))
	}
	if err != nil {
		driver.Close()
		return nil, fmt.Errorf("the card does not take the bit rate: %w", err)
	}
	return c, nil
}

func (c *Card) configure(out *plan.ASIOutput) (err error) {
	if transport, _ := c.driver.Parameter("transport"); transport != 0 {
		return errors.New("the card sends SMPTE 310M, not ASI")
	}
	flag := map[bool]int{true: 1}
	// An even number of packets is a multiple of either granularity, 4 or 8.
	packets := (max(int(c.clock.PacketAt(bufferTime)), leastBuffer/c.packetSize+1) + 1) &^ 1
	for _, p := range []struct {
		name  string
		value int
	}{
		{"mode", flag[c.packetSize != ts.PacketSize]}, {"clock_source", flag[out.ExternalClock]}, {"timestamps", 0},
		{"null_packets", 0}, // they would shift the bursts unnoticed
		{"buffers", buffers}, {"bufsize", packets * c.packetSize},
	} {
		is, err := c.driver.Parameter(p.name)
		if errors.Is(err, fs.ErrNotExist) && p.value == 0 && p.name != "mode" {
			continue
		}
		if err == nil && is != p.value {
			err = c.driver.SetParameter(p.name, p.value)
		}
		if err != nil {
			return fmt.Errorf("its parameter %s must be %d: %w", p.name, p.value, err)
		}
	}
	c.buffers, c.bufferSize = buffers, packets*c.packetSize
	return nil
}

// stuffing returns the struct asi_txstuffing that comes nearest to a packet rate: the idle bytes between a packet's bytes
// and between packets, then in how many packets of a cycle that gap is as said, and in how many one more.
func stuffing(clock ts.Clock, packetSize int, fineTune bool) []uint32 {
	// Within this jitter a cycle is out by no more than 1 µs.
	const mostJitter, longestRun = 27, 255
	idle := symbolRate/clock.PacketRate() - float64(packetSize+packetGap)
	whole, normal, big := math.Round(idle), 0, 0
	for n, least := 1, math.Abs(idle-whole); n <= longestRun && fineTune; n++ {
		for b := 1; b <= longestRun && n*b <= mostJitter*(n+b); b++ {
			if off := math.Abs(math.Floor(idle) + float64(b)/float64(n+b) - idle); off < least-1e-9 {
				least, whole, normal, big = off, math.Floor(idle), n, b
			}
		}
	}
	between := min(int(whole)/packetSize, 0xFF) // spreads the bytes out, which a modulator's buffer prefers
	return []uint32{uint32(between), uint32(int(whole) - between*(packetSize-1)), uint32(normal), uint32(big), 0, 0}
}

// Write returns how many of the packets the card had room for. The next call must start with the first that it had not.
func (c *Card) Write(packets []ts.Packet) (int, error) {
	if !c.primed {
		if err := c.prime(); err != nil {
			return 0, err
		}
	}
	for i := range packets {
		c.packet = append(append(c.packet, packets[i][:]...), make([]byte, c.packetSize-ts.PacketSize)...)
	}
	rest := c.packet[min(c.sent, len(c.packet)):]
	c.packet = c.packet[:0]
	var err error
	for n := 1; len(rest) > 0 && n > 0 && err == nil; rest = rest[n:] {
		n, err = c.driver.Write(rest)
		n = max(n, 0)
		c.sent += n
	}
	if errors.Is(err, syscall.EAGAIN) {
		err = nil
	}
	whole := c.sent / c.packetSize
	c.sent %= c.packetSize
	return whole, err
}

// prime fills half the queue with null packets, and whatever the card's own memory then takes out of it.
func (c *Card) prime() error {
	const mostBuffers = 4096
	nulls := make([]ts.Packet, c.bufferSize/c.packetSize)
	for i := range nulls {
		nulls[i].SetNull()
	}
	c.primed = true
	for range mostBuffers {
		level, err := c.ask(getBufferLevel)
		if err == nil && level >= c.buffers/2 {
			_, err = c.ask(getEvents) // it may have run empty meanwhile, which does no harm
			return err
		} else if err != nil {
			return err
		}
		if _, err := c.Write(nulls); err != nil {
			return err
		}
	}
	return errors.New("the card's queue does not fill")
}

func (c *Card) ask(request uint32) (int, error) {
	var word [1]uint32
	err := c.driver.Ioctl(request, word[:])
	return int(word[0]), err
}

// Status returns by how many packets the queue is over half full, and whether it has run empty since the last call.
func (c *Card) Status() (surplus int, ranEmpty bool, err error) {
	level, err := c.ask(getBufferLevel)
	events, eventsErr := c.ask(getEvents)
	return (level - c.buffers/2) * c.bufferSize / c.packetSize, events&(eventQueueUnderrun|eventFIFOUnderrun) != 0, errors.Join(err, eventsErr)
}

// QueueTime is the longest that the card takes to send what it holds.
func (c *Card) QueueTime() time.Duration {
	return c.clock.Duration(int64(c.buffers * c.bufferSize / c.packetSize))
}

// Close closes the transmitter. What it has not sent is lost.
func (c *Card) Close() error { return c.driver.Close() }
