package state

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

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

func open(t *testing.T, path string) *Store {
	t.Helper()

	s, err := Open(path)
	must(t, err)
	t.Cleanup(s.Close)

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
	must(t, written.SetVersions(versions))
	must(t, written.SetLedger(sessionID, ledger))

	if got := judge.ReadFile(t, filepath.Join(folder, "state.json")); !bytes.Equal(got, text) {
		t.Errorf("wrote\n%s\nwant\n%s", got, text)
	}

	if _, err := Open(folder); err == nil || !strings.Contains(err.Error(), "another dvbh") {
		t.Errorf("a second Open gives %v, want a refusal for another dvbh", err)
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

	if s.SetLedger(sessionID, ledger) == nil {
		t.Error("SetLedger loses the failure")
	}
	if s.SetVersions(versions) == nil {
		t.Error("SetVersions loses the failure")
	}
	if s.Retry() == nil {
		t.Error("Retry loses the failure")
	}
	if got := s.Versions(); len(got) > 0 {
		t.Errorf("versions that could not be saved are kept: %v", got)
	}

	must(t, os.Remove(obstacle))
	must(t, s.Retry())

	if got := judge.ReadFile(t, path); !bytes.Contains(got, []byte("70000")) {
		t.Errorf("the ledger is not saved: %s", got)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(format1(f))

	f.Fuzz(func(t *testing.T, text []byte) {
		s := open(t, "")
		if err := s.content.decode(text); err != nil {
			return
		}

		if err := s.SetLedger("x", ledger); err != nil {
			t.Errorf("a state that was accepted cannot be used: %v", err)
		}
	})
}
