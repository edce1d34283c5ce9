package input

import (
	"fmt"
	"io"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/sys/inputfile"
	"github.com/dvbh-playout/dvbh/plan"
)

// Recording is a file, standard input or a live address that holds a transport stream.
type Recording struct {
	Name string
	// File is nil for a live address.
	File *inputfile.File

	sockets           []*Live // the stream's, and those of its FEC
	batch             Batch
	next              int
	epoch             time.Time
	closed, finishing atomic.Bool
	// more says that datagrams were left waiting. lastBytes is how much has been asked for since Finish.
	more, emptied bool
	lastBytes     int
	nextLook      time.Duration
}

// OpenRecording opens a path, "-", or a udp:// or rtp:// address, but does not yet look for packets.
func OpenRecording(name string, stdin *os.File, warn func(string)) (*Recording, error) {
	address := name
	if rest, isRTP := strings.CutPrefix(name, "rtp:"); isRTP {
		address = "udp:" + rest // the content tells the two apart
	}
	in, err := plan.ParseInput(address)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	r := &Recording{Name: name, epoch: time.Now()}
	if in.Link != nil {
		return nil, fmt.Errorf("%s: needs a file, or a udp:// or rtp:// address", name)
	} else if in.UDP == nil {
		if r.File, err = inputfile.Open(in.Path, stdin); err == nil {
			r.Name = r.File.Name
		}
		return r, err
	}
	options := Options{Elapsed: func() time.Duration { return time.Since(r.epoch) }, Warn: warn}
	socket, err := openLive(in, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	r.sockets, options.Warn = []*Live{socket}, func(string) {}
	for _, after := range []uint16{alfec.ColumnPort, alfec.RaptorPort} {
		beside := *in.UDP
		beside.Address = netip.AddrPortFrom(beside.Address.Addr(), beside.Address.Port()+after)
		if address == name || beside.Address.Port() <= after {
			break
		}
		if socket, err := openLive(plan.Input{UDP: &beside}, options); err == nil { // the port may be another program's
			r.sockets = append(r.sockets, socket)
		}
	}
	return r, nil
}

// Packets waits for the first packets. Flow is as for recording.Open.
func (r *Recording) Packets(flow netip.AddrPort) (reader *recording.Reader, err error) {
	if r.File != nil {
		reader, err = recording.Open(r.File, flow)
	} else {
		reader, err = recording.FromFrames(r.Name, r, flow)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r.Name, err)
	}
	return reader, nil
}

// Frames returns the frames of a pcap, a pcapng or a live address, or nil for other content.
func (r *Recording) Frames() (recording.Frames, error) {
	switch {
	case r.File == nil:
		return r, nil
	case !capture.IsPcap(r.File.Reader):
		return nil, nil
	}
	frames, err := capture.NewReader(r.File.Reader)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r.Name, err)
	}
	return frames, nil
}

// Next yields the next datagram of a live address.
func (r *Recording) Next() (capture.Frame, error) {
	if r.next == len(r.batch.Records) {
		r.batch.Reset()
		if r.next = 0; !r.read() {
			return capture.Frame{}, io.EOF
		}
	}
	record := r.batch.Records[r.next]
	r.next++
	return capture.Frame{Time: r.epoch.Add(record.At), IP: record.Data}, nil
}

// read waits for a batch from all sockets, unless the recording has ended.
func (r *Recording) read() bool {
	const size = 1 << 20
	for len(r.batch.Records) == 0 {
		finishing := r.finishing.Load()
		if !r.more && !finishing {
			time.Sleep(PollInterval)
		}
		if r.more = false; r.emptied || r.Closed() {
			return false
		}
		now := time.Since(r.epoch)
		for i, socket := range r.sockets {
			if now >= r.nextLook {
				socket.Look()
			}
			r.more = socket.Poll(&r.batch, size*(i+1)/len(r.sockets)) || r.more
		}
		if now >= r.nextLook {
			r.nextLook = now + LookInterval
		}
		if finishing {
			r.lastBytes += size
			r.emptied = !r.more || r.lastBytes > MaxBacklog*len(r.sockets)
		}
	}
	return true
}

// Lost returns how many datagrams this host dropped before they were read.
func (r *Recording) Lost() (n int64) {
	for _, socket := range r.sockets {
		n += socket.Health().Lost
	}
	return n
}

// Finish ends the recording, a live one after what has already arrived. Another goroutine may call it to make a read return.
func (r *Recording) Finish() {
	if r.File != nil {
		r.Close()
	} else {
		r.finishing.Store(true)
	}
}

// Close ends the recording at once.
func (r *Recording) Close() {
	if r.closed.Store(true); r.File != nil {
		r.File.Close()
	}
	for _, socket := range r.sockets {
		socket.Close()
	}
}

// Closed reports whether Close was called, so that an error of reading is no fault.
func (r *Recording) Closed() bool { return r.closed.Load() }

// Listen opens a udp:// address whose datagrams are no transport stream, and returns where it listens.
func Listen(name string) (*Recording, netip.AddrPort, error) {
	in, err := plan.ParseInput(name)
	if err != nil {
		return nil, netip.AddrPort{}, fmt.Errorf("%s: %w", name, err)
	}
	r := &Recording{Name: name, epoch: time.Now()}
	socket, err := openLive(in, Options{Elapsed: func() time.Duration { return time.Since(r.epoch) }, Warn: func(string) {}})
	if err != nil {
		return nil, netip.AddrPort{}, fmt.Errorf("%s: %w", name, err)
	}
	r.sockets = []*Live{socket}
	return r, in.UDP.Address, nil
}
