package main

import (
	"fmt"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/ui/starter"
)

// afterInit takes the path of the plan, and that of the stream which the plan writes.
const afterInit = `Wrote %s, its schema, a clip and sample files. Next:

  dvbh run %[1]s
  dvbh watch %[2]s --service News --output - | ffplay -
  dvbh verify %[2]s
`

func initCommand(c console) *cobra.Command {
	return &cobra.Command{
		Use:   "init [DIRECTORY]",
		Short: "Write a commented plan that runs as it stands",
		Long: `Init writes plan.yaml, a clip for its feed, sample files for its carousel, and the
plan's JSON Schema for editors. The directory defaults to the current one. It
replaces no file.`,
		Example:           "  dvbh init harbour && dvbh run harbour/plan.yaml",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		RunE: func(_ *cobra.Command, args []string) error {
			directory := "."
			if len(args) > 0 {
				directory = args[0]
			}

			if err := starter.Write(directory); err != nil {
				return err
			}

			planPath := filepath.Join(directory, "plan.yaml")
			streamPath := filepath.Join(directory, "mux.ts")
			_, err := fmt.Fprintf(c.out, afterInit, planPath, streamPath)

			return err
		},
	}
}

func schemaCommand(c console) *cobra.Command {
	return &cobra.Command{
		Use:               "schema",
		Short:             "Print the JSON Schema of the plan, for editors",
		Example:           "  dvbh schema > plan.schema.json",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(*cobra.Command, []string) error {
			_, err := io.WriteString(c.out, starter.Schema)

			return err
		},
	}
}
