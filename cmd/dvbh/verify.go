package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/ui/page"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

func verifyCommand(c console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify CAPTURE",
		Short: "Judge whether handsets will play a recorded multiplex",
		Long: `Verify follows a multiplex's signalling as a handset does, and judges its packets,
tables, delta-t, bursts and MPE-FEC frames. It needs no plan. Each finding has a
code, a place, the standard's clause, and what a handset would suffer.

` + captureHelp + `

Exit status: 0 clean or only warnings; 1 errors; 2 it cannot be read.`,
		Example: `  dvbh verify mux.ts
  dvbh verify mux.ts --plan plan.yaml --html report.html
  dvbh verify rtp://127.0.0.1:1234 --duration 60s --json`,
		Args: oneArgument("the recording"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return judgeRecording(newReading(newSettings(cmd, c), c), args[0])
		},
	}
	flags := cmd.Flags()
	flags.String("plan", "", "also report every difference from the plan in this `file`")
	flags.String("html", "", "write a page with the bursts, the signalling and the findings to this `file`")
	flags.Bool("json", false, "print the result as JSON")
	addRecordingFlags(flags)
	addPlanFlags(flags)
	return cmd
}

func judgeRecording(r *reading, name string) (err error) {
	planPath, pagePath, asJSON := r.path("plan"), r.path("html"), r.isOn("json")
	options := verify.Options{Timeline: pagePath != ""}
	if planPath != "" {
		if options.Plan, err = r.loadPlan(planPath); err != nil {
			return err
		}
		if !options.Plan.HasMultiplex() {
			return fmt.Errorf("%s has no multiplex to compare with", planPath)
		}
		if options.Plan, options.HostUnknown, err = r.survey(options.Plan); err != nil {
			return err
		}
		if !r.options.Timing.Known() {
			r.options.Timing = terminal.Timing{Clock: options.Plan.Multiplex.Clock, Source: terminal.FromPlan}
		}
	} else if r.flags.Changed("set") {
		return errors.New("--set changes a plan, so it needs --plan")
	}
	if err := r.open(name); err != nil {
		return err
	}
	defer r.close()
	var pageFile *output.File
	if pagePath != "" {
		if pageFile, err = r.claim("html", pagePath, output.Guard("the plan", planPath)); err != nil {
			return err
		}
	}
	t, err := r.tune()
	if err != nil {
		return err
	}
	v := verify.New(t, options)
	readErr := r.play(t, always)
	result := v.Finish()
	verification := report.NewVerification(result)
	if err := report.Write(r.console.resultsBeside(pagePath), verification, asJSON); err != nil {
		return fault{err}
	}
	if pageFile != nil {
		if err := cmp.Or(page.Write(pageFile, verification, result), pageFile.Close()); err != nil {
			return fault{fmt.Errorf("--html: %w", err)}
		}
	}
	if readErr == nil && verification.Errors > 0 {
		return fault{fmt.Errorf("%s has errors", t.Recording.Name)}
	}
	return readErr
}
