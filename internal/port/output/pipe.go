package output

import (
	"errors"
	"io/fs"
	"os"
	"sync/atomic"
	"syscall"

	"github.com/dvbh-playout/dvbh/ts"
)

// pipe is a named pipe whose reader may come and go.
type pipe struct {
	path string

	// file is nil while the pipe has no reader. It is atomic because interrupt runs beside a write.
	file atomic.Pointer[os.File]
}

func isPipe(path string) bool {
	info, err := os.Stat(path)

	return err == nil && info.Mode()&fs.ModeNamedPipe != 0
}

// openPipe opens a named pipe for writing. It does not wait for a reader.
func openPipe(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0)
	if errors.Is(err, syscall.ENXIO) {
		return nil, errors.New("the pipe has no reader")
	}

	return file, err
}

func (p *pipe) open() error {
	file, err := openPipe(p.path)
	if err != nil {
		return err
	}

	p.file.Store(file)

	return nil
}

func (p *pipe) write(packets []ts.Packet) (int, error) {
	if p.file.Load() == nil {
		if err := p.open(); err != nil {
			return 0, err
		}
	}

	n, err := p.file.Load().Write(ts.Bytes(packets))
	if err != nil {
		p.interrupt()
	}

	return n / ts.PacketSize, err
}

// interrupt closes the pipe, which makes a write that waits return. The next write opens it again.
func (p *pipe) interrupt() {
	if file := p.file.Swap(nil); file != nil {
		file.Close()
	}
}

func (p *pipe) close() error {
	p.interrupt()

	return nil
}
