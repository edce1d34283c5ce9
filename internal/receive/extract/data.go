package extract

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/ts"
)

// leastBlocks is the memory for modules that are not yet whole, unless files may be larger.
const leastBlocks = 300 << 20

// DataFile is a data stream's payload, or a file of a data or object carousel. Unless Err is set it was written to Stored.
type DataFile struct {
	PID ts.PID
	dsmcc.Received
	Stored string
}

// payload gathers one stream on the disk that will have its file.
type payload struct {
	file *os.File
	*bufio.Writer
	err error
}

// KeepData lets the files have those of a terminal's data streams too.
func (f *Files) KeepData(t *terminal.Terminal) {
	f.payloads, t.Unit = map[*terminal.DataStream]*payload{}, f.takeUnit
	t.Carousels = dsmcc.Memory{Blocks: max(f.limit, leastBlocks), Unpacked: f.limit, Spool: &folder.Spool{Directory: f.Directory.Name()}}
}

func (f *Files) takeUnit(s *terminal.DataStream, unit *pes.Packet) {
	p := f.payloads[s]
	if p == nil {
		p = new(payload)
		p.file, p.err = folder.Temporary(f.Directory.Name())
		p.Writer, f.payloads[s] = bufio.NewWriter(p.file), p
	}
	if p.err == nil {
		_, p.err = p.Write(unit.Data)
	}
}

// WriteData writes them out at the end. Each carousel gets a folder of its own, unless it is all that there is.
func (f *Files) WriteData(t *terminal.Terminal) {
	for _, s := range t.Data {
		name := fmt.Sprint("pid-", s.PID)
		if p := f.payloads[s]; p != nil {
			f.writeData(s.PID, "", dsmcc.Received{Path: name + ".bin", Size: s.Bytes, Content: io.NewSectionReader(p.file, 0, s.Bytes), Err: cmp.Or(p.err, p.Flush())})
			p.file.Close()
		}
		if s.Carousel == nil {
			continue
		}
		if name += "/"; len(t.Data) == 1 && f.Sessions() == 0 {
			name = ""
		}
		written := map[string]bool{}
		for _, file := range s.Carousel.Files() {
			if file.Path = cmp.Or(relative(file.Path), "."); written[file.Path] && file.Err == nil {
				file.Path = fmt.Sprintf("%s.%d", file.Path, len(written)) // modules may share a name
			}
			written[file.Path] = true
			f.writeData(s.PID, name, file)
		}
	}
	f.overflowed = t.Carousels.Overflowed
}

func (f *Files) writeData(pid ts.PID, prefix string, received dsmcc.Received) {
	file := DataFile{PID: pid, Received: received}
	if file.Err == nil {
		file.Err = f.Directory.Write(prefix+file.Path, func(w io.Writer) error { _, err := io.Copy(w, file.Content); return err })
	}
	if file.Content = nil; file.Err == nil {
		file.Stored = prefix + file.Path
	}
	f.Data = append(f.Data, file)
}
