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

var (
	versions = plan.Versions{"pat": {Number: 31, Checksum: 7}, "pmt 101": {Number: 2, Checksum: 0xFFFFFFFF}}
	ledger   = flute.Ledger{NextTOI: 70_000, NextInstance: 129, Files: map[string]flute.TOI{"1B2M2Y8AsgTpgAmY7PhCfg": 5}}
)

const sessionID = "0xFFF001 192.0.2.1 239.1.9.1:4001 1"

func open(t *testing.T, path string) *Store {
	s, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

// The file in testdata must open in every later release.
func TestFormat1(t *testing.T) {
	text := judge.ReadFile(t, filepath.Join("testdata", "format-1.json"))
	if s := open(t, judge.WriteFile(t, "state", text)); !reflect.DeepEqual(s.Versions(), versions) || !reflect.DeepEqual(s.Ledger(sessionID), ledger) {
		t.Errorf("%+v", s.content)
	}
	folder := t.TempDir()
	s := open(t, folder)
	if s.SetVersions(versions) != nil || s.SetLedger(sessionID, ledger) != nil || !bytes.Equal(judge.ReadFile(t, filepath.Join(folder, "state.json")), text) {
		t.Errorf("wrote %s", s.saved)
	}
	if _, err := Open(folder); err == nil || !strings.Contains(err.Error(), "another dvbh") {
		t.Error(err)
	}
}

func TestADamagedFileIsRefusedAndKept(t *testing.T) {
	good := string(judge.ReadFile(t, filepath.Join("testdata", "format-1.json")))
	for text, want := range map[string]string{
		"": "damaged", good[:len(good)/2]: "damaged", "{}": "no format version", strings.Replace(good, "70000", "70001", 1): "checksum is wrong",
		strings.Replace(good, `"format": 1`, `"format": 2`, 1): "use a later one",
	} {
		path := judge.WriteFile(t, "state", []byte(text))
		if _, err := Open(path); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) || string(judge.ReadFile(t, path)) != text {
			t.Errorf("%.20q: %v", text, err)
		}
	}
}

func TestAFailedSaveIsTriedAgain(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	s := open(t, path)
	if err := os.Mkdir(path+".new", 0o777); err != nil {
		t.Fatal(err)
	}
	if s.SetLedger(sessionID, ledger) == nil || s.SetVersions(versions) == nil || s.Retry() == nil || len(s.Versions()) > 0 {
		t.Error("a failure is lost")
	}
	if os.Remove(path + ".new"); s.Retry() != nil || !bytes.Contains(judge.ReadFile(t, path), []byte("70000")) {
		t.Error("it is not saved")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(judge.ReadFile(f, filepath.Join("testdata", "format-1.json")))
	f.Fuzz(func(t *testing.T, text []byte) {
		if s, _ := Open(""); s.decode(text) == nil && s.SetLedger("x", ledger) != nil {
			t.Error("it cannot be used")
		}
	})
}
