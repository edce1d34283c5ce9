package output

import (
	"sync"
	"time"
)

// Stats counts what became of an output's packets.
type Stats struct {
	Sent    int64
	Dropped int64

	// Failures counts the times that the output went down.
	Failures int64

	// Down is why the output is down, or nil while it is up.
	Down error

	// Lost counts the datagrams that the host has dropped on a link that works, FEC included. The packets in them
	// count as Dropped.
	Lost int64

	// Loss is why the latest of them was lost.
	Loss error
}

// health keeps an output's Stats. Any goroutine may use it.
type health struct {
	mutex    sync.Mutex
	stats    Stats
	failedAt time.Time
}

// count records the result of a write. An output is up again once it sends more than retryInterval after its
// last error, so a fault that comes and goes counts as one failure.
func (h *health) count(sent, dropped int, err error) {
	h.mutex.Lock()
	defer h.mutex.Unlock()

	h.stats.Sent += int64(sent)
	h.stats.Dropped += int64(dropped)
	wasDown := h.stats.Down != nil

	switch {
	case err != nil && err != errLost:
		if !wasDown {
			h.stats.Failures++
		}

		h.stats.Down = withoutPath(err)
		h.failedAt = time.Now()
	case wasDown && sent > 0 && time.Since(h.failedAt) > retryInterval:
		h.stats.Down = nil
	}
}

// lose records datagrams that the host has dropped.
func (h *health) lose(datagrams int64, cause error) {
	if datagrams == 0 {
		return
	}

	h.mutex.Lock()
	defer h.mutex.Unlock()

	h.stats.Lost += datagrams
	h.stats.Loss = cause
}

// mend brings the output up if its last error is over retryInterval old, and reports whether it is up.
func (h *health) mend() bool {
	h.mutex.Lock()
	defer h.mutex.Unlock()

	if time.Since(h.failedAt) > retryInterval {
		h.stats.Down = nil
	}

	return h.stats.Down == nil
}

func (h *health) snapshot() Stats {
	h.mutex.Lock()
	defer h.mutex.Unlock()

	return h.stats
}
