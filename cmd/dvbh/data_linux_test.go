package main

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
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
	planOf := func(rate string) string {
		text := smallMultiplex + "outputs: out.ts\nservices:\n- streams:\n"
		for i, kind := range kinds {
			text += fmt.Sprintf("  - {kind: %s, input: 'udp://127.0.0.1:%d', rate: %s}\n", kind, 5000+i, rate)
		}
		return text
	}
	s := newStation(t).start(planOf("200 kbit/s"))
	var talkers []func() [][]byte
	for i := range kinds {
		talkers = append(talkers, talker(t, fmt.Sprint("127.0.0.1:", 5000+i), 25*time.Millisecond))
	}
	s.until("some have come", func() bool { return s.status().Inputs[3].Datagrams > 30 })
	s.write(planOf("300 kbit/s"))
	if status, body := s.reload(); status != http.StatusOK {
		t.Fatal(body)
	}
	s.until("more have come", func() bool { return s.status().Inputs[3].Datagrams > 70 })
	var sent [][]byte
	for _, stop := range talkers {
		sent = append(sent, bytes.Join(stop(), nil))
	}
	s.stop(exitGood)
	got := extractedFrom(t, exitGood, s.path("out.ts"))
	for i, kind := range kinds {
		if payload := got[fmt.Sprintf("pid-0x010%d.bin", i+1)]; payload != string(sent[i]) {
			t.Errorf("%s: %d bytes are not the %d that were sent", kind, len(payload), len(sent[i]))
		}
	}
	dvbh(t, exitGood, "verify", s.path("out.ts"))
}

func TestCarouselVersionsFollowFilesAcrossRestarts(t *testing.T) {
	judge.Need(t, "tshark")

	if !netns.Enter(t) {
		return
	}
	s := newStation(t)
	put := func(name, content string) { s.must(os.WriteFile(s.path("files/"+name), []byte(content), 0o666)) }
	s.must(os.Mkdir(s.path("files"), 0o777))
	put("a", "first")
	put("b", "stays")
	// versions runs until a text has been on air for some passes, and returns the versions of a and b that the DIIs have given.
	versions := func(meanwhile func(), awaited string) (list []string) {
		s.start(smallMultiplex + "state: state.json\noutputs: [out.ts, 'udp://127.0.0.1:6000']\nservices: [{streams: [{kind: data-carousel, directory: files, rate: 100 kbit/s, settle: 100 ms}]}]")
		isOnAir := func(text string) func() bool {
			return func() bool { return bytes.Count(judge.ReadFile(t, s.path("out.ts")), []byte(text)) > 2 }
		}
		s.until("b is on air", isOnAir("stays"))
		meanwhile()
		s.until(awaited+" is on air", isOnAir(awaited))
		s.stop(exitGood)
		dvbh(t, exitGood, "verify", s.path("out.ts"))
		if got := extractedFrom(t, exitGood, s.path("out.ts")); got["a"] != awaited {
			t.Errorf("got %q", got)
		}
		for _, row := range judge.Tshark(t, s.path("out.ts"), "mpeg_dsmcc.dii.module_count", []string{"mpeg_dsmcc.transaction_id", "mpeg_dsmcc.dii.module_version"}) {
			list = append(list, strings.Join(row, ","))
		}
		return slices.Compact(list)
	}
	live := versions(func() { put("b", "stays"); put("a", "second") }, "second")
	same := versions(func() {}, "second")
	put("a", "third")
	all := slices.Concat(live, same, versions(func() {}, "third"))
	var id, a, b [4]int
	for i := 0; i < len(all) && len(all) == 4; i++ {
		fmt.Sscanf(all[i], "%v,%v,%v", &id[i], &a[i], &b[i])
	}
	if len(all) != 4 || id[0] == id[1] || id[1] != id[2] || id[2] == id[3] || a[1] != (a[0]+1)%256 || a[2] != a[1] || a[3] != (a[0]+2)%256 || b != [4]int{b[0], b[0], b[0], b[0]} {
		t.Errorf("transaction ids and versions: %q", all)
	}
}
