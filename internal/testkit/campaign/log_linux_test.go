package campaign

import (
	"bytes"
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// filling is what the campaign fills the pipe with. It is in no line of the log.
var filling = []byte{0}

// logPipe is a host's standard error. It is a small pipe, whose reader copies it to a file.
type logPipe struct {
	writer *os.File
	file   *os.File

	// stopped is held while the reader must not read.
	stopped sync.Mutex
}

func newLogPipe(s *site, file *os.File) *logPipe {
	reader, writer, err := os.Pipe()
	s.must(err)

	_, err = unix.FcntlInt(writer.Fd(), unix.F_SETPIPE_SZ, os.Getpagesize())
	s.must(err)

	l := &logPipe{writer: writer, file: file}

	var copying sync.WaitGroup
	copying.Go(func() { l.copy(reader) })

	s.t.Cleanup(func() {
		writer.Close()
		copying.Wait()
		reader.Close()
	})

	return l
}

func (l *logPipe) copy(reader *os.File) {
	buffer := make([]byte, 4096)

	for {
		size, err := reader.Read(buffer)
		if err != nil {
			return
		}

		l.stopped.Lock()
		_, _ = l.file.Write(bytes.ReplaceAll(buffer[:size], filling, nil)) // The file only helps to explain a failure.
		l.stopped.Unlock()
	}
}

// block stops the reader and fills the pipe, until the function that it returns is called.
func (l *logPipe) block(j *journal) (unblock func()) {
	l.stopped.Lock()

	// A description of its own lets this writer give up when the pipe is full, while dvbh's still blocks.
	path := fmt.Sprint("/proc/self/fd/", l.writer.Fd())
	filler, err := unix.Open(path, unix.O_WRONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	j.check(err)

	defer unix.Close(filler)

	// The reader takes one more piece before it stops.
	for range 2 {
		for err = nil; err == nil; {
			_, err = unix.Write(filler, filling)
		}

		time.Sleep(pollInterval)
	}

	return l.stopped.Unlock
}

// tail returns the end of the log.
func (l *logPipe) tail() []byte {
	const size = 4000

	text, _ := os.ReadFile(l.file.Name()) // The file only helps to understand a failure.

	return text[max(len(text)-size, 0):]
}
