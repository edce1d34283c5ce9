// Package recording reads the packets of a recorded or live transport stream:
// 188, 192 or 204 bytes each, bare or over UDP or RTP, with garbage in between.
package recording

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/sys/inputfile"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	bufferSize = 512 << 10
	// maxLead is how much may come before the first packet.
	maxLead = 4 << 20
)

// Packet is a transport packet, its place, and what went wrong just before it.
type Packet struct {
	ts.Packet
	// BadSync says that the packet has no sync byte, though its neighbours have.
	BadSync bool
	Delivery
	// Number counts from 0. It includes the packets that are known to be missing.
	Number int64
	// Nulls counts the null packets before this one.
	Nulls int64
	// Garbage is how many bytes were skipped to regain sync.
	Garbage int64
}

// Delivery describes the datagram in which a packet starts. It is zero for a bare stream.
type Delivery struct {
	Frame int64         // of the capture, from 1
	At    time.Duration // since the first datagram
	// Lost RTP datagrams come before it, or it came out of order. Only its first packet says so.
	Lost      int32
	Reordered bool
	// Repaired says that it was lost, and AL-FEC has rebuilt it.
	Repaired bool
}

// Faulty reports whether p comes with any fault of transport.
func (p *Packet) Faulty() bool {
	return p.BadSync || p.Damaged() || p.Garbage > 0 || p.Lost > 0 || p.Reordered || p.Repaired
}

// Info describes a recording as far as it has been read.
type Info struct {
	Name       string
	PacketSize int
	Packets    int64 // the next packet's number
	Nulls      int64
	// Lead is the bytes before the first packet, and Trail is garbage after the last.
	Lead, Trail int64
	// For a stream in datagrams: their destination, those of other streams, and the first one's time.
	Flow       netip.AddrPort
	RTP        bool
	OtherFlows []netip.AddrPort
	Start      time.Time
	// Truncated counts the datagrams that the capture's snap length cut.
	Truncated int64
	// Parities and Repairs count the packets of the two AL-FEC layers, and Repaired the datagrams that they have rebuilt.
	Parities, Repairs, Repaired int64
}

// source yields the stream's bytes. A datagram comes in one piece.
type source interface {
	read(b []byte) (int, Delivery, error)
}

// Reader reads packets.
type Reader struct {
	Info
	source source
	err    error // of the source

	buffer []byte
	unread []byte // the end of buffer
	offset int64  // of unread in the stream
	marks  []mark

	packet  Packet
	garbage int64
}

// mark is where a datagram begins in the stream.
type mark struct {
	offset int64
	size   int
	Delivery
}

// Open starts to read a file. From a capture it takes the stream to flow, or the first if flow is zero.
func Open(file *inputfile.File, flow netip.AddrPort) (*Reader, error) {
	if !capture.IsPcap(file.Reader) {
		if flow.IsValid() {
			return nil, errors.New("is no pcap or pcapng, so it has no flow to choose")
		}
		return FromBytes(file.Name, file)
	}
	frames, err := capture.NewReader(file.Reader)
	if err != nil {
		return nil, err
	}
	return FromFrames(file.Name, frames, flow)
}

type byteSource struct{ io.Reader }

func (s byteSource) read(b []byte) (int, Delivery, error) {
	n, err := s.Read(b)
	return n, Delivery{}, err
}

// NoStreamError says what content that is not a transport stream looks like.
type NoStreamError string

func (e NoStreamError) Error() string { return "holds no transport stream; it looks like " + string(e) }

// FromBytes starts to read a bare stream.
func FromBytes(name string, stream io.Reader) (*Reader, error) {
	r := &Reader{Info: Info{Name: name}, source: byteSource{stream}}
	return r, r.start(capture.LooksLike)
}

// FromFrames starts to read a stream in UDP or RTP, as Open does.
func FromFrames(name string, frames Frames, flow netip.AddrPort) (*Reader, error) {
	r := &Reader{Info: Info{Name: name, Flow: flow}}
	s := &datagramSource{frames: frames, info: &r.Info}
	r.source = s
	return r, r.start(func([]byte) string { return s.describe() })
}

func (r *Reader) start(looksLike func(head []byte) string) error {
	r.buffer = make([]byte, bufferSize)
	r.unread = r.buffer[:0]
	r.need(ts.MaxSectionSize)
	head := bytes.Clone(r.unread[:min(len(r.unread), ts.MaxSectionSize)])
	if r.acquire(maxLead) {
		r.Lead = r.offset
		return nil
	}
	if err := r.Err(); err != nil {
		return err
	}
	return NoStreamError(looksLike(head))
}

// Err returns why the recording ended early. One that is only cut off has no error.
func (r *Reader) Err() error {
	if r.err == nil || r.err == io.EOF || errors.Is(r.err, io.ErrUnexpectedEOF) || errors.Is(r.err, capture.ErrCutOff) {
		return nil
	}
	return fmt.Errorf("after packet %d: %w", r.Packets, r.err)
}

// need reads until n bytes are unread, and reports whether there are so many.
func (r *Reader) need(n int) bool {
	for len(r.unread) < n && r.err == nil {
		if cap(r.unread)-len(r.unread) < bufferSize/2 {
			r.unread = r.buffer[:copy(r.buffer, r.unread)]
		}
		var m mark
		m.size, m.Delivery, r.err = r.source.read(r.unread[len(r.unread):cap(r.unread)])
		if m.offset = r.offset + int64(len(r.unread)); m.Frame > 0 {
			r.marks = append(r.marks, m)
		}
		r.unread = r.unread[:len(r.unread)+m.size]
	}
	return len(r.unread) >= n
}

func (r *Reader) skip(n int) {
	n = min(n, len(r.unread))
	r.unread, r.offset = r.unread[n:], r.offset+int64(n)
}

// Next returns the next packet, which is valid until the next call, or nil at the end.
func (r *Reader) Next() *Packet {
	for r.need(3 * r.PacketSize); len(r.unread) >= ts.PacketSize; r.need(3 * r.PacketSize) {
		p, size := &r.packet, r.PacketSize
		p.Packet, p.BadSync, p.Garbage = ts.Packet(r.unread), r.unread[0] != ts.SyncByte, r.garbage
		p.Lost, p.Reordered, p.Repaired = 0, false, false
		r.takeMarks()
		if r.garbage%int64(size) == 0 {
			r.Packets += r.garbage / int64(size) // packets that were overwritten
		}
		if r.garbage = 0; r.syncFollows() {
			r.skip(size)
		} else if !r.regain() {
			r.garbage += p.Garbage
			continue
		}
		p.Number, p.Nulls = r.Packets, r.Nulls
		if r.Packets++; p.PID() == ts.NullPID {
			r.Nulls++
		}
		return p
	}
	return nil
}

// takeMarks gives the packet the delivery of the datagrams up to the one in which it starts.
func (r *Reader) takeMarks() {
	taken, p := 0, &r.packet
	for ; taken < len(r.marks) && r.marks[taken].offset <= r.offset; taken++ {
		m := r.marks[taken]
		p.Delivery = Delivery{m.Frame, m.At, p.Lost + m.Lost, p.Reordered || m.Reordered, p.Repaired || m.Repaired}
		if r.PacketSize > 0 {
			r.Packets += int64(m.Lost) * int64(m.size/r.PacketSize)
		}
	}
	if taken > 0 {
		r.marks = r.marks[:copy(r.marks, r.marks[taken:])]
	}
}

// syncFollows holds sync through one bad sync byte, but not two (TR 101 290, 5.2.1).
func (r *Reader) syncFollows() bool {
	b, size := r.unread, r.PacketSize
	if len(b) <= 2*size {
		return true // the recording ends
	}
	return b[size] == ts.SyncByte || b[2*size] == ts.SyncByte
}

// regain finds sync again, and reports whether the packet at which it was lost is whole.
func (r *Reader) regain() bool {
	start, size := r.offset, int64(r.PacketSize)
	r.skip(1)
	if !r.acquire(1 << 62) {
		r.Trail = r.offset - start - size
		return true
	}
	if r.garbage = r.offset - start; r.garbage < ts.PacketSize {
		return false
	}
	r.garbage = max(r.garbage-size, 1)
	return true
}
