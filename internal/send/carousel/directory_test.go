package carousel

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
)

func TestADirectoryGoesOutUnderThePlansRules(t *testing.T) {
	const keys = `base_url: "http://example.net/", passes: 1, files: [
      {match: "*.html", gzip: on, group: front},
      {match: "*.dat", type: application/x-timetable}]`

	page := strings.Repeat("<p>text</p>", 900)
	noise := string(sample.Noise(1, 5000))
	directory := tree{"index.html": page, "a b/ä.dat": noise, "empty": "", "half.part": "x"}.writeTo(t, t.TempDir())

	p := directoryPlan(t, directory, keys, "")
	s := loadedStation(t, p, p.Carousels[0])
	files := s.listen()

	const (
		pageLocation  = "http://example.net/index.html"
		noiseLocation = "http://example.net/a%20b/%C3%A4.dat"
	)

	files.want(t, tree{pageLocation: page, noiseLocation: noise, "http://example.net/empty": ""})

	got := files[pageLocation].entry
	if got.Type != "text/html" || got.Encoding != "gzip" || !slices.Equal(got.Groups, []string{"front"}) {
		t.Errorf("the page is described as %+v, want text/html in gzip, in the group front", got.Description)
	}

	got = files[noiseLocation].entry
	if got.Type != "application/x-timetable" || got.Encoding != "" {
		t.Errorf("the other file is described as %+v, want the rule's type and no encoding", got.Description)
	}

	if s.stats.Passes != 1 || !s.stats.Closed || s.stats.Problems != 0 {
		t.Errorf("the counts are %+v, want a session closed after one pass without problems", s.stats)
	}
}

func TestRepairIsAnnouncedOnlyBesideFiles(t *testing.T) {
	p := directoryPlan(t, tree{"a": "text"}.writeTo(t, t.TempDir()), "", "repair: {url: 'http://example.net'}")
	procedures := loadedStation(t, p, p.Carousels[0]).listen()["urn:dvbh:procedures"]

	wantText(t, "the description of the procedures", procedures.content, ">http://example.net/repair<")

	empty := directoryPlan(t, t.TempDir(), "", "repair: on")
	s := loadedStation(t, empty, empty.Carousels[0])

	s.listen().want(t, tree{})
	wantText(t, "the log", s.log.String(), "the directory has no file to send")
}

func TestAMissingEntryIsLogged(t *testing.T) {
	directory := tree{"a b.html": "text"}.writeTo(t, t.TempDir())

	for entry, isMissing := range map[string]bool{"a b.html": false, "index.html": true} {
		p := directoryPlan(t, directory, "entry: "+entry, "")
		log := loadedStation(t, p, p.Carousels[0]).log.String()

		if got := strings.Contains(log, "the entry is not among the files"); got != isMissing {
			t.Errorf("with the entry %s the log is %q", entry, log)
		}
	}
}

func TestOpenRefusesADirectoryThatCannotGoOnAir(t *testing.T) {
	directory := t.TempDir()
	outputInside := fmt.Sprintf("outputs: %q", filepath.Join(directory, "out.ts"))

	plans := map[string]*plan.Plan{
		"its directory cannot be read":          directoryPlan(t, filepath.Join(directory, "missing"), "", ""),
		"would be written inside the directory": directoryPlan(t, directory, "", outputInside),
	}

	for want, p := range plans {
		_, err := Open(p, p.Carousels[0], zerolog.Nop())
		wantText(t, "the error", fmt.Sprint(err), "carousel "+p.Carousels[0].Name+": ", want)
	}
}

func TestALiveCarouselFollowsItsDirectory(t *testing.T) {
	first := tree{"changes": "first", "goes": "soon", "stays": "same"}
	directory := first.writeTo(t, t.TempDir())

	p := directoryPlan(t, directory, "settle: 100 ms", "")
	s := openStation(t, p, p.Carousels[0])
	loaded := s.follow()

	await := func(want tree) heardFiles {
		timeout := time.After(time.Minute)

		for {
			select {
			case <-loaded:
				if files := s.listen(); maps.Equal(files.contents(), want) {
					return files
				}
			case <-timeout:
				t.Fatalf("%v never goes on air", want)
			}
		}
	}

	before := await(first)

	tree{"changes": "second", "new/file": "new"}.writeTo(t, directory)
	must(t, os.Remove(filepath.Join(directory, "goes")))
	after := await(tree{"changes": "second", "new/file": "new", "stays": "same"})

	want := before["stays"].entry.TOI
	if got := after["stays"].entry.TOI; got != want {
		t.Errorf("the file that stays has the TOI %d, want %d", got, want)
	}
	if after["changes"].entry.TOI == before["changes"].entry.TOI {
		t.Error("the changed file has kept its TOI")
	}
}

func TestAReadyMadeGuideSendsNumberedFilesAsContainers(t *testing.T) {
	directory := tree{
		"1":          "bare",
		"esg_7.bin":  "seven",
		"sub/7.esgc": "seven again",
		"65536":      "too high",
		"logo1.png":  "logo",
	}.writeTo(t, t.TempDir())

	p := directoryPlan(t, t.TempDir(), "", fmt.Sprintf("guide: {containers: %q}", directory))
	s := loadedStation(t, p, guideOf(t, p))

	s.listen().want(t, tree{
		"urn:dvb:ipdc:esg:cid:1": "bare",
		"urn:dvb:ipdc:esg:cid:7": "seven",
		"65536":                  "too high",
		"logo1.png":              "logo",
	})

	wantText(t, "the log", s.log.String(), "sub/7.esgc", "another file is urn:dvb:ipdc:esg:cid:7 too")
	s.wantTroubles("7.esgc: another file is")

	if s.stats.Files != 4 || s.stats.Problems != 1 {
		t.Errorf("the counts are %+v, want 4 files and 1 problem", s.stats)
	}
}
