// Package asi sends a transport stream through the Linux driver of DVEO's (Linear Systems') cards for the
// asynchronous serial interface (ASI).
//
// The ioctls, sysfs parameters and buffer rules come from that driver's source and its doc/ASI.
package asi

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// The card's queue has bufferCount buffers, each of which holds bufferTime of the stream. The driver
	// starts to send when half of them are full.
	bufferCount = 40
	bufferTime  = 10 * time.Millisecond

	// minBufferSize is the least number of bytes that the driver accepts for a buffer.
	minBufferSize = 1024

	// maxPrimingWrites bounds the buffers of null packets that are written to fill half the queue.
	maxPrimingWrites = 4096
)

// Card is an open transmitter.
type Card struct {
	driver Driver
	clock  ts.Clock

	// packetSize is 188 or 204 bytes.
	packetSize int

	// bufferSize is the number of bytes in each of the driver's buffers.
	bufferSize int

	// primed says that the queue has been given its first null packets.
	primed bool

	// padded is the memory in which Write pads packets to packetSize.
	padded []byte

	// partSent is how many bytes of the next packet the driver has already taken.
	partSent int
}

// Open sets a transmitter up for a multiplex.
func Open(driver Driver, out *plan.ASIOutput, clock ts.Clock) (*Card, error) {
	c := &Card{
		driver:     driver,
		clock:      clock,
		packetSize: out.PacketSize,
		bufferSize: packetsPerBuffer(clock, out.PacketSize) * out.PacketSize,
	}

	if err := c.configure(out); err != nil {
		return nil, err
	}

	if err := driver.Open(); err != nil {
		return nil, err
	}

	if err := c.setRate(); err != nil {
		driver.Close()

		return nil, fmt.Errorf("the card does not take the bit rate: %w", err)
	}

	return c, nil
}

// packetsPerBuffer returns an even number, which makes the size of a buffer a multiple of either
// granularity that a card may have, 4 or 8 bytes.
func packetsPerBuffer(clock ts.Clock, packetSize int) int {
	packets := max(int(clock.PacketAt(bufferTime)), minBufferSize/packetSize+1)

	return packets + packets%2
}

// parameter is one of the driver's settings in sysfs, with the value that it must have.
type parameter struct {
	name  string
	value int

	// required says that a card must have the parameter even if the value is 0.
	required bool
}

// configure sets the driver's parameters, which is possible only while the device is closed.
func (c *Card) configure(out *plan.ASIOutput) error {
	if transport, _ := c.driver.Parameter("transport"); transport != 0 {
		return errors.New("the card sends SMPTE 310M, not ASI")
	}

	parameters := []parameter{
		{name: "mode", value: oneIf(c.packetSize != ts.PacketSize), required: true},
		{name: "clock_source", value: oneIf(out.ExternalClock)},
		{name: "timestamps", value: 0},
		{name: "null_packets", value: 0}, // The card's own would shift the bursts unnoticed.
		{name: "buffers", value: bufferCount},
		{name: "bufsize", value: c.bufferSize},
	}

	for _, p := range parameters {
		if err := c.set(p); err != nil {
			return fmt.Errorf("its parameter %s must be %d: %w", p.name, p.value, err)
		}
	}

	return nil
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}

	return 0
}

// set changes a parameter unless it has the right value. A feature that a card lacks counts as switched off.
func (c *Card) set(p parameter) error {
	current, err := c.driver.Parameter(p.name)

	switch {
	case errors.Is(err, fs.ErrNotExist) && p.value == 0 && !p.required:
		return nil
	case err != nil:
		return err
	case current == p.value:
		return nil
	}

	return c.driver.SetParameter(p.name, p.value)
}

func (c *Card) setRate() error {
	capabilities, err := c.query(getCapabilities)
	if err != nil {
		return err
	}

	fineTune := capabilities&canFineTune != 0

	return c.driver.Ioctl(setStuffing, stuffingFor(c.clock, c.packetSize, fineTune).words())
}

// Write returns for how many of the packets the card had room. The next call must start with the first
// packet for which it had none, since the card may have taken a part of that packet.
func (c *Card) Write(packets []ts.Packet) (int, error) {
	if !c.primed {
		if err := c.prime(); err != nil {
			return 0, err
		}
	}

	c.padded = c.padded[:0]
	for i := range packets {
		c.padded = append(c.padded, packets[i][:]...)
		c.padded = append(c.padded, make([]byte, c.packetSize-ts.PacketSize)...)
	}

	written, err := c.writeWhatFits(c.padded[min(c.partSent, len(c.padded)):])
	taken := c.partSent + written
	c.partSent = taken % c.packetSize

	return taken / c.packetSize, err
}

// writeWhatFits writes until the driver takes no more. A full queue is no error.
func (c *Card) writeWhatFits(data []byte) (written int, err error) {
	for written < len(data) {
		n, err := c.driver.Write(data[written:])
		written += max(n, 0)

		if errors.Is(err, syscall.EAGAIN) {
			break
		}

		if err != nil || n <= 0 {
			return written, err
		}
	}

	return written, nil
}

// prime fills half the queue with null packets, and replaces whatever the card's own memory takes out of it.
func (c *Card) prime() error {
	c.primed = true

	nulls := make([]ts.Packet, c.bufferSize/c.packetSize)
	for i := range nulls {
		nulls[i].SetNull()
	}

	for range maxPrimingWrites {
		level, err := c.query(getBufferLevel)
		if err != nil {
			return err
		}

		if level >= bufferCount/2 {
			// The queue may have run empty meanwhile, which does no harm. Reading the events clears them.
			_, err = c.query(getEvents)

			return err
		}

		if _, err := c.Write(nulls); err != nil {
			return err
		}
	}

	return errors.New("the card's queue does not fill")
}

// query makes a request to which the driver answers with one word.
func (c *Card) query(request uint32) (int, error) {
	var word [1]uint32
	err := c.driver.Ioctl(request, word[:])

	return int(word[0]), err
}

// Status returns by how many packets the queue is over half full, and whether it has run empty since the
// last call.
func (c *Card) Status() (surplus int, ranEmpty bool, err error) {
	level, levelErr := c.query(getBufferLevel)
	events, eventsErr := c.query(getEvents)

	surplus = (level - bufferCount/2) * c.bufferSize / c.packetSize
	ranEmpty = events&(eventQueueUnderrun|eventFIFOUnderrun) != 0

	return surplus, ranEmpty, errors.Join(levelErr, eventsErr)
}

// QueueTime returns the longest time that the card takes to send what it holds.
func (c *Card) QueueTime() time.Duration {
	return c.clock.Duration(int64(bufferCount * c.bufferSize / c.packetSize))
}

// Close closes the transmitter. What it has not sent is lost.
func (c *Card) Close() error { return c.driver.Close() }
