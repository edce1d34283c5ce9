package logqueue

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
)

// These tests run on the simulated clock of package synctest, which also fails a test that leaves a goroutine.

// reader is a destination that a test can slow down, stop and fill up.
type reader struct {
	delay   time.Duration
	stopped chan struct{} // if not nil, each write waits until it is closed

	mutex sync.Mutex
	text  strings.Builder
	room  int // in bytes, if err is set
	err   error
}

func (r *reader) Write(line []byte) (int, error) {
	time.Sleep(r.delay)

	if r.stopped != nil {
		<-r.stopped
	}

	r.mutex.Lock()
	defer r.mutex.Unlock()

	if r.err == nil {
		return r.text.Write(line)
	}

	n := min(r.room, len(line)-1)
	r.room -= n
	r.text.Write(line[:n])

	return n, r.err
}

func (r *reader) mend() {
	r.mutex.Lock()
	defer r.mutex.Unlock()

	r.err = nil
}

func plain(w io.Writer) zerolog.Logger { return zerolog.New(w) }

// logLines logs some numbered lines, and returns their text.
func logLines(q *Queue, from, to int) string {
	var text strings.Builder

	log := q.Log()
	for n := from; n < to; n++ {
		log.Log().Int("n", n).Send()
		fmt.Fprintf(&text, "{\"n\":%d}\n", n)
	}

	return text.String()
}

func notice(lost int) string {
	const message = "lines of this log were lost while it could not be written"

	return fmt.Sprintf("{\"level\":\"warn\",\"lost_lines\":%d,\"message\":%q}\n", lost, message)
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()

	if got != want {
		t.Errorf("%s: got %.300v, want %.300v", what, got, want)
	}
}

func TestASlowReaderGetsEveryLineOfABurstBeforeTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := &reader{delay: time.Millisecond}
		q := New(slow, plain)

		began := time.Now()
		want := logLines(q, 0, 5000)
		expect(t, "the time spent logging", time.Since(began), 0)

		q.Close()
		expect(t, "the log", slow.text.String(), want)
		expect(t, "the health", q.Health(), Health{})
	})
}

func TestAStoppedReaderIsToldWhatItHasMissed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stopped := &reader{stopped: make(chan struct{})}
		q := New(stopped, plain)

		want := logLines(q, 0, 1)
		time.Sleep(stallTime)
		want += logLines(q, 1, 1+maxStalledLines)
		logLines(q, 1000, 1044)
		expect(t, "the health", q.Health(), Health{Lost: 44, Stalled: stallTime})

		close(stopped.stopped)
		synctest.Wait()
		want += notice(44) + logLines(q, 2000, 2001)

		q.Close()
		expect(t, "the log", stopped.text.String(), want)
	})
}

func TestAFullDiskLosesLinesAndLeavesNoneJoined(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := &reader{room: 3, err: syscall.ENOSPC}
		q := New(disk, plain)

		logLines(q, 0, 5)
		time.Sleep(time.Minute + retryInterval/2)
		expect(t, "the health", q.Health(), Health{Lost: 5, Err: syscall.ENOSPC})

		disk.mend()
		time.Sleep(retryInterval)
		expect(t, "the health afterwards", q.Health(), Health{Lost: 5})

		q.Close()
		expect(t, "the log", disk.text.String(), "{\"n\n"+notice(5))
	})
}

func TestAPipeThatDoesNotBlockLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pipe := &reader{room: 3, err: syscall.EAGAIN}
		q := New(pipe, plain)

		want := logLines(q, 0, 5)
		time.Sleep(time.Minute)
		pipe.mend()
		time.Sleep(time.Second)

		q.Close()
		expect(t, "the log", pipe.text.String(), want)
	})
}

func TestCloseGivesUpOnAStoppedReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stopped := &reader{stopped: make(chan struct{})}
		q := New(stopped, plain)

		first := logLines(q, 0, 1)
		logLines(q, 1, 10)

		began := time.Now()
		q.Flush()
		q.Close()
		expect(t, "the wait", time.Since(began).Round(time.Second), 2*time.Second)
		expect(t, "the lost lines", q.Health().Lost, 10)

		close(stopped.stopped)
		synctest.Wait()
		expect(t, "what is written after Close", stopped.text.String(), first)
	})
}

func TestTheQueueHasALimitForAReaderThatIsOnlySlow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := New(&reader{delay: stallTime / 2}, plain)
		defer q.Close()

		logLines(q, 0, 1)
		synctest.Wait()

		for range 20 {
			q.Write(make([]byte, maxBytes/16))
		}

		expect(t, "the lost lines", q.Health().Lost, 4)
	})
}
