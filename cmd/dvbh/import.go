package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/analysis/inspect"
	"github.com/dvbh-playout/dvbh/internal/sys/fault"
)

func importCommand(c console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import CAPTURE",
		Short: "Print a plan that reproduces a recorded multiplex",
		Long: `Import prints a channel plan with a recorded multiplex's identifiers, names,
addresses, cycles and MPE-FEC. Its comments say what was measured or guessed, and
what the plan does not reproduce. Record a minute or more, to catch every table.

` + captureHelp + `
A file of PSI/SI sections, as TSDuck saves them, will also do.`,
		Example: `  dvbh import old.ts > plan.yaml
  dvbh run plan.yaml --input old.ts --output new.ts`,
		Args: oneArgument("the recording"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return importRecording(newSettings(cmd, c), args[0], c)
		},
	}

	addRecordingFlags(cmd.Flags())

	return cmd
}

func importRecording(s *settings, name string, c console) error {
	reading := recordingOptions(s, c)
	if s.err != nil {
		return s.err
	}

	return withRecording(name, reading, c, func(recording *inspect.Recording) error {
		text, importErr := recording.Import()
		if text == "" {
			return importErr
		}

		if _, err := io.WriteString(c.out, text); err != nil {
			return fault.Mark(err)
		}

		return importErr
	})
}
