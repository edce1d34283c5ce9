package main

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

// planWithTransmitters writes a plan for a channel of 5 MHz, given the items of sfn.transmitters.
func planWithTransmitters(t *testing.T, items string) string {
	t.Helper()

	multiplex := strings.Replace(smallMultiplex, "}", ", sfn: {transmitters: ["+items+"]}}", 1)

	return writePlan(t, multiplex+"services: [{streams: [{destinations: 239.1.1.1, rate: 100 kbit/s}]}]")
}

func TestTheMIPsFunctionsAreShownAndImported(t *testing.T) {
	t.Parallel()

	items := `{id: all, enable: [cell_id, 0x70]},
 {id: 1, time_offset: -12.5 µs, frequency_offset: +250 Hz, power: 63 dBm, private_data: ["10", ""]},
 {id: 2, cell_id: 7, bandwidth: 5 MHz, wait_for_enable: [cell_id, bandwidth]}`
	for id := 3; id <= 30; id++ {
		items += fmt.Sprintf(", {id: %d, time_offset: %d00 ns}", id, id)
	}

	planFile := planWithTransmitters(t, items)
	wantText(t, mustExit(t, exitGood, "check", planFile).stdout, "-12.5 µs", "They take turns in 2 MIPs")

	stream := encapsulate(t, planFile, "--duration", "7s")
	page := filepath.Join(t.TempDir(), "page.html")
	text := mustExit(t, exitGood, "verify", stream, "--plan", planFile, "--html", page).stdout

	for _, shown := range []string{text, readText(t, page)} {
		wantText(t, shown, "-12.5 µs", "250 Hz", "63.0 dBm", "7 once enabled", "cell_id, 0x70", "10; empty", "3 µs")
	}

	asJSON := strings.Join(strings.Fields(mustExit(t, exitGood, "verify", stream, "--json").stdout), "")
	wantText(t, asJSON,
		`{"id":0,"bandwidth":"5MHz","enable":["cell_id","0x70"]}`,
		`{"id":1,"time_offset_ns":-12500,"frequency_offset_hz":250,"power_dbm":63,"private_data":["10",""]}`,
		`{"id":2,"cell_id":7,"bandwidth":"5MHz","wait_for_enable":["cell_id","bandwidth"]}`)

	imported := writePlan(t, mustExit(t, exitGood, "import", stream).stdout)
	again := encapsulate(t, imported, "--duration", "7s")
	wantCleanStream(t, again, "--plan", planFile)

	other := planWithTransmitters(t, strings.NewReplacer("63 dBm", "1 kW", "id: 30,", "id: 31,").Replace(items))
	wantText(t, mustExit(t, exitFaults, "verify", stream, "--plan", other).stdout,
		"transmitter 1 > power: 63.0 dBm on air, 60.0 dBm in the plan",
		"transmitter 30 > time_offset: 3 µs on air, none in the plan",
		"transmitter 31 > time_offset: none on air, 3 µs in the plan")
}
