package main

import (
	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/send/datacast"
	"github.com/dvbh-playout/dvbh/internal/serve/headend"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

func checkCommand(c console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check PLAN",
		Short: "Check a plan and print its budget",
		Long: `Check reads a channel plan and lists all its mistakes, or prints its budget: each
stream's rate, burst, cycle, FEC, power saving, tune-in time and delay, the
buffers that a handset needs, and the spare capacity. It opens no input or
output, but reads the tables of a shared multiplex if that is a file, and the
directories of data and object carousels.

A plan that passes never drops traffic that keeps to its rate, with datagrams of
200 bytes or more on average; 1000 under the statistical scheduler.`,
		Example: `  dvbh check plan.yaml
  dvbh check plan.yaml --set multiplex.constellation=QPSK`,
		Args: oneArgument("the plan's file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			s := newSettings(cmd, c)
			asJSON := s.isOn("json")
			p, err := s.loadPlan(args[0])
			if err != nil {
				return err
			}
			if p, _, err = s.survey(p); err != nil {
				return err
			}
			for _, planned := range p.Carousels {
				if err := folder.Check(planned.Directory); planned.Directory != "" && err != nil {
					s.log.Warn().Str("carousel", planned.Directory).Msg(err.Error())
				}
			}
			if p.HeadEnd != nil {
				if _, err := headend.Publish(p, nil); err != nil {
					return err
				}
			}
			if err := datacast.Check(cmd.Context(), p, s.log); err != nil {
				return err
			}
			return report.Write(c.out, report.NewBudget(p), asJSON)
		},
	}
	cmd.Flags().Bool("json", false, "print the budget as JSON")
	addPlanFlags(cmd.Flags())
	return cmd
}
