package main

import (
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/dvbh-playout/dvbh/internal/testkit/conventions"
)

// Scripts are written against the commands and flags of a release, so those stay.
func TestTheInterfaceOnlyGrows(t *testing.T) {
	conventions.OnlyGrows(t, "testdata/interface.txt", commandLines(rootCommand(console{})))
}

// commandLines has a line for a command, for each of its flags, and for all of that in the commands below it.
func commandLines(cmd *cobra.Command) []string {
	lines := []string{cmd.CommandPath()}

	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		line := cmd.CommandPath() + " --" + flag.Name
		if flag.Shorthand != "" {
			line += " -" + flag.Shorthand
		}

		lines = append(lines, line)
	})

	for _, sub := range cmd.Commands() {
		lines = append(lines, commandLines(sub)...)
	}

	return lines
}
