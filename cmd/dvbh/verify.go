package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/analysis/inspect"
	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/sys/fault"
	"github.com/dvbh-playout/dvbh/internal/ui/page"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

func verifyCommand(c console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify CAPTURE",
		Short: "Judge whether handsets will play a recorded multiplex",
		Long: `Verify follows a multiplex's signalling as a handset does, and judges its packets,
tables, delta-t, bursts and MPE-FEC frames. For each service in the guide it goes
on by the SDP to the RTP, and judges payload types, gaps, key frames, parameter
sets and sender reports. It needs no plan. Each finding has a code, a place, the
standard's clause, and what a handset would suffer. Notes say what was not judged.

` + captureHelp + `

Exit status: 0 clean or only warnings; 1 errors; 2 it cannot be read.`,
		Example: `  dvbh verify mux.ts
  dvbh verify mux.ts --plan plan.yaml --html report.html
  dvbh verify rtp://127.0.0.1:1234 --duration 60s --json`,
		Args: oneArgument("the recording"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return verifyRecording(newSettings(cmd, c), args[0], c)
		},
	}

	flags := cmd.Flags()
	flags.String("plan", "", "also report every difference from the plan in this `file`")
	flags.String("html", "",
		"write a page with the services, the bursts, the signalling and the findings to this `file`")
	flags.Bool("json", false, "print the result as JSON")
	addRecordingFlags(flags)
	addPlanFlags(flags)

	return cmd
}

// verifyJob is what the flags of verify ask for.
type verifyJob struct {
	console  console
	checks   verify.Options
	planPath string
	page     inspect.Destination
	asJSON   bool
}

func verifyRecording(s *settings, name string, c console) error {
	reading := recordingOptions(s, c)
	job := &verifyJob{
		console:  c,
		planPath: s.path("plan"),
		page:     s.destination("html"),
		asJSON:   s.isOn("json"),
	}

	if err := job.chooseChecks(s); err != nil {
		return err
	}

	return withRecording(name, reading, c, job.run)
}

func (j *verifyJob) chooseChecks(s *settings) error {
	if j.planPath != "" {
		p, err := s.loadPlan(j.planPath)
		if err != nil {
			return err
		}

		j.checks, err = inspect.CompareWith(p, s.log)
		if err != nil {
			return err
		}
	} else if s.flags.Changed("set") {
		return errors.New("--set changes a plan, so it needs --plan")
	}

	j.checks.Timeline = j.page.Path != ""

	return s.err
}

func (j *verifyJob) run(recording *inspect.Recording) error {
	var pageFile *output.File

	if j.page.Path != "" {
		file, err := recording.Claim(j.page, j.console.out, output.Guard("the plan", j.planPath))
		if err != nil {
			return err
		}

		pageFile = file
	}

	result, readErr := recording.Verify(j.checks)
	if result == nil {
		return readErr
	}

	verification := report.NewVerification(result)
	if err := report.Write(j.console.resultsBeside(j.page.Path), verification, j.asJSON); err != nil {
		return fault.Mark(err)
	}

	if pageFile != nil {
		draw := func(w io.Writer) error { return page.Write(w, verification, result) }
		if err := writePage(pageFile, draw); err != nil {
			return err
		}
	}

	if readErr == nil && verification.Errors > 0 {
		return fault.Mark(fmt.Errorf("%s has errors", result.Recording.Name))
	}

	return readErr
}
