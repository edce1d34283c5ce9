package check_test

import (
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/check"
	"github.com/dvbh-playout/dvbh/internal/testkit/configtest"
	"github.com/dvbh-playout/dvbh/psisi"
)

func TestOneTSIOnTwoChannelsIsOnlyAWarning(t *testing.T) {
	text := configtest.WithCarousel("tsi: 1}, {directory: b, destination: 239.1.9.2:4001, tsi: 1")
	p, doc := configtest.Sound(t, text, configtest.Setting{})

	check.Carousels(p.Carousels)

	configtest.ExpectOnly(t, doc.Mistakes(), "")
	configtest.ExpectOnly(t, doc.Warnings(), "give each its own TSI")
}

func TestAnFDTInstanceMustLastLongerInAPool(t *testing.T) {
	for scheduler, want := range map[string]string{"fixed": "", "statistical": "raise validity to 16 s"} {
		text := configtest.WithCarousel("fdt: {validity: 8 s}")
		text = strings.Replace(text, "mode: 8k", "scheduler: "+scheduler, 1)
		p, doc := configtest.Sound(t, text, configtest.Setting{})

		check.Carousels(p.Carousels)

		configtest.ExpectOnly(t, doc.Mistakes(), want)
	}
}

func TestListedMediaMustBeCarried(t *testing.T) {
	for address, want := range map[string]string{"239.1.1.1": "", "239.1.1.9": "has 239.1.1.9 among its"} {
		medium := "{kind: audio, destination: " + address + ":1, payload_type: 0, format: PCMU/8000}"
		text := configtest.Edited("id: 101", "guide: {zapping: {media: "+medium+"}}")
		p, doc := configtest.Sound(t, text, configtest.Setting{})

		check.Listings(p.Services, p.Streams)

		configtest.ExpectOnly(t, doc.Mistakes(), want)
	}
}

// A burst of 200 ms and 250 ms to lock need 450 ms, on either side of the burst in a cycle of 2 s.
func TestAHandoverNeedsABurstAndTheTimeToLock(t *testing.T) {
	for phase, want := range map[string]string{
		"440 ms":  "start 440 ms apart in the two cells, and a handover needs 450 ms",
		"450 ms":  "",
		"1550 ms": "",
		"1600 ms": "start 400 ms apart",
	} {
		text := configtest.Edited("mode: 8k", "phase: 0 s") +
			"neighbours: {cell_id: 2, frequency: 610 MHz, phase: " + phase + "}"
		p, doc := configtest.Sound(t, text, configtest.Setting{})
		p.Streams[0].Budget.Signalled.MaxBurstDuration, _ = psisi.BurstDurationFor(200 * time.Millisecond)

		check.Handovers(p)

		configtest.ExpectOnly(t, doc.Warnings(), want)
	}
}
