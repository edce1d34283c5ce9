package campaign

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// Each carousel has a file that never changes, and one that has editions.
const (
	fixedFile    = "logo.bin"
	changingFile = "today.bin"
	listingsFile = "listings.xml"
)

var fixedContent = sample.Noise(1, 3000)

// edition returns a content of the changing file. It is longer than a page, so a full disk has no room for it.
func edition(number uint64) []byte {
	return sample.Noise(2+number, 4200)
}

func (s *site) fillDirectory(path string, changing []byte) {
	s.journal.check(os.Mkdir(path, 0o755))
	s.replace(filepath.Join(path, fixedFile), fixedContent)
	s.replace(filepath.Join(path, changingFile), changing)
}

// runTicker gives the ticker's file a new edition every other second.
func (s *site) runTicker() {
	for number := uint64(1); s.sleep(2 * time.Second); number++ {
		s.replace(s.path(ticker.Directory, changingFile), edition(number))
	}
}

func (e *episode) awaitTicker() {
	editions := func() int { return len(e.site.air.versionsOf(ticker, changingFile)) }
	before := editions()

	e.awaitFile("a new file of the ticker is on air", func() bool { return editions() > before })
}

func directoryTargets() []target {
	return []target{
		{name: "directory", faults: []fault{
			{name: "swapped again and again", play: swapRepeatedly},
			{name: "swapped with a gap", play: swapWithAGap},
			{name: "deleted", play: deleteDirectory},
			{name: "a file never settles", play: keepWriting},
			{name: "renames into place", play: keepRenaming},
		}},
		{name: "XMLTV", faults: []fault{
			{name: "cut off", play: cutListings},
			{name: "deleted", play: deleteListings},
		}},
	}
}

func (e *episode) newEdition() []byte {
	return edition(e.random.Uint64())
}

func (e *episode) awaitNews(content []byte) {
	e.awaitFile("the new file is on air", func() bool { return e.site.air.hasFile(news, changingFile, content) })
}

// swapNews puts a new directory in the place of the old, which is missing for a gap. It returns the new edition.
func (e *episode) swapNews(gap time.Duration) []byte {
	s := e.site
	content := e.newEdition()

	s.fillDirectory(s.path("next"), content)
	e.check(os.Rename(s.path(news.Directory), s.path("last")))
	s.sleep(gap)
	e.check(os.Rename(s.path("next"), s.path(news.Directory)))
	e.check(os.RemoveAll(s.path("last")))

	return content
}

// keepsItsTOI checks that the unchanged file of the news gets no new TOI until the function that it returns is called.
func (e *episode) keepsItsTOI() (check func()) {
	before := len(e.site.air.versionsOf(news, fixedFile))

	return func() {
		if len(e.site.air.versionsOf(news, fixedFile)) != before {
			e.fail("a file that has not changed has a new TOI")
		}
	}
}

func swapRepeatedly(e *episode) {
	defer e.keepsItsTOI()()

	var content []byte

	// While the swaps go on, no edition need stay long enough to go on air.
	e.mayRaise(about(news.Directory, playout.FileHeldBack), anyOf(playout.PeerOutOfStep))
	e.suffer(func() (stop func()) {
		return e.repeat(e.between(10*time.Millisecond, 200*time.Millisecond), func() { content = e.swapNews(0) })
	})

	e.awaitNews(content)
}

func swapWithAGap(e *episode) {
	defer e.keepsItsTOI()()

	e.awaitNews(e.swapNews(e.between(10*time.Millisecond, 300*time.Millisecond)))
}

func deleteDirectory(e *episode) {
	s := e.site
	content := e.newEdition()

	e.mayRaise(unseen(news.Service), anyOf(playout.PeerOutOfStep))
	e.suffer(func() (mend func()) {
		e.check(os.RemoveAll(s.path(news.Directory)))

		return func() { s.fillDirectory(s.path(news.Directory), content) }
	}, about(news.Directory, playout.FilesUnreadable))

	e.awaitNews(content)
}

// keepWriting writes a file in place, more often than it takes to settle.
func keepWriting(e *episode) {
	var content []byte

	write := func() {
		content = e.newEdition()
		e.check(os.WriteFile(e.site.path(news.Directory, changingFile), content, 0o644))
	}

	e.mayRaise(anyOf(playout.PeerOutOfStep))
	e.suffer(func() (stop func()) { return e.repeat(300*time.Millisecond, write) },
		about(changingFile, playout.FileHeldBack))

	e.awaitNews(content)
}

// keepRenaming replaces a file every second, as a playlist is. Its editions must go on air meanwhile.
func keepRenaming(e *episode) {
	var content []byte

	editions := func() int { return len(e.site.air.versionsOf(news, changingFile)) }
	before := editions()

	stop := e.repeat(time.Second, func() {
		content = e.newEdition()
		e.site.replace(e.site.path(news.Directory, changingFile), content)
	})

	e.awaitFile("three editions are on air", func() bool { return editions() >= before+3 })
	stop()
	e.awaitNews(content)
}

// listings returns an XMLTV file with one programme, which is on air for the next day.
func listings(title string) []byte {
	const layout = "20060102150405 -0700"

	start := time.Now().Truncate(time.Hour)

	return fmt.Appendf(nil, `<tv>
  <channel id="steady"><display-name>Steady</display-name></channel>
  <programme channel="steady" start="%s" stop="%s"><title>%s</title></programme>
</tv>
`, start.Format(layout), start.Add(24*time.Hour).Format(layout), title)
}

func cutListings(e *episode) {
	breakListings(e, func(path string, whole []byte) {
		e.site.replace(path, whole[:1+e.random.IntN(len(whole)-5)])
	})
}

func deleteListings(e *episode) {
	breakListings(e, func(path string, _ []byte) { e.check(os.Remove(path)) })
}

// breakListings damages the XMLTV file, and then replaces it by a whole one with a new programme.
func breakListings(e *episode, damage func(path string, whole []byte)) {
	path := e.site.path(listingsFile)
	title := fmt.Sprint("Episode ", e.random.Uint32())
	starts := e.site.main.starts.Load()
	hadProgramme := e.site.main.running.Load() && e.site.air.hasGuide()

	e.mayRaise(anyOf(playout.PeerOutOfStep))
	e.suffer(func() (mend func()) {
		damage(path, listings(title))

		return func() {
			// A handset has no programmes for a moment while a reload renews the guide.
			e.await("the guide has kept its programmes, unless dvbh has restarted", func() bool {
				return !hadProgramme || e.site.main.starts.Load() != starts || e.site.air.hasGuide()
			})

			e.site.replace(path, listings(title))
		}
	}, about(listingsFile, playout.FilesUnreadable))

	e.awaitFile("the guide has the new programme", func() bool { return e.site.air.hasProgramme(title) })
}
