package dsmcc

import (
	"bufio"
	"cmp"
	"compress/zlib"
	"io"

	"github.com/dvbh-playout/dvbh/ts"
)

// module is a module that a carousel sends.
type module struct {
	// name says what the module holds. A module keeps its id for as long as it keeps its name.
	name string
	// source is the content before any compression. It is kept until the module is encoded.
	source joined
	// digest tells the content from other contents.
	digest []byte
	// compress says that the module is to be compressed if that makes it smaller.
	compress bool

	// In a data carousel, the module is the part with this index among so many parts of a file.
	file  *File
	part  int
	parts int
	next  *module // holds the next part, and is nil for the last

	// These fields are set as the module is made ready for the air.
	id      uint16
	version uint8
	encoded *encoding
}

// encoding is the form in which a module goes on air.
type encoding struct {
	content      joined
	crc          uint32 // of content
	compressed   bool
	originalSize int64
}

// size returns the moduleSize, which counts the bytes on air.
func (m *module) size() uint32 { return uint32(m.encoded.content.size()) }

// blocks returns how many blocks the module has on air.
func (m *module) blocks(blockSize int) int { return blocksOf(int64(m.size()), blockSize) }

// listing returns the module's entry in a DII.
func (m *module) listing(info []byte) listing {
	return listing{id: m.id, size: m.size(), version: m.version, info: info}
}

// encode compresses a module into a spool if that is wanted and helps, and works out its CRC.
func (m *module) encode(spool Spool) (*encoding, error) {
	e := &encoding{content: m.source, originalSize: m.source.size()}

	if m.compress {
		packed, err := spool.Keep(func(w io.Writer) error { return deflate(w, m.source.reader()) })
		if err != nil {
			return nil, err
		}

		if packed.Size() < e.originalSize {
			e.compressed = true
			e.content = joined{}
			e.content.add(packed)
		}
	}

	crc := crcWriter(ts.CRC(nil))
	if _, err := io.Copy(&crc, e.content.reader()); err != nil {
		return nil, err
	}
	e.crc = uint32(crc)

	return e, nil
}

// deflate writes a content in the zlib format.
func deflate(w io.Writer, content io.Reader) error {
	buffered := bufio.NewWriter(w)
	zipper := zlib.NewWriter(buffered)

	_, copyErr := io.Copy(zipper, content)
	closeErr := zipper.Close()
	flushErr := buffered.Flush()

	return cmp.Or(copyErr, closeErr, flushErr)
}

// crcWriter is the CRC-32 of all that has been written to it.
type crcWriter uint32

func (c *crcWriter) Write(b []byte) (int, error) {
	*c = crcWriter(ts.UpdateCRC(uint32(*c), b))

	return len(b), nil
}
