package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/analysis/simulate"
	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/ui/page"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
	"github.com/dvbh-playout/dvbh/plan"
)

func simulateCommand(c console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate PLAN",
		Short: "Play a plan through a lossy channel to many terminals",
		Long: `Simulate runs a plan offline, and lets many terminals receive it, each with losses
of its own. For each stream it reports the frame and datagram error rates, the
tune-in time, the power saving, and when 95% and 99% of them have each file.

The traffic is that of the plan's captures, or else steady at each stream's rate.
It opens no socket and writes no output or state. The channel is a model.`,
		Example: `  dvbh simulate configs/demo.yaml --loss 5%
  dvbh simulate plan.yaml --loss 10% --burst-length 200 --html simulation.html
  dvbh simulate plan.yaml --input encoder.pcap --trace drive-test.txt --json`,
		Args: oneArgument("the plan's file"),
		RunE: func(cmd *cobra.Command, args []string) error { return simulatePlan(newSettings(cmd, c), args[0], c) },
	}
	flags := cmd.Flags()
	flags.StringArrayP("input", "i", nil, "take the traffic from this `capture` (repeatable)")
	flags.String("duration", "", "play for this `time` (default: as long as the captures, or 2 min)")
	flags.String("start-time", "", "date the first packet at this RFC 3339 `time`")
	flags.String("terminals", "1000", "the `number` of terminals")
	flags.String("erasures", "packet", "the `unit` that a terminal gives up before MPE-FEC: packet or section")
	flags.String("html", "", "write a page with plots to this `file`")
	flags.Bool("json", false, "print the result as JSON")
	addChannelFlags(flags)
	addPlanFlags(flags)
	return cmd
}

func simulatePlan(s *settings, path string, c console) (err error) {
	progress := newProgress(c.err)
	playing := playout.Options{
		Duration: s.duration("duration"), Start: setting(s, "start-time", plan.ParseTime), MaxGap: playout.DefaultMaxGap,
		Stdin: c.in, Log: s.log, Progress: progress.show,
	}
	options := simulate.Options{
		Terminals: numberSetting(s, "terminals", fmt.Sprint("a number from 1 to ", simulate.MaxTerminals), func(n int) bool { return n >= 1 && n <= simulate.MaxTerminals }),
		WholeSections: setting(s, "erasures", func(text string) (bool, error) {
			if text != "packet" && text != "section" {
				return false, errors.New("needs packet or section")
			}
			return text == "section", nil
		}),
	}
	pagePath, asJSON := s.path("html"), s.isOn("json")
	if options.Channel, options.Seed, err = s.channel(); err != nil {
		return err
	}
	p, err := s.loadPlan(path)
	if err != nil {
		return err
	}
	if p, _, err = s.survey(p); err != nil {
		return err
	}
	var file *output.File
	if pagePath != "" {
		guarded := append(output.Guard("the plan", path), output.Guard("the trace", s.path("trace"))...)
		for _, in := range p.Inputs {
			guarded = append(guarded, output.Guard("an input", in.Path)...)
		}
		if file, err = output.Claim(pagePath, c.out, guarded); err != nil {
			return fmt.Errorf("--html: %w", err)
		}
		defer file.Release()
	}
	broadcast, run, steady, err := simulate.Rehearse(p, playing)
	if progress.clear(); err != nil {
		return err
	}
	if err := unreadInput(&run); err != nil {
		return err
	}
	results, err := broadcast.Play(options)
	if err != nil {
		return err
	}
	simulation := report.NewSimulation(&run, steady, options, results)
	if file != nil {
		buffer := bufio.NewWriter(file)
		if err := cmp.Or(page.WriteSimulation(buffer, simulation), buffer.Flush(), file.Close()); err != nil {
			return fault{fmt.Errorf("--html: %w", err)}
		}
	}
	return report.Write(c.resultsBeside(pagePath), simulation, asJSON)
}
