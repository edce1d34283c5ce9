package asi

import (
	"math"

	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// symbolRate is the number of bytes that the line carries in a second, whether idle or not.
	symbolRate = 27_000_000

	// minPacketGap is the number of idle bytes that always stand between two packets.
	minPacketGap = 2

	// maxJitter is the number of bytes by which a fine-tuning cycle may be out, which is 1 µs.
	maxJitter = 27

	// These are the largest values of the fields of a stuffing.
	maxRun          = 255
	maxBetweenBytes = 0xFF
)

// stuffing is the driver's struct asi_txstuffing. The line's speed is fixed, so a card reaches a packet
// rate by sending idle bytes.
type stuffing struct {
	// betweenBytes idle bytes stand between each two bytes of a packet.
	betweenBytes int

	// betweenPackets idle bytes stand between two packets, besides minPacketGap.
	betweenPackets int

	// In a fine-tuning cycle, normalPackets packets have that gap, and bigPackets have one byte more.
	normalPackets int
	bigPackets    int
}

// words returns the structure as the ioctl takes it. Its last two fields stay 0.
func (s stuffing) words() []uint32 {
	return []uint32{
		uint32(s.betweenBytes),
		uint32(s.betweenPackets),
		uint32(s.normalPackets),
		uint32(s.bigPackets),
		0,
		0,
	}
}

// stuffingFor returns the stuffing that comes nearest to a multiplex's packet rate.
func stuffingFor(clock ts.Clock, packetSize int, fineTune bool) stuffing {
	idle := symbolRate/clock.PacketRate() - float64(packetSize+minPacketGap)

	var s stuffing
	if fineTune {
		s.normalPackets, s.bigPackets = bestCycle(idle)
	}

	whole := int(math.Round(idle))
	if s.bigPackets > 0 {
		whole = int(math.Floor(idle))
	}

	// The idle bytes are spread through the packet, which a modulator's buffer prefers.
	s.betweenBytes = min(whole/packetSize, maxBetweenBytes)
	s.betweenPackets = whole - s.betweenBytes*(packetSize-1)

	return s
}

// bestCycle returns the fine-tuning cycle whose mean number of idle bytes for a packet is nearest to idle,
// or zeros if no cycle is better than rounding.
//
// A cycle adds big / (normal + big) to the whole number below idle. Its normal packets each run ahead by
// that fraction, which adds up to a jitter of normal × big / (normal + big) bytes. The search tries every
// cycle that keeps within maxJitter.
func bestCycle(idle float64) (bestNormal, bestBig int) {
	// A cycle must win by more than the error of the arithmetic.
	const margin = 1e-9

	leastError := math.Abs(idle - math.Round(idle))

	for normal := 1; normal <= maxRun; normal++ {
		for big := 1; big <= maxRun && normal*big <= maxJitter*(normal+big); big++ {
			mean := math.Floor(idle) + float64(big)/float64(normal+big)

			if off := math.Abs(mean - idle); off < leastError-margin {
				leastError = off
				bestNormal = normal
				bestBig = big
			}
		}
	}

	return bestNormal, bestBig
}
