package state

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/format/step"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

func planNamed(t *testing.T, name string) *plan.Plan {
	t.Helper()

	const text = "multiplex: {bitrate: 10 Mbit/s}\nplatforms: [{id: 7, name: %[1]s}]\n" +
		"services: [{name: %[1]s, streams: {destinations: 239.1.1.1, rate: 9 kbps}}]"

	p, err := plan.Parse(fmt.Appendf(nil, text, name), "plan.yaml")
	must(t, err)

	return p
}

// station uses a Store as a live run does. Each kind of content has an edition, which a test raises.
type station struct {
	t     *testing.T
	disk  *memoryDisk
	store *Store
	air   *air

	plan     *plan.Plan
	session  *flute.Carousel
	files    []*flute.File
	fragment uint32
	modules  *dsmcc.Carousel
}

// air is what a terminal has heard in all runs.
type air struct {
	t *testing.T

	// once has the content of each number that may never stand for another.
	once map[string]string

	// last has the latest short version of each thing, and its content.
	last map[string]heard
}

type heard struct {
	version int
	content string
}

func newAir(t *testing.T) *air {
	return &air{t: t, once: map[string]string{}, last: map[string]heard{}}
}

func (a *air) hearOnce(number, content string) {
	if earlier, isKnown := a.once[number]; isKnown && earlier != content {
		a.t.Fatalf("%s is on air with two contents", number)
	}

	a.once[number] = content
}

func (a *air) hearVersion(name string, version int, content any) {
	next := heard{version: version, content: fmt.Sprint(content)}

	if last, isKnown := a.last[name]; isKnown && last.version == next.version && last.content != next.content {
		a.t.Fatalf("%s has changed, and still has the version %d", name, version)
	}

	a.last[name] = next
}

func startStation(t *testing.T, d *memoryDisk, a *air, name string) *station {
	s := &station{t: t, disk: d, store: d.start(t), air: a}

	resumed, err := s.store.Resume(planNamed(t, name), zerolog.Nop())
	must(t, err)
	must(t, s.setPlan(resumed))

	allowance := flute.Allowance{Length: time.Second, Bytes: 100_000, LeastCost: 800}

	s.session = flute.NewCarousel(flute.Session{TSI: 1, Validity: time.Minute, OneInstance: true}, allowance)
	s.session.Resume(s.store.Ledger(sessionID))
	s.session.Reserve = func(toi flute.TOI) flute.TOI { return s.store.ReserveTOI(sessionID, toi) }
	s.fragment = s.store.GuideMemory(t.Context(), sessionID).Recall().LastID

	settings := dsmcc.Settings{Layers: 2, BlockSize: 1000, ModuleSize: 1 << 20, Rate: 64 * ts.Kbps}
	s.modules = &dsmcc.Carousel{Settings: settings, Ledger: s.store.Carousel(0x101)}

	return s
}

func (s *station) reload(name string) error {
	p, err := planNamed(s.t, name).Succeeding(s.plan)
	must(s.t, err)

	return s.setPlan(p)
}

func (s *station) setPlan(p *plan.Plan) error {
	p, err := s.store.SetPlan(p)
	if err != nil {
		return err
	}

	s.plan = p

	// Each table has one section, whose version is in its sixth byte.
	for _, table := range p.Tables {
		if len(table.Sections) == 1 {
			section := table.Sections[0]
			s.air.hearVersion(fmt.Sprint("the table on ", table.PID), int(section[5]>>1&0x1F), section)
		}
	}

	return nil
}

// sendFiles replaces all files but the first, and sends a round.
func (s *station) sendFiles(edition, count int) {
	s.files = []*flute.File{flute.NewFile("same", "text/plain", []byte("same"))}
	for i := range count {
		s.files = append(s.files, flute.NewFile(fmt.Sprint(i), "text/plain", fmt.Append(nil, edition, " ", i)))
	}

	s.session.SetFiles(s.files)
	round := s.session.Round(s.disk.now())

	for range count {
		s.fragment++
		s.air.hearOnce(fmt.Sprint("fragment ", s.fragment), fmt.Sprint(edition))
	}

	s.store.GuideMemory(s.t.Context(), sessionID).Keep(step.GuideNumbers{LastID: s.fragment})

	if ledger, changed := s.session.Ledger(); changed {
		s.store.SetLedger(sessionID, ledger)
	}

	for _, d := range round {
		p, err := flute.ParsePacket(d.Packet)
		must(s.t, err)

		number := fmt.Sprintf("TOI %d, FDT instance %d, symbol %d", p.TOI, p.Instance, p.Symbol)
		s.air.hearOnce(number, string(p.Symbols))
	}
}

func (s *station) sendModule(edition int) {
	content := fmt.Append(nil, edition)
	digest := md5.Sum(content)
	reader := io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content)))
	files := []*dsmcc.File{{Path: "module", Content: reader, Digest: digest[:]}}

	must(s.t, s.modules.Update(files))

	if instead := s.store.SetCarousel(0x101, s.modules.Ledger); instead != nil {
		s.modules.Ledger = *instead
		must(s.t, s.modules.Update(files))
		s.store.SetCarousel(0x101, s.modules.Ledger)
	}

	s.air.hearVersion("the module", int(uint8(s.modules.Ledger.Modules[1].Version)), edition)

	for id, use := range s.modules.Ledger.Messages {
		s.air.hearVersion(fmt.Sprint("message ", id), int(use.Version%(1<<14)), use.Digest)
	}
}

func (s *station) publish(edition int) {
	number := func(earlier plan.Versions) plan.Versions {
		version := earlier["record"]
		if version.Checksum != uint32(edition) {
			version = plan.Version{Number: version.Number + 1, Checksum: uint32(edition)}
		}

		return plan.Versions{"record": version}
	}

	versions := number(s.store.SegmentVersions())

	if instead := s.store.SetSegmentVersions(versions); instead != nil {
		versions = number(instead)
		s.store.SetSegmentVersions(versions)
	}

	s.air.hearVersion("the record", int(versions["record"].Number), edition)
}

// Runs change their contents, crash and start again, while the disk fills, fails and heals at random. The
// saver is not waited for, so a crash comes at any point of a save.
//
// Two runs that can save nothing are told apart only by the clock, which for tables has 14 places. So each
// run here lasts under 14 s.
func TestNoNumberStandsForTwoContents(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			playCrashes(t, seed)
		})
	}
}

func playCrashes(t *testing.T, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 1))
	d := newMemoryDisk(seed)
	a := newAir(t)

	edition := 1
	name := "first"

	for run := range 25 {
		s := startStation(t, d, a, name)

		for range 1 + random.IntN(5) {
			edition++

			s.sendFiles(edition, []int{1, 3, 3, 100}[random.IntN(4)])
			s.sendModule(edition)
			s.publish(edition)

			if next := fmt.Sprint("reloaded", edition); random.IntN(3) == 0 && s.reload(next) == nil {
				name = next
			}

			d.pass(time.Second)

			if random.IntN(3) == 0 {
				d.set(condition(random.IntN(int(hung))))
			}
		}

		if random.IntN(4) == 0 {
			s.store.Close()
		}

		d.kill(s.store)

		if random.IntN(2) == 0 {
			name = fmt.Sprint("edited", run)
		}
	}
}

// On a full disk only the main file falls behind, and the numbers go on as ever.
func TestAFullDiskLosesNothing(t *testing.T) {
	d := newMemoryDisk(0)
	a := newAir(t)

	s := startStation(t, d, a, "first")
	d.set(full)

	for i := range 40 {
		before := s.plan.Versions["sdt"].Number

		d.kill(s.store)
		s = startStation(t, d, a, fmt.Sprint("edited", i))
		must(t, s.reload(fmt.Sprint("reloaded", i)))

		if got := s.plan.Versions["sdt"].Number; got != (before+2)%32 {
			t.Fatalf("two changes take the SDT from version %d to %d", before, got)
		}
		if toi := s.store.ReserveTOI(sessionID, s.store.Ledger(sessionID).NextTOI); toi >= firstSubstitute {
			t.Fatalf("run %d needs the substitute %d", i, toi)
		}

		wantTrouble(t, s.store, "spare copy")
	}

	d.set(healthy)
	settle(s.store)
	must(t, s.store.Trouble())
}

func TestReloadsWithoutADiskUseTheReserveUp(t *testing.T) {
	d := newMemoryDisk(0)
	s := startStation(t, d, newAir(t), "first")
	saved := s.plan.Versions["sdt"].Number

	d.set(readOnly)

	for i := range uint8(8) {
		must(t, s.reload(fmt.Sprint("reloaded", i)))

		if got, want := s.plan.Versions["sdt"].Number, (saved+8+i)%32; got != want {
			t.Fatalf("reload %d gives the SDT version %d, want %d", i, got, want)
		}
	}

	wantError(t, s.reload("ninth"), "used up")
	must(t, s.reload("reloaded7"))

	d.kill(s.store)
	s = startStation(t, d, s.air, "restarted")

	wantError(t, s.reload("other"), "until the state has been saved")
	must(t, s.reload("restarted"))

	d.set(healthy)
	must(t, s.reload("other"))
}

func TestTOIsAreShortWhileTheyCanBeReserved(t *testing.T) {
	d := newMemoryDisk(0)
	s := d.start(t)

	wantTOIs := func(from, to flute.TOI, areSubstitutes bool) {
		t.Helper()

		for toi := from; toi <= to; toi++ {
			got := s.ReserveTOI(sessionID, toi)

			isSubstitute := got>>31 == 1 && got%4 == toi%4
			if areSubstitutes && !isSubstitute || !areSubstitutes && got != toi {
				t.Fatalf("TOI %d becomes %d", toi, got)
			}
		}
	}

	s.Ledger(sessionID)
	settle(s)
	d.set(readOnly)

	wantTOIs(1, 64, false)
	wantTOIs(65, 200, true)

	d.set(healthy)
	settle(s)
	wantTOIs(201, 220, false)
	must(t, s.Close())

	if got := d.start(t).Ledger(sessionID).NextTOI; got != 221 {
		t.Errorf("after a clean end the next TOI is %d, want 221", got)
	}
}

func TestAHungDiskHoldsNobodyForLong(t *testing.T) {
	t.Parallel()

	d := newMemoryDisk(0)
	s := startStation(t, d, newAir(t), "first")
	s.sendModule(1)
	settle(s.store)

	d.set(hung)

	// Each of these would never return if it waited for the disk.
	s.sendFiles(2, 100)
	s.sendModule(2)
	must(t, s.reload("second"))
	_ = s.store.Trouble()

	d.kill(s.store)
	d.set(healthy)
	d.pass(time.Second)

	s = startStation(t, d, s.air, "third")
	s.sendFiles(3, 100)
	s.sendModule(3)
}

func TestRunsWithoutAStateRepeatNoNumberOfAFile(t *testing.T) {
	now := sample.Epoch
	a := newAir(t)

	for run := range 50 {
		s, err := OpenLive("", func() time.Time { return now })
		must(t, err)

		first := s.Ledger(sessionID)
		lastFragment := s.GuideMemory(t.Context(), sessionID).Recall().LastID

		for i := range 16 {
			a.hearOnce(fmt.Sprint("FDT instance ", int(first.NextInstance)+i), fmt.Sprint(run))
		}

		for i := range 2000 {
			toi := s.ReserveTOI(sessionID, first.NextTOI+flute.TOI(i))

			a.hearOnce(fmt.Sprint("TOI ", toi), fmt.Sprint(run))
			a.hearOnce(fmt.Sprint("fragment ", int(lastFragment)+i), fmt.Sprint(run))
		}

		now = now.Add(time.Second / 2)
	}
}
