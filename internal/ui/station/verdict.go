package station

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/sys/fault"
)

// verdict returns the first thing that was wrong with a run that came to its end, or nil.
//
// Drops count only offline. A live run has raised alarms for them, and after months on air it is no failure to have
// had some.
func verdict(result *playout.Result) error {
	if err := result.UnreadInput(); err != nil {
		return err
	}

	for _, out := range result.Outputs {
		if out.Down != nil {
			return fault.Mark(fmt.Errorf("output %s: %w", out.Name, out.Down))
		}
	}

	if result.StateErr != nil {
		return fault.Mark(result.StateErr)
	}

	if result.Shared != nil && result.Shared.Err != nil {
		return fmt.Errorf("shared.input: %w; all before that went on air", result.Shared.Err)
	}

	if result.Live {
		return nil
	}

	return fault.Mark(drops(result))
}

// drops returns an error that counts the packets or datagrams that a run has dropped, or nil if there are none.
func drops(result *playout.Result) error {
	if shared := result.Shared; shared != nil && shared.Overrun+shared.Clashing > 0 {
		packets := shared.Overrun + shared.Clashing

		return fmt.Errorf("packets of the shared multiplex dropped: %d; the summary says why", packets)
	}

	var datagrams int64
	for _, stream := range result.Streams {
		datagrams += stream.Drops.Total()
	}

	if datagrams > 0 {
		return fmt.Errorf("datagrams dropped: %d; the summary says why", datagrams)
	}

	return nil
}
