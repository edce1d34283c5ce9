package main

import (
	"bytes"
	"cmp"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/analysis/planimport"
	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/ts"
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
			return importRecording(newReading(newSettings(cmd, c), c), args[0])
		},
	}
	addRecordingFlags(cmd.Flags())
	return cmd
}

func importRecording(r *reading, name string) error {
	if err := r.open(name); err != nil {
		return err
	}
	defer r.close()
	t, err := r.tuneToTables()
	if err != nil {
		return err
	}
	v := verify.New(t, verify.Options{})
	readErr := r.play(t, always)
	text, err := planimport.Plan(v.Finish())
	if text == "" {
		return cmp.Or(readErr, fmt.Errorf("%s: %w", t.Recording.Name, err))
	}
	if _, writeErr := io.WriteString(r.console.out, text); writeErr != nil || err != nil {
		return fault{cmp.Or(writeErr, err)}
	}
	return readErr
}

// tuneToTables is tune for a recording that may be a file of sections.
func (r *reading) tuneToTables() (*terminal.Terminal, error) {
	file := r.source.File
	if file == nil {
		return r.tune()
	}
	if head, _ := file.Peek(ts.MaxSectionSize); !capture.StartsWithSection(head) {
		return r.tune()
	}
	packets, err := planimport.Packets(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	reader, err := recording.FromBytes(file.Name, bytes.NewReader(ts.Bytes(packets)))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	return terminal.Open(reader, r.options), nil
}
