package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/dvbh-playout/dvbh/internal/receive/loss"
)

func addChannelFlags(flags *pflag.FlagSet) {
	flags.String("loss", "", "lose this `share` of the packets, such as 5%")
	flags.String("burst-length", "", "lose them in a bad state that lasts so many `packets` on average (default: one by one)")
	flags.String("bad-loss", "", "the `share` that the bad state loses (default: all)")
	flags.String("good-loss", "", "the `share` that the good state loses (default: none)")
	flags.String("trace", "", "lose packets as this `file` of 0 (arrives) and 1 (lost) says")
	flags.String("seed", "1", "the `number` that decides which packets are lost")
}

func parseShare(text string) (float64, error) {
	number, isPercent := strings.CutSuffix(text, "%")
	share, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if isPercent {
		share /= 100
	}
	if err != nil || !(share >= 0 && share < 1) {
		return 0, errors.New("needs a share below 100%, such as 5% or 0.05")
	}
	return share, nil
}

// channel reads the flags of the simulated loss.
func (s *settings) channel() (m loss.Model, seed uint64, err error) {
	m.Share, m.Good = setting(s, "loss", parseShare), setting(s, "good-loss", parseShare)
	m.Bad = setting(s, "bad-loss", func(text string) (float64, error) {
		if text == "100%" || text == "1" {
			return 1, nil
		}
		if share, err := parseShare(text); err == nil && share > 0 {
			return share, nil
		}
		return 0, errors.New("needs a share above 0 and up to 100%")
	})
	m.Length = setting(s, "burst-length", func(text string) (float64, error) {
		n, err := strconv.ParseFloat(text, 64)
		if err != nil || !(n >= 1 && n <= 1e9) {
			return 0, errors.New("needs a number of packets, 1 or more")
		}
		return n, nil
	})
	seed = setting(s, "seed", func(text string) (uint64, error) {
		n, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return 0, errors.New("needs a whole number, 0 or more")
		}
		return n, nil
	})
	m.Trace = setting(s, "trace", func(path string) (*loss.Trace, error) {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		return loss.ReadTrace(file)
	})
	switch {
	case s.err != nil:
		return m, seed, s.err
	case m.Trace != nil && m.Share > 0:
		return m, seed, errors.New("give --trace or --loss, not both")
	case m.Share == 0 && m.Length > 0:
		return m, seed, errors.New("--burst-length needs --loss")
	case m.Length == 0 && m.Good+m.Bad > 0:
		return m, seed, errors.New("--good-loss and --bad-loss need --burst-length")
	}
	if _, err = m.Losses(seed); err != nil {
		err = fmt.Errorf("%s: %w", s.origin("burst-length"), err)
	}
	return m, seed, err
}
