package mux

import (
	"fmt"
	"testing"

	"github.com/dvbh-playout/dvbh/plan"
)

// parsePlan reads a plan that has a bit rate, some more keys of the multiplex, and a body.
func parsePlan(bitrate int, multiplexKeys, body string) (*plan.Plan, error) {
	text := fmt.Sprintf("multiplex: {bitrate: %d bit/s, %s}\n%s", bitrate, multiplexKeys, body)

	return plan.Parse([]byte(text), "test.yaml")
}

// mustParsePlan is like parsePlan, for a plan that must be right.
func mustParsePlan(t testing.TB, bitrate int, multiplexKeys, body string) *plan.Plan {
	t.Helper()

	p, err := parsePlan(bitrate, multiplexKeys, body)
	if err != nil {
		t.Fatal(err)
	}

	return p
}

// fixedPlan returns a plan for the fixed scheduler, with one service for the keys of each stream.
func fixedPlan(t testing.TB, bitrate int, streams ...string) *plan.Plan {
	t.Helper()

	body := "platforms: [{id: 1}, {id: 2}]\nservices:\n"
	for _, keys := range streams {
		body += "- streams: [{" + keys + "}]\n"
	}

	return mustParsePlan(t, bitrate, "", body)
}

// statisticalPlan returns a plan for the statistical scheduler, with one service for the keys of
// each stream. Stream i takes the destination 239.1.1.i.
func statisticalPlan(t testing.TB, bitrate int, streams ...string) *plan.Plan {
	t.Helper()

	body := "services:\n"
	for i, keys := range streams {
		body += fmt.Sprintf("- streams: [{destinations: 239.1.1.%d, %s}]\n", i, keys)
	}

	return mustParsePlan(t, bitrate, "scheduler: statistical", body)
}

// group returns a multicast group for the stream of an index. Every third is of IPv6.
func group(stream int) string {
	if stream%3 == 2 {
		return fmt.Sprintf("ff15::%d", stream)
	}

	return fmt.Sprintf("239.1.1.%d", stream)
}
