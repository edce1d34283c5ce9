package output

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// testClock sends one packet in each millisecond.
var testClock, _ = ts.NewClock(1000*8*ts.PacketSize, 1)

// planOf returns as much of a plan as this package reads.
func planOf(outputs ...plan.Output) *plan.Plan {
	p := &plan.Plan{Outputs: outputs}
	p.Multiplex.Clock = testClock

	return p
}

func fileOutput(path string) plan.Output { return plan.Output{Name: filepath.Base(path), Path: path} }

// numbered returns count packets that differ from each other. The first has the number from.
func numbered(from, count int) []ts.Packet {
	packets := make([]ts.Packet, count)
	for i := range packets {
		packets[i][0] = ts.SyncByte
		binary.BigEndian.PutUint32(packets[i][4:], uint32(from+i))
	}

	return packets
}

// begin opens some outputs and begins them. The test closes them.
func begin(t *testing.T, options Options, outputs ...plan.Output) *Set {
	t.Helper()

	set, err := Open(planOf(outputs...), options, nil)
	must(t, err)
	must(t, set.Begin())

	return set
}

func must(t *testing.T, err error) {
	t.Helper()

	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()

	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want %q", err, text)
	}
}

func wantStats(t *testing.T, got, want Stats) {
	t.Helper()

	if got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func wantBytes(t *testing.T, what string, got, want []byte) {
	t.Helper()

	if !bytes.Equal(got, want) {
		t.Errorf("%s has %d bytes, % .32X; want %d bytes, % .32X", what, len(got), got, len(want), want)
	}
}

func wantContent(t *testing.T, path string, want []byte) {
	t.Helper()

	wantBytes(t, filepath.Base(path), judge.ReadFile(t, path), want)
}

func wantNoFile(t *testing.T, path string) {
	t.Helper()

	if _, err := os.Stat(path); err == nil {
		t.Errorf("%s exists, want no such file", filepath.Base(path))
	}
}
