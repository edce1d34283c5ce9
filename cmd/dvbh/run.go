package main

import (
	"errors"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/analysis/preflight"
	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/sys/fault"
	"github.com/dvbh-playout/dvbh/internal/sys/logqueue"
	"github.com/dvbh-playout/dvbh/internal/ui/station"
	"github.com/dvbh-playout/dvbh/plan"
)

func runCommand(c console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run PLAN",
		Short: "Encapsulate the plan's inputs into a transport stream",
		Long: `Run builds the multiplex that a channel plan describes, and prints a summary.

With files at both ends it runs as fast as it can, gives the same bytes every
time, and ends when its clips, its captures and each carousel's pass have left.
With any URL, or an SDP as a feed, it runs in real time, until it is interrupted
or its captures end. Then clips repeat, dvbh reload or SIGHUP reloads the plan,
and SIGTERM ends the streams cleanly.

With --clock output the run is live too, and the reader of the first output sets
the pace. That is standard output or a named pipe, as to a software radio.

With --loop and --duration it writes a file that a modulator can play round and
round, and rounds the length up to what the cycles and mega-frames need.

Feeds:    a stream's key feed names an .mp4, .ts or .sdp file, or a udp://,
          rtp://, srt:// or rtsp:// address
Inputs:   a pcap, a pcapng or a TS with MPE, gzipped or not; - for standard input
          udp://239.1.1.1:5000?iface=eth1&source=192.0.2.1   join a group
          udp://127.0.0.1:5000?to=239.1.1.1:5000             listen and readdress
          ether://eth1, tun://dvbh0                          whole datagrams
Outputs:  a file or named pipe; - for standard output
          udp://host:port or rtp://host:port, with ?iface=, ttl= and dscp=
          udp://host:port?source=192.0.2.1:4000              from this address
          udp://host:port?packets=4&packet=204               4 packets of 204 bytes
          rtp://host:port?fec=10x5&raptor=10%                with AL-FEC
          rtp://host:port?twin=main, given twice             SMPTE 2022-7
          asi:///dev/asitx0, with ?packet=204 and clock=external

Each flag has a variable, such as DVBH_OUTPUT for --output. Flags override
variables, which override the plan.`,
		Example: `  dvbh run configs/demo.yaml
  dvbh run plan.yaml --input encoder.pcapng --output mux.ts
  dvbh run plan.yaml --output udp://127.0.0.1:1234 --duration 60s
  dvbh run plan.yaml --output loop.ts --loop --duration 60s`,
		Args: oneArgument("the plan's file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return runPlan(cmd, args[0], c)
		},
	}

	flags := cmd.Flags()
	flags.StringArrayP("input", "i", nil, "read this file or `URL` in place of the plan's inputs (repeatable)")
	flags.StringArrayP("output", "o", nil, "write this file or `URL` in place of the plan's outputs (repeatable)")
	flags.String("clock", "", "let this `source` set the pace: host, or output for the reader of the first output")
	flags.String("duration", "", "run for exactly this `time`, such as 60s, with or without input")
	flags.Bool("loop", false, "write a file that can be played round and round; rounds --duration up")
	flags.String("start-time", "",
		"date the first packet at this RFC 3339 `time` (default: the capture's first timestamp; live, now)")
	flags.String("max-gap", playout.DefaultMaxGap.String(),
		"shorten a pause in a capture that is longer than this `time`")
	flags.Bool("json", false, "print the summary as JSON")
	addPlanFlags(flags)

	return cmd
}

func runPlan(cmd *cobra.Command, path string, c console) (err error) {
	s := newQuietSettings(cmd, c)
	progress := newProgressBar(c.err)
	hangups := make(chan os.Signal, 1)

	options := station.Options{
		Playout: playout.Options{
			Duration: s.duration("duration"),
			Loop:     s.isOn("loop"),
			Start:    setting(s, "start-time", plan.ParseTime),
			MaxGap:   s.duration("max-gap"),
			Stdin:    c.in,
			Stdout:   c.out,
			Progress: progress.Show,
		},
		Load:     func() (*plan.Plan, error) { return s.readPlan(path) },
		PlanPath: path,
		Hangups:  hangups,
		Systemd:  true,
		Version:  versionText(),
	}
	asJSON := s.isOn("json")

	p, err := s.readPlan(path)

	// A live run waits neither for the reader of its log, nor for that of its last words.
	if err == nil && p.IsLive() {
		keepRunningInBackground()

		queue := logqueue.New(c.err, s.logFormat)
		s.log = queue.Log()
		options.Playout.LogQueue = queue

		defer func() {
			queue.Close()
			err = markLive(err)
		}()
	}

	s.warnOfUnknownVariables(cmd.Root())

	if err != nil {
		return err
	}

	options.Playout.Log = s.log
	preflight.LogWarnings(p, s.log)

	results, err := summaryDestination(p, c)
	if err != nil {
		return err
	}

	// An offline run has nothing to reload, so there SIGHUP ends the process as usual.
	if p.IsLive() {
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)
	}

	run, err := station.Open(p, options)
	if err != nil {
		return err
	}

	ctx, release := untilInterrupted()
	defer release()

	summary, verdict := run.Play(ctx)
	progress.Clear()

	if summary != nil {
		if err := c.writeSummary(results, summary, asJSON); err != nil {
			return fault.Mark(err)
		}
	}

	return verdict
}

// summaryDestination returns standard output, or standard error if the transport stream goes to standard output.
func summaryDestination(p *plan.Plan, c console) (*os.File, error) {
	isStandard := func(out plan.Output) bool { return out.Path == plan.StandardStream }
	if !slices.ContainsFunc(p.Outputs, isStandard) {
		return c.out, nil
	}

	if isTerminal(c.out) {
		return nil, errors.New("standard output is a terminal; redirect it, or send the stream to a file")
	}

	return c.err, nil
}
