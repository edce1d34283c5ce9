package main

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// fortnightPlan writes a plan whose guide has 14 days of programmes for some services, from noon on
// 1 March 2026.
func fortnightPlan(t *testing.T, services int) string {
	const programmeLength = 4 * time.Hour

	start := time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)

	var planText, listings strings.Builder

	planText.WriteString("multiplex: {bitrate: 1 Mbit/s}\nguide: {xmltv: listings.xml, days: 14}\nservices:\n")

	for i := range services {
		fmt.Fprintf(&planText, `- name: S%[1]d
  guide: {media: {kind: audio, destination: "239.1.1.%[1]d:5000", payload_type: 0, format: PCMU/8000}}
  streams: [{destinations: 239.1.1.%[1]d, rate: 8 kbit/s, mpe_fec: off}]
`, i+1)

		for at := start; at.Before(start.AddDate(0, 0, 15)); at = at.Add(programmeLength) {
			fmt.Fprintf(&listings, `<programme channel="S%d" start="%s"><title>News</title></programme>`,
				i+1, at.Format("20060102150405"))
		}
	}

	folder := fileTree{
		"plan.yaml":    []byte(planText.String()),
		"listings.xml": []byte("<tv>" + listings.String() + "</tv>"),
	}.writeTo(t, t.TempDir())

	return filepath.Join(folder, "plan.yaml")
}

func TestEachSessionOfALongGuideHasOneFDTInstance(t *testing.T) {
	const services = 12

	stream := encapsulate(t, fortnightPlan(t, services), "--duration", "50s", "--start-time", "2026-03-01T12:00:00Z")

	// The recording ends before the pass does, and so has files that are declared and still to come.
	report := invoke(t, "verify", stream).stdout
	wantText(t, report, "The recording has only a part of")

	for finding := range strings.Lines(report) {
		if strings.Contains(finding, "object-") || strings.Contains(finding, "fdt-") {
			t.Errorf("verify finds %s", finding)
		}
	}

	t.Run("tshark reads them", func(t *testing.T) {
		judge.Need(t, "tshark")

		fields := []string{"udp.dstport", "rmt-lct.fdt_instance_id", "udp.payload"}
		rows := judge.Tshark(t, extractPcap(t, exitGood, stream), "rmt-lct.toi == 0", fields,
			"-d", "udp.port==9214-9215,alc")

		// These hold the different packets of each port's instances, and the ids of those.
		packets := map[string]map[string]bool{"9214": {}, "9215": {}}
		instances := map[string]bool{}

		for _, row := range rows {
			instances[row[0]+" "+row[1]] = true
			packets[row[0]][row[2]] = true
		}

		wantEqual(t, "the instances of both sessions", len(instances), 2)

		// The guide has a container for each service and day, two more, and the SDP of each service.
		for port, files := range map[string]int{"9214": 2, "9215": services*14 + 2 + services} {
			lineEnds := 0

			for packet := range packets[port] {
				payload := judge.Hex(packet)
				headerSize := 4*int(payload[2]) + 4
				lineEnds += strings.Count(string(payload[headerSize:]), "\n")
			}

			// An instance has a line for each file, and three of its own.
			wantEqual(t, "the files declared on port "+port, lineEnds-3, files)
		}
	})
}

func TestCheckAndAnOfflineRunRefuseTheSameFilesOfTheGuide(t *testing.T) {
	const (
		planText = `
multiplex: {bitrate: 2 Mbit/s}
services: [{guide: {sdp: enc.sdp}, streams: [{destinations: 239.1.1.3, rate: 64 kbit/s}]}]
guide: {xmltv: listings.xml}`

		description = "v=0\nc=IN IP4 239.1.1.3\nm=audio 6000 RTP/AVP 0\n"
	)

	for _, c := range []struct {
		sdp      string
		listings string
		want     string
	}{
		{sdp: description, listings: "<tv>\n<programme", want: "listings.xml: line 2: "},
		{sdp: description[:30], listings: "<tv/>", want: "enc.sdp: line 3: "},
		{
			sdp:      strings.Replace(description, "239.1.1.3", "127.0.0.1", 1),
			listings: "<tv/>",
			want:     "enc.sdp: line 3: the SDP leads to no stream",
		},
	} {
		folder := fileTree{
			"plan.yaml":    []byte(planText),
			"enc.sdp":      []byte(c.sdp),
			"listings.xml": []byte(c.listings),
		}.writeTo(t, t.TempDir())

		planFile := filepath.Join(folder, "plan.yaml")
		output := filepath.Join(folder, "out.ts")

		wantText(t, mustExit(t, exitUnusable, "check", planFile).stderr, c.want)
		wantText(t, mustExit(t, exitUnusable, "run", planFile, "--duration", "1s", "--output", output).stderr, c.want)
	}
}
