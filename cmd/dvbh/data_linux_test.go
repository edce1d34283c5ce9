package main

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

func TestDatagramsGoOutAsDataThroughAReload(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	kinds := []string{"pipe", "asynchronous", "synchronous", "synchronized"}
	addressOf := func(stream int) string { return fmt.Sprint("127.0.0.1:", 5000+stream) }

	planAt := func(rate string) string {
		text := smallMultiplex + "outputs: out.ts\nservices:\n- streams:\n"
		for i, kind := range kinds {
			text += fmt.Sprintf("  - {kind: %s, input: 'udp://%s', rate: %s}\n", kind, addressOf(i), rate)
		}

		return text
	}

	run := startLiveRun(t, planAt("200 kbit/s"))

	var sources []*udpSource
	for i := range kinds {
		sources = append(sources, startUDPSource(t, addressOf(i), 25*time.Millisecond))
	}

	waitUntil(t, "some datagrams have come", func() bool { return run.status().Inputs[3].Datagrams > 30 })
	run.mustReload(planAt("300 kbit/s"))
	waitUntil(t, "more datagrams have come", func() bool { return run.status().Inputs[3].Datagrams > 70 })

	var sent [][]byte
	for _, source := range sources {
		sent = append(sent, bytes.Join(source.stop(), nil))
	}

	run.stop(exitGood)
	mustExit(t, exitGood, "verify", run.path("out.ts"))

	received := extractFiles(t, exitGood, run.path("out.ts"))
	for i, kind := range kinds {
		wantBytes(t, kind, received[fmt.Sprintf("pid-0x010%d.bin", i+1)], sent[i])
	}
}

// The carousel has the files a and b. Three runs send it: during the first a changes, before the second nothing
// changes, and before the third a changes again. The file b is written anew once, with the same content.
func TestCarouselVersionsFollowFilesAcrossRestarts(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	const planText = smallMultiplex + `
state: state.json
outputs: [out.ts, 'udp://127.0.0.1:6000']
services: [{streams: [{kind: data-carousel, directory: files, rate: 100 kbit/s, settle: 100 ms}]}]`

	run := newLiveRun(t)
	put := func(name, content string) { fileTree{name: []byte(content)}.writeTo(t, run.path("files")) }

	put("a", "first")
	put("b", "stays")
	run.start(planText)
	waitForPasses(run, "stays")
	put("b", "stays")
	put("a", "second")
	changedOnAir := stopOnceSent(run, "second")

	run.start(planText)
	unchanged := stopOnceSent(run, "second")

	put("a", "third")
	run.start(planText)
	changedOffAir := stopOnceSent(run, "third")

	t.Run("tshark reads the versions", func(t *testing.T) {
		judge.Need(t, "tshark")

		all := slices.Concat(diiVersions(t, changedOnAir), diiVersions(t, unchanged), diiVersions(t, changedOffAir))
		if len(all) != 4 {
			t.Fatalf("the DIIs have the versions %+v, want four", all)
		}

		if all[0].transaction == all[1].transaction || all[2].transaction == all[3].transaction {
			t.Errorf("a change has kept the transaction id: %+v", all)
		}

		wantEqual(t, "the versions after a restart", all[2], all[1])
		wantEqual(t, "the version of a after one change", all[1].a, all[0].a+1)
		wantEqual(t, "the version of a after two changes", all[3].a, all[0].a+2)

		for _, later := range all[1:] {
			wantEqual(t, "the version of b", later.b, all[0].b)
		}
	})
}

// waitForPasses waits until a text has been on air three times.
func waitForPasses(run *liveRun, text string) {
	run.t.Helper()

	waitUntil(run.t, text+" is on air", func() bool {
		return strings.Count(readText(run.t, run.path("out.ts")), text) >= 3
	})
}

// stopOnceSent stops a run when both files have been on air, checks the content of a, and returns a copy of the stream.
func stopOnceSent(run *liveRun, contentOfA string) string {
	t := run.t
	t.Helper()

	waitForPasses(run, "stays")
	waitForPasses(run, contentOfA)
	run.stop(exitGood)

	stream := run.keepCopy("out.ts")
	mustExit(t, exitGood, "verify", stream)
	wantEqual(t, "the file a", string(extractFiles(t, exitGood, stream)["a"]), contentOfA)

	return stream
}

// diiVersion holds the transaction id of a DownloadInfoIndication, and the versions of the modules a and b in it.
type diiVersion struct {
	transaction uint32
	a           uint8
	b           uint8
}

// diiVersions returns the versions that tshark reads in a stream, in order and without repetitions.
func diiVersions(t *testing.T, stream string) []diiVersion {
	fields := []string{"mpeg_dsmcc.transaction_id", "mpeg_dsmcc.dii.module_version"}

	var versions []diiVersion

	for _, row := range judge.Tshark(t, stream, "mpeg_dsmcc.dii.module_count", fields) {
		var v diiVersion
		_, err := fmt.Sscanf(strings.Join(row, ","), "%v,%v,%v", &v.transaction, &v.a, &v.b)
		must(t, err)

		versions = append(versions, v)
	}

	return slices.Compact(versions)
}
