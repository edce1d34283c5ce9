package state

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/plan"
)

// These are what the file in testdata holds.
var (
	versions = plan.Versions{
		"pat":     {Number: 31, Checksum: 7},
		"pmt 101": {Number: 2, Checksum: 0xFFFFFFFF},
	}
	ledger = flute.Ledger{
		NextTOI:      70_000,
		NextInstance: 129,
		Files:        map[string]flute.TOI{"1B2M2Y8AsgTpgAmY7PhCfg": 5},
	}
)

const sessionID = "0xFFF001 192.0.2.1 239.1.9.1:4001 1"

func format1(t testing.TB) []byte {
	return judge.ReadFile(t, filepath.Join("testdata", "format-1.json"))
}

func must(t *testing.T, err error) {
	t.Helper()

	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()

	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got the error %v, want one that says %q", err, want)
	}
}

func wantTrouble(t *testing.T, s *Store, want string) {
	t.Helper()

	wantError(t, s.Trouble(), want)
}

func open(t *testing.T, path string) *Store {
	t.Helper()

	s, err := Open(path)
	must(t, err)
	t.Cleanup(func() { s.Close() })

	return s
}

func openLive(t *testing.T, path string) *Store {
	t.Helper()

	s, err := OpenLive(path, time.Now)
	must(t, err)
	t.Cleanup(func() { s.Close() })

	return s
}

// The file in testdata must open in every later release.
func TestFormat1(t *testing.T) {
	text := format1(t)

	read := open(t, judge.WriteFile(t, "state", text))
	if got := read.Versions(); !reflect.DeepEqual(got, versions) {
		t.Errorf("the versions are %+v, want %+v", got, versions)
	}
	if got := read.Ledger(sessionID); !reflect.DeepEqual(got, ledger) {
		t.Errorf("the ledger is %+v, want %+v", got, ledger)
	}

	folder := t.TempDir()
	written := open(t, folder)

	_, err := written.SetPlan(&plan.Plan{Versions: versions})
	must(t, err)
	written.SetLedger(sessionID, ledger)

	if got := judge.ReadFile(t, filepath.Join(folder, "state.json")); !bytes.Equal(got, text) {
		t.Errorf("wrote\n%s\nwant\n%s", got, text)
	}
}

// A release that kept no identifiers wrote released.json in a live run of released.yaml.
func TestAReleasedStateGoesOnWhole(t *testing.T) {
	text := judge.ReadFile(t, filepath.Join("testdata", "released.json"))
	path := judge.WriteFile(t, "state.json", text)

	p, err := plan.Load(filepath.Join("testdata", "released.yaml"))
	must(t, err)

	s := openLive(t, path)

	p, err = s.Resume(p, zerolog.Nop())
	must(t, err)

	_, err = s.SetPlan(p)
	must(t, err)
	must(t, s.Close())

	// No table has a new version or checksum, so each identifier is the one that the release derived.
	var before, after content
	must(t, before.decode(text))
	must(t, after.decode(judge.ReadFile(t, path)))

	for _, c := range p.Carousels {
		session := after.Sessions[c.ID()]
		if session.NextInstance < before.Sessions[c.ID()].NextInstance || len(session.Files) == 0 {
			t.Errorf("the session %s has become %+v", c.ID(), session)
		}

		session.NextInstance = before.Sessions[c.ID()].NextInstance
		after.Sessions[c.ID()] = session
	}

	after.Identifiers = before.Identifiers
	after.Time = before.Time

	if got := after.encode(); !bytes.Equal(got, text) {
		t.Errorf("the state has become\n%s\nwant\n%s", got, text)
	}
}

func TestASecondProcessIsRefused(t *testing.T) {
	path := t.TempDir()
	first := openLive(t, path)

	_, err := Open(path)
	wantError(t, err, "another dvbh")

	_, err = OpenLive(filepath.Join(path, "state.json"), time.Now)
	wantError(t, err, "another dvbh")

	// The first makes its lock again when that has been removed.
	must(t, os.Remove(filepath.Join(path, "state.json.lock")))
	settle(first)

	_, err = OpenLive(filepath.Join(path, "state.json"), time.Now)
	wantError(t, err, "another dvbh")

	must(t, first.Close())
	openLive(t, path)
}

func TestADiskThatTurnsUpLateIsNotOverwritten(t *testing.T) {
	// A file stands where the state's directory should be.
	folder := judge.WriteFile(t, "disk", nil)
	path := filepath.Join(folder, "state")

	s := openLive(t, path)
	wantTrouble(t, s, "not a directory")

	if runtime.GOOS == "linux" {
		_, err := OpenLive(path, time.Now)
		wantError(t, err, "another dvbh")
	}

	s.ReserveTOI(sessionID, s.Ledger(sessionID).NextTOI)

	mounted := filepath.Dir(judge.WriteFile(t, "state", format1(t)))
	must(t, os.Remove(folder))
	must(t, os.Symlink(mounted, folder))

	settle(s)
	must(t, s.Trouble())

	if toi := s.ReserveTOI(sessionID, 2); toi < firstSubstitute {
		t.Errorf("TOI %d is used again", toi)
	}

	must(t, s.Close())

	next := open(t, path)
	if got := next.Ledger(sessionID).NextTOI; got != ledger.NextTOI {
		t.Errorf("the next TOI is %d, want %d", got, ledger.NextTOI)
	}
	if got := next.Versions(); !reflect.DeepEqual(got, versions) {
		t.Errorf("the versions are %+v, want %+v", got, versions)
	}
}

func TestTheSpareCountsOnlyOnTopOfItsOwnMainFile(t *testing.T) {
	for name, c := range map[string]struct {
		mainFile []byte
		want     flute.TOI
	}{
		"removed":  {mainFile: nil, want: 1},
		"restored": {mainFile: format1(t), want: ledger.NextTOI},
	} {
		d := newMemoryDisk(0)

		s := d.start(t)
		s.SetLedger(sessionID, flute.Ledger{NextTOI: 500})
		must(t, s.Close())

		delete(d.files, mainFile)
		if c.mainFile != nil {
			d.files[mainFile] = c.mainFile
		}

		if got := d.start(t).Ledger(sessionID).NextTOI; got != c.want {
			t.Errorf("with the main file %s the next TOI is %d, want %d", name, got, c.want)
		}
	}
}

func TestADamagedFileIsRefusedInSpiteOfItsSpareAndItsLock(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")

	s := openLive(t, path)
	s.SetSegmentVersions(versions)
	must(t, s.Close())
	must(t, os.Truncate(path, 100))

	_, err := OpenLive(path, time.Now)
	wantError(t, err, "damaged")

	// The lock cannot be made, as on a read-only disk.
	must(t, os.Remove(path+lockFile))
	must(t, os.Mkdir(path+lockFile, 0o777))

	_, err = OpenLive(path, time.Now)
	wantError(t, err, "damaged")

	must(t, os.Remove(path+lockFile))
	must(t, os.Remove(path))

	if got := openLive(t, path).SegmentVersions(); len(got) > 0 {
		t.Errorf("after the file was removed the versions are %+v, want none", got)
	}
}

func TestADamagedFileThatTurnsUpLateIsKeptUntilItIsRemoved(t *testing.T) {
	// A file stands in the place of the disk.
	disk := judge.WriteFile(t, "disk", nil)
	path := filepath.Join(disk, "state")

	s := openLive(t, path)
	s.SetSegmentVersions(versions)

	late := filepath.Dir(judge.WriteFile(t, "state", []byte("{")))
	must(t, os.Symlink(late, disk+".new"))
	must(t, os.Rename(disk+".new", disk))

	settle(s)
	wantTrouble(t, s, "damaged")

	if got := judge.ReadFile(t, path); string(got) != "{" {
		t.Errorf("the file has become %q", got)
	}

	must(t, os.Remove(path))
	settle(s)
	must(t, s.Close())
}

func TestACarouselThatMovesGoesOnWithItsTOIs(t *testing.T) {
	s := openLive(t, judge.WriteFile(t, "state", format1(t)))

	for id, want := range map[string]flute.TOI{
		"0xFFF001 192.0.2.1 239.1.9.2:4001 1": ledger.NextTOI,
		"0xFFF001 192.0.2.1 239.1.9.1:4001 2": 1,
	} {
		if got := s.Ledger(id).NextTOI; got != want {
			t.Errorf("%s begins with TOI %d, want %d", id, got, want)
		}
	}
}

func TestADamagedFileIsRefusedAndKept(t *testing.T) {
	good := string(format1(t))

	cases := map[string]struct {
		text string
		want string
	}{
		"empty":          {text: "", want: "damaged"},
		"cut off":        {text: good[:len(good)/2], want: "damaged"},
		"other JSON":     {text: "{}", want: "no format version"},
		"a wrong digit":  {text: strings.Replace(good, "70000", "70001", 1), want: "checksum is wrong"},
		"a later format": {text: strings.Replace(good, `"format": 1`, `"format": 2`, 1), want: "use a later one"},
	}

	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			path := judge.WriteFile(t, "state", []byte(c.text))

			_, err := Open(path)
			if err == nil {
				t.Fatal("the file is accepted")
			}

			for _, want := range []string{c.want, path} {
				if !strings.Contains(err.Error(), want) {
					t.Errorf("the error %q does not say %q", err, want)
				}
			}

			_, err = OpenLive(path, time.Now)
			wantError(t, err, c.want)

			if got := judge.ReadFile(t, path); string(got) != c.text {
				t.Errorf("the file has become %q", got)
			}
		})
	}
}

func TestAFailedSaveIsTriedAgain(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	s := open(t, path)

	// A folder stands where the store writes the new file.
	obstacle := path + ".new"
	must(t, os.Mkdir(obstacle, 0o777))

	s.SetLedger(sessionID, ledger)
	wantTrouble(t, s, "cannot be saved")

	_, err := s.SetPlan(&plan.Plan{Versions: versions})
	wantError(t, err, "cannot be saved")

	must(t, os.Remove(obstacle))
	must(t, s.Close())

	if got := judge.ReadFile(t, path); bytes.Contains(got, []byte("pmt 101")) {
		t.Errorf("the versions of a refused plan are kept: %s", got)
	}
	if got := judge.ReadFile(t, path); !bytes.Contains(got, []byte("70000")) {
		t.Errorf("the ledger is not saved: %s", got)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(format1(f), []byte{})
	f.Add([]byte{}, append(encodeSlot(1, noFile, format1(f)), make([]byte, 1000)...))

	f.Fuzz(func(t *testing.T, main, spare []byte) {
		d := newMemoryDisk(0)
		d.files[mainFile] = main
		d.files[spareFile] = spare

		// A start is refused for such a file, so the spare is tried without it.
		if err := new(content).decode(main); err != nil {
			if !refusesStart(err) {
				t.Fatalf("a run would start in spite of %q", err)
			}

			delete(d.files, mainFile)
		}

		s := startStation(t, d, newAir(t), "name")
		s.sendFiles(1, 2)
		s.sendModule(1)
	})
}
