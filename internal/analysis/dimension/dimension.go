// Package dimension sizes a file carousel by the formulas of TS 102 591-1, 6.3.3 and 6.3.4. The
// formulas assume that packets are lost independently.
package dimension

import (
	"math"
	"sort"
	"time"

	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

// These limits of the inputs bound the work.
const (
	// MaxPackets is the most source packets of a file.
	MaxPackets = 1 << 25
	// MaxLoss is the highest share of lost packets.
	MaxLoss = 0.95
)

// These are sizes in bytes.
const (
	// fluteHeader includes the headers of IP and UDP.
	fluteHeader = 44
	// mpeHeader includes a pointer_field.
	mpeHeader = 17
	// transportPayload is the payload of a transport packet.
	transportPayload = 184
)

// File is what is to be delivered, and how surely.
type File struct {
	// Size is in bytes.
	Size int64
	// Payload is how many bytes of the file one FLUTE packet carries.
	Payload int
	// Probability is the chance that a terminal has the file in time. It must be below 1.
	Probability float64
}

// Sending is the packets of one way to deliver a file.
type Sending struct {
	// Repeats is how often each source packet is sent.
	Repeats int
	// Source is the number of source packets, with their repeats.
	Source int64
	// Repair is the number of Raptor's repair packets.
	Repair int64
	// PacketSize is what one packet takes in the transport stream, in bytes.
	PacketSize float64
}

func (s Sending) bits() float64 {
	return 8 * s.PacketSize * float64(s.Source+s.Repair)
}

// Rate returns the bandwidth for a delivery time (formula 10).
func (s Sending) Rate(d time.Duration) ts.BitRate {
	return ts.BitRate(math.Ceil(s.bits() / d.Seconds()))
}

// Time returns the delivery time at a bandwidth (formula 11).
func (s Sending) Time(rate ts.BitRate) time.Duration {
	// A time.Duration cannot hold much more.
	const maxSeconds = 9e9

	seconds := min(s.bits()/float64(rate), maxSeconds)

	return time.Duration(seconds * float64(time.Second))
}

// Overhead returns how many bytes of the transport stream each byte of a file takes, which is the
// factor of formula 7. The zero code rate stands for no MPE-FEC.
func Overhead(payload int, rate mpefec.CodeRate, rows int) float64 {
	datagram := float64(payload + fluteHeader)
	sectionOverhead := (datagram + mpeHeader) / datagram

	if rate.Data > 0 {
		// Each column of parity is a section too.
		parityPerByte := float64(rate.Total-rate.Data) / float64(rate.Data)
		sectionOverhead += parityPerByte * float64(rows+mpeHeader) / float64(rows)
	}

	datagramOverhead := datagram / float64(payload)

	return datagramOverhead * sectionOverhead * ts.PacketSize / transportPayload
}

// Packets returns the number of source packets.
func (f File) Packets() int64 {
	payload := int64(f.Payload)

	return (f.Size + payload - 1) / payload
}

// repeated returns the sending of the source packets so many times, with no FEC of any kind.
func (f File) repeated(repeats int) Sending {
	return Sending{
		Repeats:    repeats,
		Source:     int64(repeats) * f.Packets(),
		PacketSize: float64(f.Payload) * Overhead(f.Payload, mpefec.CodeRate{}, 0),
	}
}

// Repetition sends the source packets again and again, until a terminal has each of them with the
// file's probability (formulas 12 to 14).
func (f File) Repetition(loss float64) Sending {
	repeats := 1
	for f.chanceOfEveryPacket(loss, repeats) < f.Probability {
		repeats++
	}

	return f.repeated(repeats)
}

// chanceOfEveryPacket returns (1 - loss^repeats)^packets, the chance that no source packet is lost
// in all of its repeats. It goes by logarithms, because the base is very close to 1.
func (f File) chanceOfEveryPacket(loss float64, repeats int) float64 {
	alwaysLost := math.Pow(loss, float64(repeats))

	return math.Exp(float64(f.Packets()) * math.Log1p(-alwaysLost))
}

// MPEFEC is like Repetition, in a stream with MPE-FEC. The share lossAfter of the packets is still
// lost after the repair.
func (f File) MPEFEC(lossAfter float64, rate mpefec.CodeRate, rows int) Sending {
	s := f.Repetition(lossAfter)
	s.PacketSize = float64(f.Payload) * Overhead(f.Payload, rate, rows)

	return s
}

// LossAfter estimates the loss after MPE-FEC in a full frame, which the standard leaves to
// measurement. Here a datagram stays lost if a row through it has more erasures than there are
// parity columns. That happens when the datagram is lost, and with it at least as many of the
// row's other bytes as there are parity columns.
func LossAfter(loss float64, rate mpefec.CodeRate) float64 {
	dataColumns := rate.MaxData()
	parityColumns := int64(rate.ParityFor(dataColumns))
	otherErasures := newBinomial(int64(dataColumns)+parityColumns-1, loss)

	return loss * otherErasures.atLeast(parityColumns)
}

// Raptor sends the source packets so many times, and then repair packets. It sends the fewest that
// give a terminal, with the file's probability, 1% more different packets than the file has
// (formulas 8, 9 and 16 to 18).
//
// The numbers of different source packets and of repair packets that arrive are independent, and
// each is binomial. The chance that their sum is enough grows with the repair packets that are
// sent, so a binary search finds the fewest.
func (f File) Raptor(loss float64, repeats int) Sending {
	needed := (101*f.Packets() + 99) / 100
	sourceArrivals := newBinomial(f.Packets(), 1-math.Pow(loss, float64(repeats)))

	isEnough := func(repairPackets int) bool {
		repairArrivals := newBinomial(int64(repairPackets), 1-loss)

		return 1-chanceOfSumBelow(needed, sourceArrivals, repairArrivals) >= f.Probability
	}

	// Of so many repair packets, over twice as many as are needed arrive on average.
	plenty := int(float64(2*needed+100) / (1 - loss))

	s := f.repeated(repeats)
	s.Repair = int64(sort.Search(plenty, isEnough))

	return s
}
