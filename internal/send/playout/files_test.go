package playout

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
)

// filesPlan has one of each part that reads files. SITE stands for the folder that has them.
const filesPlan = `multiplex: {frequency: 602 MHz, bitrate: 4 Mbit/s}
state: SITE.state
guide: {xmltv: SITE/tv.xml, time_slicing: off, mpe_fec: off}
services:
- name: Files
  streams:
  - rate: 200 kbit/s
    time_slicing: off
    mpe_fec: off
    carousels: [{directory: SITE/flute, destination: "239.1.9.1:4001", settle: 100 ms}]
- name: Data
  streams:
  - {kind: object-carousel, directory: SITE/objects, rate: 64 kbit/s, settle: 100 ms}
  - {kind: pipe, input: SITE/pipe.bin, rate: 16 kbit/s, repeat: on}
`

// filesSite is the folder of a filesPlan.
type filesSite struct {
	t    *testing.T
	path string
	plan string
}

func newFilesSite(t *testing.T) *filesSite {
	path := filepath.Join(t.TempDir(), "site")

	return &filesSite{
		t:    t,
		path: path,
		plan: strings.ReplaceAll(filesPlan, "SITE", path) + key("outputs", modulatorURL(t)),
	}
}

// put makes the whole folder, and renames it into place.
func (f *filesSite) put(moreFiles ...string) {
	f.t.Helper()

	next := f.t.TempDir()

	for _, name := range append(moreFiles, "tv.xml", "flute/b", "flute/c", "objects/a", "pipe.bin") {
		path := filepath.Join(next, name)
		must(f.t, os.MkdirAll(filepath.Dir(path), 0o777))
		must(f.t, os.WriteFile(path, fmt.Appendf(nil, "<tv><!-- %s --></tv>", name), 0o666))
	}

	must(f.t, os.Rename(next, f.path))
}

// areUnreadable reports whether each part has its alarm.
func (f *filesSite) areUnreadable(status *Status) bool {
	var got []string

	for _, a := range status.Alarms {
		if a.Kind == FilesUnreadable {
			got = append(got, strings.TrimPrefix(a.Subject, f.path+string(filepath.Separator)))
		}
	}

	return slices.Equal(slices.Sorted(slices.Values(got)), []string{"flute", "objects", "pipe.bin", "tv.xml"})
}

// filesOf returns how many files the FLUTE carousel of a filesPlan has on air.
func filesOf(status *Status) int {
	i := slices.IndexFunc(status.Carousels, func(c CarouselStats) bool { return c.Plan.Guide == nil })

	return status.Carousels[i].Files
}

func areAllOnAir(status *Status) bool {
	return alarmOf(status, FilesUnreadable) == nil &&
		filesOf(status) > 0 && status.Data[0].Files == 1 && status.Data[1].Sent > 0
}

func TestALiveRunStartsWithoutItsFilesAndKeepsTheirIdentifiers(t *testing.T) {
	t.Parallel()

	site := newFilesSite(t)
	site.put()

	first := startStation(t, site.plan, Options{})
	status := first.await("the files are on air", areAllOnAir)
	first.stop()

	id := status.Plan.Carousels[slices.IndexFunc(status.Carousels, func(c CarouselStats) bool {
		return c.Plan.Guide == nil
	})].ID()
	pid := status.Data[0].Plan.PID
	tois := first.run.env.store.Ledger(id).Files
	modules := first.run.env.store.Carousel(pid).Modules
	expect(t, "the TOIs in the state", len(tois), 2)

	// One run never sees the files.
	must(t, os.RemoveAll(site.path))
	second := startStation(t, site.plan, Options{})
	second.await("each part has its alarm", site.areUnreadable)
	second.stop()

	// A new file comes first in the directory, and must not take the TOI of another.
	third := startStation(t, site.plan, Options{})
	site.put("flute/a")
	third.await("all has healed", func(status *Status) bool { return areAllOnAir(status) && filesOf(status) == 3 })

	healed := third.run.env.store.Ledger(id).Files
	for key, toi := range tois {
		expect(t, "the TOI of an unchanged file", healed[key], toi)
	}

	expect(t, "the modules are as they were", maps.Equal(third.run.env.store.Carousel(pid).Modules, modules), true)
}

func TestFilesThatGoStayOnAirAndBlockNoReload(t *testing.T) {
	t.Parallel()

	site := newFilesSite(t)
	site.put()

	s := startStation(t, site.plan, Options{})
	s.await("the files are on air", areAllOnAir)

	must(t, os.RemoveAll(site.path))
	status := s.await("each part has its alarm", site.areUnreadable)
	expect(t, "the files of the FLUTE carousel", filesOf(status), 2)
	expect(t, "the files of the object carousel", status.Data[0].Files, 1)

	must(t, s.reload(strings.Replace(site.plan, "name: Data", "name: Other", 1)))

	for _, name := range []string{"/flute", "/objects", "/pipe.bin", "/tv.xml"} {
		expectError(t, s.reload(strings.Replace(site.plan, name, name+"-new", 1)), name[1:]+"-new")
	}
}

func TestFilesThatHaveGoneOutlastAReloadThatChangesTheirCarousel(t *testing.T) {
	t.Parallel()

	site := newFilesSite(t)
	site.put()

	s := startStation(t, site.plan, Options{})
	s.await("the files are on air", areAllOnAir)

	must(t, os.RemoveAll(site.path))
	s.await("each part has its alarm", site.areUnreadable)

	slower := strings.NewReplacer(
		"rate: 200 kbit/s", "rate: 100 kbit/s",
		"rate: 64 kbit/s", "rate: 32 kbit/s",
		"guide: {", "guide: {rate: 48 kbit/s, ")
	must(t, s.reload(slower.Replace(site.plan)))

	status := s.await("the new carousel has the old files", func(status *Status) bool {
		i := slices.IndexFunc(status.Carousels, func(c CarouselStats) bool { return c.Plan.Guide == nil })

		return i >= 0 && status.Carousels[i].Plan.Stream.Rate == 100_000 && filesOf(status) == 2 &&
			site.areUnreadable(status)
	})

	s.await("the new object carousel has the old file", func(status *Status) bool {
		return len(status.Data) > 0 && status.Data[0].Plan.DataRate == 32_000 && status.Data[0].Files == 1
	})

	for _, a := range status.Alarms {
		isCarried := strings.HasSuffix(a.Subject, "flute") || strings.HasSuffix(a.Subject, "tv.xml")

		if isCarried && !strings.HasSuffix(a.Detail, "stay on air") && !strings.HasSuffix(a.Detail, "stays on air") {
			t.Errorf("%s: %s", a.Subject, a.Detail)
		}
	}

	// A file that has really gone leaves the air once the directory can be read.
	site.put("flute/a")
	must(t, os.Remove(filepath.Join(site.path, "flute", "b")))
	must(t, os.Remove(filepath.Join(site.path, "flute", "c")))
	s.await("only the new file is on air", func(status *Status) bool { return filesOf(status) == 1 })
}

func TestAnOfflineRunNeedsItsFiles(t *testing.T) {
	site := newFilesSite(t)
	text := strings.ReplaceAll(filesPlan, "SITE", site.path) + key("outputs", site.path+".ts")

	_, err := Open(fixture.Plan(t, text), Options{})
	expectError(t, err, site.path)
}
