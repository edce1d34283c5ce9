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
	file atomic.Pointer[os.File]
}

func isPipe(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode()&fs.ModeNamedPipe != 0
}

func (p *pipe) write(packets []ts.Packet) (int, error) {
	if p.file.Load() == nil {
		f, err := os.OpenFile(p.path, os.O_WRONLY|syscall.O_NONBLOCK, 0)
		if errors.Is(err, syscall.ENXIO) {
			return 0, errors.New("the pipe has no reader")
		} else if err != nil {
			return 0, err
		}
		p.file.Store(f)
	}
	n, err := p.file.Load().Write(ts.Bytes(packets))
	if err != nil {
		p.interrupt()
	}
	return n / ts.PacketSize, err
}

// interrupt makes a write that waits return.
func (p *pipe) interrupt() {
	if f := p.file.Swap(nil); f != nil {
		f.Close()
	}
}

func (p *pipe) close() error {
	p.interrupt()
	return nil
}
