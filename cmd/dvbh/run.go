package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
	"github.com/dvbh-playout/dvbh/plan"
)

func runCommand(c console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run PLAN",
		Short: "Encapsulate the plan's inputs into a transport stream",
		Long: `Run builds the multiplex that a channel plan describes, and prints a summary.

With files at both ends it runs as fast as it can, gives the same bytes every
time, and ends when its captures and each carousel's pass have left. With any
URL it runs in real time, until it is interrupted or its captures end. Then
SIGHUP reloads the plan, and SIGTERM ends the streams cleanly.

Inputs:   a pcap, a pcapng or a TS with MPE, gzipped or not; - for standard input
          udp://239.1.1.1:5000?iface=eth1&source=192.0.2.1   join a group
          udp://127.0.0.1:5000?to=239.1.1.1:5000             listen and readdress
          ether://eth1, tun://dvbh0                          whole datagrams
Outputs:  a file or named pipe; - for standard output
          udp://host:port or rtp://host:port, with ?iface=, ttl= and dscp=
          rtp://host:port?fec=10x5&raptor=10%                with AL-FEC
          asi:///dev/asitx0, with ?packet=204 and clock=external

Each flag has a variable, such as DVBH_OUTPUT for --output. Flags override
variables, which override the plan.`,
		Example: `  dvbh run configs/demo.yaml
  dvbh run plan.yaml --input encoder.pcapng --output mux.ts
  dvbh run plan.yaml --output udp://127.0.0.1:1234 --duration 60s`,
		Args: oneArgument("the plan's file"),
		RunE: func(cmd *cobra.Command, args []string) error { return run(newSettings(cmd, c), args[0], c) },
	}
	flags := cmd.Flags()
	flags.StringArrayP("input", "i", nil, "read this file or `URL` in place of the plan's inputs (repeatable)")
	flags.StringArrayP("output", "o", nil, "write this file or `URL` in place of the plan's outputs (repeatable)")
	flags.String("duration", "", "run for exactly this `time`, such as 60s, with or without input")
	flags.String("start-time", "", "date the first packet at this RFC 3339 `time` (default: the capture's first timestamp; live, now)")
	flags.String("max-gap", playout.DefaultMaxGap.String(), "shorten a pause in a capture that is longer than this `time`")
	flags.Bool("json", false, "print the summary as JSON")
	addPlanFlags(flags)
	return cmd
}

func run(s *settings, path string, c console) error {
	progress := newProgress(c.err)
	options := playout.Options{
		Duration: s.duration("duration"),
		Start:    setting(s, "start-time", plan.ParseTime),
		MaxGap:   s.duration("max-gap"),
		Stdin:    c.in,
		Stdout:   c.out,
		Log:      s.log,
		Progress: progress.show,
	}
	asJSON := s.isOn("json")
	p, err := s.loadPlan(path)
	if err != nil {
		return err
	}
	results := c.out
	if slices.ContainsFunc(p.Outputs, func(out plan.Output) bool { return out.Path == plan.StandardStream }) {
		if results = c.err; isTerminal(c.out) {
			return errors.New("standard output is a terminal; redirect it, or send the stream to a file")
		}
	}
	host, err := openHost(p, s.log)
	if err != nil {
		return err
	}
	defer host.close()
	options.Alive, options.Load = host.alive, func() (*plan.Plan, error) { return host.check(s.readPlan(path)) }
	r, err := playout.Open(p, options)
	if err != nil {
		return err
	}
	stop, release := untilInterrupted()
	defer release()
	host.attend(r, stop)
	result, runErr := r.Play(stop)
	progress.clear()
	if runErr != nil {
		return fault{runErr}
	}
	if err := report.Write(results, report.NewSummary(&result), asJSON); err != nil {
		return fault{err}
	}
	return verdict(&result)
}

// untilInterrupted returns a channel that the first SIGINT or SIGTERM closes. The second ends the process.
func untilInterrupted() (stop <-chan struct{}, release func()) {
	ctx, release := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, release)
	return ctx.Done(), release
}

func unreadInput(result *playout.Result) error {
	for _, in := range result.Inputs {
		if in.Err != nil {
			return fmt.Errorf("input: %s: %w; all before that went on air", in.Name, in.Err)
		}
	}
	for _, d := range result.Data {
		if d.Err != nil {
			return fmt.Errorf("%v %s: %w; all before that went on air", d.Plan.Kind, d.Plan.Path, d.Err)
		}
	}
	return nil
}

func verdict(result *playout.Result) error {
	if err := unreadInput(result); err != nil {
		return err
	}
	for _, out := range result.Outputs {
		if out.Down != nil {
			return fault{fmt.Errorf("output %s: %w", out.Name, out.Down)}
		}
	}
	if result.StateErr != nil {
		return fault{result.StateErr}
	}
	if h := result.Shared; h != nil && h.Err != nil {
		return fmt.Errorf("shared.input: %w; all before that went on air", h.Err)
	} else if h != nil && h.Overrun+h.Clashing > 0 && !result.Live {
		return fault{fmt.Errorf("packets of the shared multiplex dropped: %d; the summary says why", h.Overrun+h.Clashing)}
	}
	var dropped int64
	for _, s := range result.Streams {
		dropped += s.Drops.Total()
	}
	if dropped > 0 && !result.Live {
		return fault{fmt.Errorf("datagrams dropped: %d; the summary says why", dropped)}
	}
	return nil
}
