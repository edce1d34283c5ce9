package folder

import (
	"fmt"
	"os"
	"syscall"
	"testing"
	"time"
)

func TestAWriterThatPausesIsWaitedFor(t *testing.T) {
	s := newSite(t, time.Second)
	f, err := os.Create(s.path("a"))
	s.must(err)
	f.WriteString("half")
	s.must(syscall.Mkfifo(s.path("pipe"), 0o666))
	s.shows(0, "")
	s.shows(time.Hour, "")
	f.WriteString(" and whole")
	s.must(f.Close())
	s.shows(0, "")
	if s.shows(time.Second, "a=half and whole"); fmt.Sprint(s.problems) != "[pipe]" {
		t.Error(s.problems)
	}
}
