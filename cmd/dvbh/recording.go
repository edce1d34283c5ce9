package main

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"runtime/debug"
	"time"

	"github.com/spf13/pflag"

	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const captureHelp = `CAPTURE is a transport stream of 188-, 192- or 204-byte packets, or a pcap or
pcapng with one in UDP or RTP, gzipped or not; - for standard input; or a live
udp:// or rtp:// address, which is read until --duration or an interrupt.`

func addRecordingFlags(flags *pflag.FlagSet) {
	flags.String("bitrate", "", "the multiplex's `rate`, such as 11.06Mbit/s (default: from the plan, the NIT, PCRs or capture times)")
	flags.String("duration", "", "read only this `time` of the stream, such as 60s")
	flags.String("flow", "", "take the stream to this `address:port` from a pcap (default: the first)")
}

// reading is a command's way through a recording.
type reading struct {
	*settings
	console  console
	options  terminal.Options
	flow     netip.AddrPort
	source   *input.Recording
	releases []func()
}

// newReading reads the flags of addRecordingFlags.
func newReading(s *settings, c console) *reading {
	r := &reading{settings: s, console: c, options: terminal.Options{Duration: s.duration("duration")}}
	if rate := setting(s, "bitrate", plan.ParseBitRate); rate > 0 {
		r.options.Timing.Source = terminal.FromFlag
		r.options.Timing.Clock, _ = ts.NewClock(uint64(rate), 1) // any rate above 0 has one
	}
	r.flow = setting(s, "flow", func(text string) (netip.AddrPort, error) {
		flow, err := netip.ParseAddrPort(text)
		if err != nil {
			err = errors.New("needs an address and a port, such as 239.1.1.1:5000")
		}
		return flow, err
	})
	return r
}

// open opens a recording, which an interrupt ends. Unless it fails, the caller must call close.
func (r *reading) open(name string) (err error) {
	if r.err != nil {
		return r.err
	}
	if r.source, err = input.OpenRecording(name, r.console.in, func(message string) { r.log.Warn().Msg(message) }); err != nil {
		return err
	}
	if os.Getenv("GOGC") == "" {
		// The read-ahead is most of the heap, and by default as much garbage again would be let pile up.
		usual := debug.SetGCPercent(40)
		r.releases = append(r.releases, func() { debug.SetGCPercent(usual) })
	}
	stop, release := untilInterrupted()
	var deadline <-chan time.Time
	if live := r.source.File == nil; live && r.options.Duration > 0 {
		deadline, r.options.Duration = time.After(r.options.Duration), 0
	} else if live {
		r.log.Info().Msg("listening on " + name + "; interrupt to get the result")
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		select {
		case <-stop:
		case <-deadline:
		}
		r.source.Finish()
	}()
	r.releases = append(r.releases, func() { release(); <-done; r.source.Close() })
	return nil
}

func (r *reading) close() {
	for _, release := range r.releases {
		release()
	}
}

// claim opens the file of a flag, which keeps its old content until it is written.
func (r *reading) claim(flag, path string, guarded []output.Guarded) (*output.File, error) {
	if r.source.File != nil {
		guarded = append(guarded, output.Guarded{What: "the recording", Info: r.source.File.Info})
	}
	file, err := output.Claim(path, r.console.out, guarded)
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w", r.origin(flag), path, err)
	}
	r.releases = append(r.releases, file.Release)
	return file, nil
}

// tune finds the packets and the signalling.
func (r *reading) tune() (*terminal.Terminal, error) {
	reader, err := r.source.Packets(r.flow)
	if err != nil {
		return nil, err
	}
	return terminal.Open(reader, r.options), nil
}

// play steps a terminal to the end, or until more says no. It returns why the recording broke off, if it did.
func (r *reading) play(t *terminal.Terminal, more func() bool) error {
	const packetsPerLook = 4096
	progress := newProgress(r.console.err)
	defer progress.clear()
	for n := 1; t.Step() && more(); n++ {
		if n%packetsPerLook == 0 {
			progress.show(t.Timing.Pace().Duration(t.Now), r.share())
		}
	}
	if lost := r.source.Lost(); lost > 0 {
		r.log.Warn().Int64("datagrams", lost).Msg("this host dropped datagrams before dvbh read them; they count as lost in the stream")
	}
	return r.failure(t.Recording)
}

func (r *reading) failure(reader *recording.Reader) error {
	if err := reader.Err(); err != nil && !r.source.Closed() {
		return fmt.Errorf("%s: %w; the result covers all before that", reader.Name, err)
	}
	return nil
}

func (r *reading) share() float64 {
	if r.source.File != nil {
		if read, total := r.source.File.Progress(); total > 0 {
			return float64(read) / float64(total)
		}
	}
	return -1
}

func always() bool { return true }
