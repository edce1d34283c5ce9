package main

import (
	"errors"
	"fmt"
	"strconv"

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
		RunE: func(cmd *cobra.Command, _ []string) error { return sizeCarousel(newSettings(cmd, c), c) },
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
	flags.String("loss-after-mpe-fec", "", "the `share` that is lost after it, if that was measured (default: estimated)")
	flags.Bool("json", false, "print the result as JSON")
	return cmd
}

// lossSetting is nil if the key has no value.
func lossSetting(s *settings, key string) *float64 {
	return setting(s, key, func(text string) (*float64, error) {
		share, err := parseShare(text)
		if err != nil || share > dimension.MaxLoss {
			return nil, fmt.Errorf("needs a share from 0%% to %g%%, such as 25%%", 100*dimension.MaxLoss)
		}
		return &share, nil
	})
}

func numberSetting(s *settings, key, need string, valid func(int) bool) int {
	return setting(s, key, func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || !valid(n) {
			return 0, errors.New("needs " + need)
		}
		return n, nil
	})
}

func sizeCarousel(s *settings, c console) error {
	q := report.Question{
		File: dimension.File{
			Size:        setting(s, "size", plan.ParseSize),
			Payload:     numberSetting(s, "payload", "a number of bytes from 16 to 4000", func(n int) bool { return n >= 16 && n <= 4000 }),
			Probability: setting(s, "probability", parseShare),
		},
		Time: s.duration("time"), Rate: setting(s, "rate", plan.ParseBitRate),
		LossWithoutRaptor: lossSetting(s, "loss-without-raptor"), LossAfterMPEFEC: lossSetting(s, "loss-after-mpe-fec"),
		CodeRate: setting(s, "code-rate", plan.ParseCodeRate), Rows: numberSetting(s, "rows", "256, 512, 768 or 1024", mpefec.ValidRows),
	}
	loss, asJSON := lossSetting(s, "loss"), s.isOn("json")
	switch {
	case s.err != nil:
		return s.err
	case q.Size == 0 || loss == nil || (q.Time == 0) == (q.Rate == 0):
		return errors.New("dimension needs --size, --loss, and either --time or --rate\nSee 'dvbh dimension --help'")
	case q.Probability < 0.01 || q.Probability > 0.999999:
		return fmt.Errorf("%s: needs a share from 1%% to 99.9999%%", s.origin("probability"))
	case q.Packets() > dimension.MaxPackets:
		return fmt.Errorf("%s: the file has %d packets, and the limit is %d", s.origin("size"), q.Packets(), dimension.MaxPackets)
	}
	q.Loss = *loss
	return report.Write(c.out, report.NewDimensioning(q), asJSON)
}
