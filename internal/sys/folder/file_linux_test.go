package folder

import (
	"os"
	"syscall"
	"testing"
	"time"
)

func TestAWriterThatPausesIsWaitedFor(t *testing.T) {
	s := newSite(t, time.Second)
	must(t, syscall.Mkfifo(s.path("pipe"), 0o666))

	file, err := os.Create(s.path("a"))
	must(t, err)

	_, err = file.WriteString("half")
	must(t, err)
	s.wantScan(0, "")
	s.wantScan(time.Hour, "")
	s.wantTroubles("a: still being written", "pipe: not a regular file")

	_, err = file.WriteString(" and whole")
	must(t, err)
	must(t, file.Close())
	s.wantScan(0, "")
	s.wantScan(time.Second, "a=half and whole")

	s.wantTroubles("pipe: not a regular file")
	s.wantProblems("pipe", "a")
}
