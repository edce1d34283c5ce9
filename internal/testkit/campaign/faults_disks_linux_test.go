package campaign

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
)

// These are the main host's small disks, each a tmpfs beside the plan.
const (
	stateDisk     = "state"
	recordingDisk = "recordings"
	spoolDisk     = "spool"
)

var diskSizes = map[string]string{stateDisk: "1m", recordingDisk: "8m", spoolDisk: "48m"}

func (s *site) mountDisks() {
	for name, size := range diskSizes {
		path := s.path(name)

		s.must(os.Mkdir(path, 0o755))
		s.must(unix.Mount("tmpfs", path, "tmpfs", 0, "size="+size))
		s.t.Cleanup(func() { s.journal.check(unix.Unmount(path, unix.MNT_DETACH)) })
	}
}

func (s *site) hasDiskFault() bool {
	return s.diskFaults.Load() > 0
}

func diskTargets() []target {
	return []target{
		{name: "state disk", faults: []fault{
			{name: "full", play: func(e *episode) { breakState(e, e.full(stateDisk)) }},
			{name: "read-only", play: func(e *episode) { breakState(e, e.readOnly(stateDisk)) }},
		}},
		{name: "recording disk", faults: []fault{
			{name: "full", play: func(e *episode) { breakRecording(e, e.full(recordingDisk)) }},
			{name: "read-only", play: func(e *episode) { breakRecording(e, e.readOnly(recordingDisk)) }},
		}},
		{name: "spool disk", faults: []fault{
			{name: "full", play: func(e *episode) {
				breakSpool(e, e.full(spoolDisk), about(ticker.Directory, playout.FileHeldBack))
			}},

			// A spool file that is open already can still be written, so there need be no alarm.
			{name: "read-only", play: func(e *episode) { breakSpool(e, e.readOnly(spoolDisk)) }},
		}},
	}
}

// full fills a disk, and takes whatever room dvbh makes on it.
func (e *episode) full(disk string) trouble {
	path := e.site.path(disk, ".ballast")

	return func() (mend func()) {
		ballast, err := os.Create(path)
		e.check(err)

		zeros := make([]byte, 1<<16)

		stop := e.repeat(50*time.Millisecond, func() {
			var err error
			for err == nil {
				_, err = ballast.Write(zeros)
			}

			if !errors.Is(err, unix.ENOSPC) {
				e.check(err)
			}
		})

		return func() {
			stop()
			e.check(ballast.Close())
			e.check(os.Remove(path))
		}
	}
}

// readOnly covers a disk with a read-only view of itself. The kernel would not remount it while a file is open.
func (e *episode) readOnly(disk string) trouble {
	path := e.site.path(disk)

	return func() (mend func()) {
		e.check(unix.Mount(path, path, "", unix.MS_BIND, ""))
		e.check(unix.Mount("", path, "", unix.MS_BIND|unix.MS_REMOUNT|unix.MS_RDONLY, ""))

		return func() { e.check(unix.Unmount(path, unix.MNT_DETACH)) }
	}
}

// breakState relies on the ticker, whose new files make dvbh write its state.
func breakState(e *episode, broken trouble) {
	e.mayRaise(anyOf(playout.PeerOutOfStep))

	e.site.diskFaults.Add(1)
	e.suffer(broken, anyOf(playout.StateUnsaved))
	e.site.diskFaults.Add(-1)

	e.awaitTicker()
}

func breakRecording(e *episode, broken trouble) {
	e.mayRaise(about(recordingDisk, playout.OutputLoss))
	e.suffer(broken, about(recordingDisk, playout.OutputDown))

	mended := time.Now()

	e.await("a segment is recorded again", func() bool {
		segments, _ := filepath.Glob(e.site.path(recordingDisk, "*.ts")) // The pattern is valid.

		return slices.ContainsFunc(segments, func(path string) bool {
			info, err := os.Stat(path)

			return err == nil && info.Size() > 0 && info.ModTime().After(mended)
		})
	})
}

// breakSpool keeps new files off the air, and after a restart all files.
func breakSpool(e *episode, broken trouble, raised ...alarm) {
	e.mayRaise(about("copied aside", playout.FileHeldBack), anyOf(playout.PeerOutOfStep))

	for _, c := range carousels {
		e.mayRaise(unseen(c.Service))
	}

	e.site.diskFaults.Add(1)
	e.suffer(broken, raised...)
	e.site.diskFaults.Add(-1)

	e.awaitTicker()
}
