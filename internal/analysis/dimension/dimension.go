// Package dimension sizes a file carousel by the formulas of TS 102 591-1, 6.3.3
// and 6.3.4. They assume that packets are lost independently.
package dimension

import (
	"math"
	"sort"
	"time"

	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	fluteHeader = 44 // with IP and UDP
	mpeHeader   = 17 // with a pointer_field
	// Limits of the inputs, which bound the work.
	MaxPackets = 1 << 25
	MaxLoss    = 0.95
)

// File is what is to be delivered, and how surely.
type File struct {
	Size    int64
	Payload int // of a packet
	// Probability is that of a terminal having the file in time. It is below 1.
	Probability float64
}

// Sending is the packets of one way to deliver it.
type Sending struct {
	// Repeats is how often the source packets go.
	Repeats        int
	Source, Repair int64
	// PacketSize is what one packet takes in the transport stream, in bytes.
	PacketSize float64
}

func (s Sending) bits() float64 { return 8 * s.PacketSize * float64(s.Source+s.Repair) }

// Rate returns the bandwidth for a delivery time (formula 10).
func (s Sending) Rate(d time.Duration) ts.BitRate {
	return ts.BitRate(math.Ceil(s.bits() / d.Seconds()))
}

// Time returns the delivery time at a bandwidth (formula 11).
func (s Sending) Time(rate ts.BitRate) time.Duration {
	return time.Duration(min(s.bits()/float64(rate), 9e9) * float64(time.Second))
}

// Overhead returns the factor of formula 7. The zero code rate stands for no MPE-FEC.
func Overhead(payload int, rate mpefec.CodeRate, rows int) float64 {
	datagram := float64(payload + fluteHeader)
	sections := (datagram + mpeHeader) / datagram
	if rate.Data > 0 {
		sections += float64(rate.Total-rate.Data) / float64(rate.Data) * float64(rows+mpeHeader) / float64(rows)
	}
	return datagram / float64(payload) * sections * 188 / 184
}

// Packets returns the number of source packets.
func (f File) Packets() int64 { return (f.Size + int64(f.Payload) - 1) / int64(f.Payload) }

func (f File) sending(repeats int) Sending {
	return Sending{Repeats: repeats, Source: int64(repeats) * f.Packets(), PacketSize: float64(f.Payload) * Overhead(f.Payload, mpefec.CodeRate{}, 0)}
}

// Repetition sends the source packets until a terminal has each (formulas 12 to 14).
func (f File) Repetition(loss float64) Sending {
	repeats := 1
	for math.Exp(float64(f.Packets())*math.Log1p(-math.Pow(loss, float64(repeats)))) < f.Probability {
		repeats++
	}
	return f.sending(repeats)
}

// MPEFEC is Repetition under MPE-FEC, after which that share of the packets is still lost.
func (f File) MPEFEC(lossAfter float64, rate mpefec.CodeRate, rows int) Sending {
	s := f.Repetition(lossAfter)
	s.PacketSize = float64(f.Payload) * Overhead(f.Payload, rate, rows)
	return s
}

// LossAfter estimates the loss after MPE-FEC in a full frame. The clause leaves that to measurement.
// Here a datagram stays lost if a row through it has more erasures than there are parity columns.
func LossAfter(loss float64, rate mpefec.CodeRate) float64 {
	data := rate.MaxData()
	parity := int64(rate.ParityFor(data))
	return loss * newBinomial(int64(data)+parity-1, loss).atLeast(parity)
}

// Raptor sends the source packets so often, and then as many repair packets as give a
// terminal 1% more different packets than the file has (formulas 8, 9 and 16 to 18).
func (f File) Raptor(loss float64, repeats int) Sending {
	s, needed := f.sending(repeats), (101*f.Packets()+99)/100
	source := newBinomial(f.Packets(), 1-math.Pow(loss, float64(repeats)))
	s.Repair = int64(sort.Search(int(float64(2*needed+100)/(1-loss)), func(n int) bool {
		repair, failure := newBinomial(int64(n), 1-loss), 0.0
		for i, p := range source.mass {
			failure += p * (1 - repair.atLeast(needed-source.first-int64(i)))
		}
		return 1-failure >= f.Probability
	}))
	return s
}

// binomial holds the part of a binomial distribution that is not negligible.
type binomial struct {
	first      int64
	mass, tail []float64 // of exactly first+i, and of that or more
}

func newBinomial(n int64, p float64) binomial {
	if p == 0 || p == 1 {
		return binomial{int64(p) * n, []float64{1}, []float64{1}}
	}
	mean := float64(n) * p
	width := 10*math.Sqrt(mean*(1-p)) + 30
	b := binomial{first: int64(max(mean-width, 0))}
	logFactorial := func(k int64) float64 { v, _ := math.Lgamma(float64(k + 1)); return v }
	var sum float64
	for k := b.first; k <= min(n, int64(mean+width)); k++ {
		b.mass = append(b.mass, math.Exp(logFactorial(n)-logFactorial(k)-logFactorial(n-k)+float64(k)*math.Log(p)+float64(n-k)*math.Log1p(-p)))
		sum += b.mass[len(b.mass)-1]
	}
	b.tail = make([]float64, len(b.mass)+1)
	for i := len(b.mass) - 1; i >= 0; i-- {
		b.mass[i] /= sum
		b.tail[i] = b.tail[i+1] + b.mass[i]
	}
	return b
}

func (b binomial) atLeast(k int64) float64 {
	if k-b.first >= int64(len(b.tail)) {
		return 0
	}
	return b.tail[max(k-b.first, 0)]
}
