package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/analysis/dimension"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/plan"
)

func dimensionCommand(c console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dimension",
		Short: "Size a file carousel",
		Long: `Dimension gives the bandwidth that delivers a file in a time, or the time that it
takes at a bandwidth, with Raptor, with repetition alone, and with repetition
under MPE-FEC. It follows TS 102 591-1, 6.3.3 and 6.3.4, where packets are lost
independently. Bandwidths are those in the transport stream, with all headers.`,
		Example: `  dvbh dimension --size 1MiB --loss 25% --time 32s
  dvbh dimension --size 4MiB --loss 25% --rate 512kbit/s --loss-without-raptor 1%`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return sizeCarousel(newSettings(cmd, c), c)
		},
	}

	flags := cmd.Flags()
	flags.String("size", "", "the file's `size`, such as 4MiB")
	flags.String("time", "", "find the bandwidth that delivers it in this `time`")
	flags.String("rate", "", "find the time that it takes at this `bandwidth`")
	flags.String("loss", "", "the `share` of packets lost at the edge of the coverage, such as 25%")
	flags.String("loss-without-raptor", "", "also serve terminals without Raptor, where they lose this `share`")
	flags.String("probability", "99%", "the `share` of terminals there that must have the file")
	flags.String("payload", "512", "the `bytes` of the file in each packet")
	flags.String("code-rate", "3/4", "the `rate` of MPE-FEC to compare with")
	flags.String("rows", "1024", "the `rows` of that MPE-FEC")
	flags.String("loss-after-mpe-fec", "",
		"the `share` that is lost after it, if that was measured (default: estimated)")
	flags.Bool("json", false, "print the result as JSON")

	return cmd
}

func sizeCarousel(s *settings, c console) error {
	question := report.Question{
		File: dimension.File{
			Size:        setting(s, "size", plan.ParseSize),
			Payload:     s.number("payload", "a number of bytes from 16 to 4000", isPayloadSize),
			Probability: setting(s, "probability", parseShare),
		},
		Time:              s.duration("time"),
		Rate:              setting(s, "rate", plan.ParseBitRate),
		LossWithoutRaptor: setting(s, "loss-without-raptor", parseOptionalLoss),
		LossAfterMPEFEC:   setting(s, "loss-after-mpe-fec", parseOptionalLoss),
		CodeRate:          setting(s, "code-rate", plan.ParseCodeRate),
		Rows:              s.number("rows", "256, 512, 768 or 1024", mpefec.ValidRows),
	}
	loss := setting(s, "loss", parseOptionalLoss)
	asJSON := s.isOn("json")

	hasOneUnknown := (question.Time == 0) != (question.Rate == 0)

	switch {
	case s.err != nil:
		return s.err

	case question.Size == 0 || loss == nil || !hasOneUnknown:
		return errors.New("dimension needs --size, --loss, and either --time or --rate\nSee 'dvbh dimension --help'")

	case question.Probability < 0.01 || question.Probability > 0.999999:
		return fmt.Errorf("%s: needs a share from 1%% to 99.9999%%", s.origin("probability"))

	case question.Packets() > dimension.MaxPackets:
		return fmt.Errorf("%s: the file has %d packets, and the limit is %d",
			s.origin("size"), question.Packets(), dimension.MaxPackets)
	}

	question.Loss = *loss

	return report.Write(c.out, report.NewDimensioning(question), asJSON)
}

func isPayloadSize(bytes int) bool {
	return bytes >= 16 && bytes <= 4000
}

// parseOptionalLoss returns a pointer, so that a loss of 0% differs from a flag that was not given.
func parseOptionalLoss(text string) (*float64, error) {
	share, err := parseShare(text)
	if err != nil || share > dimension.MaxLoss {
		return nil, fmt.Errorf("needs a share from 0%% to %g%%, such as 25%%", 100*dimension.MaxLoss)
	}

	return &share, nil
}
