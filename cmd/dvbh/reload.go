package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/sys/fault"
	"github.com/dvbh-playout/dvbh/internal/ui/control"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

func reloadCommand(c console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reload PLAN",
		Short: "Have the live run of a plan read it again",
		Long: `Reload finds the live run of a plan, has it read the plan again, and prints the
outcome with the run's reason or warnings. If the run refuses the plan, the old
one stays on air.

Any path to the plan's file will do. On Linux, the run's own user and root reach
it through a local socket, and the plan needs no status. If no run of the plan
is in the same network namespace, reload uses the plan's status API and token.

Exit status: 0 reloaded; 1 refused, or the run has not answered; 2 no run of the
plan is found, or it is another user's.`,
		Example: `  dvbh reload /etc/dvbh/harbour.yaml
  dvbh reload plan.yaml --json`,
		Args: oneArgument("the plan's file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			s := newSettings(cmd, c)
			asJSON := s.isOn("json")

			overrides, err := s.overrides()
			if err != nil {
				return err
			}

			outcome, err := control.Reload(cmd.Context(), args[0], overrides)
			if err != nil {
				return err
			}

			if err := report.Write(c.out, outcome, asJSON); err != nil {
				return fault.Mark(err)
			}

			if !outcome.Reloaded {
				return fault.Mark(errors.New("the reload is refused; the old plan stays on air"))
			}

			return nil
		},
	}

	cmd.Flags().Bool("json", false, "print the outcome as JSON")
	cmd.Flags().StringArray("set", nil,
		"give a value of status that the run was started with, as `key=value` (repeatable)")

	return cmd
}
