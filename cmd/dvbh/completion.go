package main

import (
	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/plan"
)

// addCompletions tells the shell what cobra cannot know: the values of some flags, and which arguments are plans.
func addCompletions(root *cobra.Command) {
	var keys []string
	for _, key := range plan.OverridableKeys() {
		keys = append(keys, key+"=")
	}

	plans := cobra.FixedCompletions([]string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt)
	flagValues := map[string]cobra.CompletionFunc{
		"plan":      plans,
		"set":       cobra.FixedCompletions(keys, cobra.ShellCompDirectiveNoSpace|cobra.ShellCompDirectiveNoFileComp),
		"files":     cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		"erasures":  oneOf("packet", "section"),
		"log-level": oneOf("debug", "info", "warn", "error"),
	}

	for _, cmd := range append(root.Commands(), root) {
		if cmd.Use == cmd.Name()+" PLAN" {
			cmd.ValidArgsFunction = plans
		}

		for name, complete := range flagValues {
			if cmd.LocalFlags().Lookup(name) != nil {
				_ = cmd.RegisterFlagCompletionFunc(name, complete) // The flag is there, and has no completion yet.
			}
		}
	}
}

func oneOf(words ...string) cobra.CompletionFunc {
	return cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)
}
