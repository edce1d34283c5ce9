package output

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestAFullDiskLeavesOnlyWholePacketsAndNoEmptySegment(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	disk := t.TempDir()
	if err := syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=128k"); err != nil {
		judge.Absent(t, "cannot mount a small disk: "+err.Error())
	}
	defer syscall.Unmount(disk, syscall.MNT_DETACH)

	ballast := filepath.Join(disk, "ballast")
	must(t, os.WriteFile(ballast, make([]byte, 64<<10), 0o666))

	// The 64 KiB that are left hold 348 packets and 112 bytes.
	set := beginRecording(t, disk, 2030)
	wantError(t, set.Write(numbered(0, 500)), "output record: no space left on device")
	wantError(t, set.Write(numbered(500, 100)), "no space left on device")

	must(t, os.Remove(ballast))
	must(t, set.Write(numbered(600, 100)))
	must(t, set.Close(nil))

	names := []string{"dvbh-000000001-20300101T010203Z.ts", "dvbh-000000002-20300101T010203Z.ts"}
	wantNames(t, disk, names...)
	wantContent(t, filepath.Join(disk, names[0]), ts.Bytes(numbered(0, 348)))
	wantContent(t, filepath.Join(disk, names[1]), ts.Bytes(numbered(600, 100)))

	if stats := set.Stats()[0]; stats.Sent != 448 || stats.Dropped != 252 {
		t.Errorf("got %+v, want 448 packets sent and 252 dropped", stats)
	}
}
