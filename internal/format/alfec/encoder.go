package alfec

import (
	"math"

	"github.com/dvbh-playout/dvbh/raptor"
)

const (
	// informationSize is the P of formula E.7 for seven transport packets.
	informationSize = 1344
	// A source block is as many whole matrices as come to usualBlock packets, or one.
	usualBlock = 200
	// leastSymbols in a block, and the alignment of a symbol, are those of E.4.3.1.6.1.
	leastSymbols, alignment = 640, 16
)

// Encoder makes the FEC packets for RTP packets with seven transport packets each. It spreads
// those of one matrix or block over the next, so that a burst of loss does not take both.
type Encoder struct {
	columns, rows int
	parity        [][]byte
	count         int // of packets so far, modulo a whole block
	sequence      uint16
	column        layer

	// The Raptor layer has repairs packets for each block of so many, each with perPacket symbols.
	block, repairs, perPacket, k int
	source                       []byte
	coder                        raptor.Encoder
	raptor                       layer
}

// layer holds packets until their turn.
type layer struct {
	port          int
	waiting, done [][]byte
	credit        int
}

func (l *layer) spare() []byte {
	last := len(l.done) - 1
	if last < 0 {
		return nil
	}
	b := l.done[last]
	l.done = l.done[:last]
	return b[:0]
}

// release sends so many packets for each per of the stream.
func (l *layer) release(packets, per int, send func(port int, packet []byte)) {
	for l.credit += packets; l.credit >= per; l.credit -= per {
		if len(l.waiting) > 0 {
			send(l.port, l.waiting[0])
			l.done = append(l.done, l.waiting[0])
			l.waiting = l.waiting[:copy(l.waiting, l.waiting[1:])]
		}
	}
}

// NewEncoder returns an encoder for a matrix within the limits, with a Raptor layer of that share of the packets unless it is 0.
func NewEncoder(columns, rows int, raptorShare float64) *Encoder {
	matrix := columns * rows
	e := &Encoder{columns: columns, rows: rows, parity: make([][]byte, columns), block: matrix * max(usualBlock/matrix, 1), column: layer{port: ColumnPort}, raptor: layer{port: RaptorPort}}
	e.repairs, e.perPacket = int(math.Ceil(raptorShare*float64(e.block)-1e-9)), (leastSymbols+e.block-1)/e.block
	for informationSize/alignment%e.perPacket != 0 {
		e.perPacket++
	}
	e.k = leastBlock(e.block * e.perPacket)
	return e
}

// Add takes the stream's next packet, and sends the FEC packets that follow it, each with how far its port lies after the stream's.
func (e *Encoder) Add(packet []byte, send func(port int, packet []byte)) {
	e.column.release(1, e.rows, send)
	e.raptor.release(e.repairs, e.block, send)

	column, row := e.count%e.columns, e.count/e.columns%e.rows
	if row == 0 {
		e.parity[column] = append(e.parity[column][:0], packet[2], packet[3], 0, 0, 0x80, 0, 0, 0, 0, 0, 0, 0, 0, byte(e.columns), byte(e.rows), 0)
	}
	if e.parity[column] = addPacket(e.parity[column], packet); row == e.rows-1 {
		header := append(be.AppendUint16(append(e.column.spare(), rtpVersion, payloadType), e.sequence), packet[4:8]...)
		e.column.waiting, e.sequence = append(e.column.waiting, append(be.AppendUint32(header, 0), e.parity[column]...)), e.sequence+1
	}
	if e.count = (e.count + 1) % e.block; e.repairs == 0 {
		return
	}
	if e.source = appendInformation(e.source, packet, informationSize); e.count == 0 {
		e.closeBlock()
	}
}

func (e *Encoder) closeBlock() {
	size, length := informationSize/e.perPacket, len(e.source)/informationSize*e.perPacket
	first := be.Uint16(e.source[informationHeader+2:])
	e.source = append(e.source, make([]byte, (e.k-length)*size)...)
	_ = e.coder.Reset(e.source, size) // K and the size are within Raptor's limits
	for n := range e.repairs {
		id := e.k + n*e.perPacket
		packet := be.AppendUint16(be.AppendUint16(be.AppendUint16(e.raptor.spare(), first), uint16(id)), uint16(length))
		for i := range e.perPacket {
			packet = e.coder.AppendSymbol(packet, uint16(id+i))
		}
		e.raptor.waiting = append(e.raptor.waiting, packet)
	}
	e.source = e.source[:0]
}

// Flush sends what is waiting at the stream's end, and Raptor packets for a last short block.
func (e *Encoder) Flush(send func(port int, packet []byte)) {
	if len(e.source) > 0 {
		e.closeBlock()
	}
	e.column.release(len(e.column.waiting)*e.rows, e.rows, send)
	e.raptor.release(len(e.raptor.waiting)*e.block, e.block, send)
}

// Configuration is what a receiver is told of the layers (E.4.2.3.5).
type Configuration struct {
	// MaxBlock packets of the stream go by from a block's first until its last FEC packet.
	MaxBlock int
	// OTI is nil without Raptor.
	//
	//	maximum_source_block_length:16 encoding_symbol_size:16
	OTI []byte
}

// Configuration returns the encoder's.
func (e *Encoder) Configuration() Configuration {
	if e.repairs == 0 {
		return Configuration{MaxBlock: 2 * e.columns * e.rows}
	}
	return Configuration{2 * e.block, be.AppendUint16(be.AppendUint16(nil, uint16(e.k)), uint16(informationSize/e.perPacket))}
}
