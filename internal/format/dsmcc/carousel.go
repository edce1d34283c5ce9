package dsmcc

import (
	"bufio"
	"cmp"
	"compress/zlib"
	"crypto/md5"
	"fmt"
	"io"
	"slices"
	"sort"
	"time"

	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// controlInterval is the time between sendings of the control messages, unless they would then take over a fifth of the rate.
const controlInterval = 500 * time.Millisecond

// Settings describe a carousel.
type Settings struct {
	// Objects makes it an object carousel. Layers is that of a data carousel.
	Objects bool
	Layers  uint8
	// ID is the downloadId and the carouselId.
	ID           uint32
	ComponentTag uint8
	BlockSize    int
	// ModuleSize is where a data carousel cuts a file, and up to where an object carousel packs small ones.
	ModuleSize int64
	Rate       ts.BitRate // of its transport packets
	Language   psisi.Code
	Group      Label
	Events     []Events
}

// File is one version of a file, whose Digest tells it from others.
type File struct {
	Path     string
	Content  *io.SectionReader
	Digest   []byte
	Compress bool
	Label
}

// Spool keeps compressed modules.
type Spool interface {
	Keep(fill func(io.Writer) error) (*io.SectionReader, error)
}

// Carousel makes the sections of one carousel, cycle after cycle.
type Carousel struct {
	Settings
	Ledger Ledger
	Spool  Spool
	// Refused is told of each file that the format cannot hold, and that is left out.
	Refused func(path string, err error)
	// Files are on air, and Cycles have ended.
	Files, Cycles int

	control []ts.Section
	modules []*module // in the order of their ids
	// The next block, and how many of the control messages and how many bytes of blocks have followed each other.
	index, block, controls, sent int
	spacing                      int
}

type module struct {
	listing
	key     string
	content joined
	digest  []byte
	// Once it is sealed, content is what goes on air.
	compress, compressed bool
	originalSize         int64
	crc                  uint32

	file *File // of a data carousel
	// part of so many that the file has, and the next.
	part, parts int
	next        *module
}

// joined reads several pieces as one.
type joined struct {
	pieces []*io.SectionReader
	ends   []int64
}

func (j *joined) add(piece *io.SectionReader) {
	j.pieces, j.ends = append(j.pieces, piece), append(j.ends, j.size()+piece.Size())
}

func (j *joined) size() int64 {
	if len(j.ends) == 0 {
		return 0
	}
	return j.ends[len(j.ends)-1]
}

func (j *joined) ReadAt(b []byte, offset int64) (n int, err error) {
	for i := sort.Search(len(j.ends), func(i int) bool { return j.ends[i] > offset }); n < len(b); i++ {
		if i == len(j.pieces) {
			return n, io.EOF
		}
		left := j.ends[i] - offset - int64(n)
		part := b[n:][:min(int64(len(b)-n), left)]
		got, err := j.pieces[i].ReadAt(part, j.pieces[i].Size()-left)
		if n += got; got < len(part) {
			return n, cmp.Or(err, io.ErrUnexpectedEOF)
		}
	}
	return n, nil
}

func (j *joined) reader() *io.SectionReader { return io.NewSectionReader(j, 0, j.size()) }

type crcWriter uint32

func (c *crcWriter) Write(b []byte) (int, error) {
	*c = crcWriter(ts.UpdateCRC(uint32(*c), b))
	return len(b), nil
}

// seal compresses a module if that is wanted and helps, and works out its CRC.
func (c *Carousel) seal(m *module) error {
	if m.originalSize = m.content.size(); m.compress {
		packed, err := c.Spool.Keep(func(w io.Writer) error {
			buffered := bufio.NewWriter(w)
			zipper := zlib.NewWriter(buffered)
			_, err := io.Copy(zipper, m.content.reader())
			return cmp.Or(err, zipper.Close(), buffered.Flush())
		})
		if err != nil {
			return err
		}
		if m.compressed = packed.Size() < m.originalSize; m.compressed {
			m.content = joined{}
			m.content.add(packed)
		}
	}
	crc := crcWriter(ts.CRC(nil))
	_, err := io.Copy(&crc, m.content.reader())
	m.crc = uint32(crc)
	return err
}

// Update goes over to other files. If it fails, the old ones stay.
func (c *Carousel) Update(files []*File) error {
	ledger, layOut, announce := c.Ledger.clone(), c.cutFiles, c.announceGroups
	if c.Objects {
		tree := &tree{Carousel: c}
		layOut, announce = tree.pack, tree.announce
	}
	modules, count := layOut(files, ledger)
	slices.SortFunc(modules, func(a, b *module) int { return cmp.Compare(a.id, b.id) })
	sealed := map[string]*module{}
	for _, m := range c.modules {
		sealed[string(m.digest)] = m
	}
	for _, m := range modules {
		m.digest = digestOf(m.digest, fmt.Append(nil, m.compress, c.BlockSize))
		if old := sealed[string(m.digest)]; old != nil {
			m.content, m.compressed, m.originalSize, m.crc = old.content, old.compressed, old.originalSize, old.crc
		} else if err := c.seal(m); err != nil {
			return fmt.Errorf("the module of %s: %w", m.key, err)
		}
		m.size, m.version = uint32(m.content.size()), uint8(versionOf(ledger.Modules, m.id, m.ledgerKey(), m.digest))
	}
	control, size := announce(modules, ledger), 0
	for _, s := range control {
		size += len(s)
	}
	c.resume(modules)
	c.Ledger, c.Files, c.control, c.modules, c.controls, c.sent = ledger, count, control, modules, 0, 0
	c.spacing = max(int(float64(c.Rate)/8*controlInterval.Seconds())-size, 4*size)
	return nil
}

// resume keeps the place in the cycle, so that frequent changes do not starve the modules at its end.
func (c *Carousel) resume(modules []*module) {
	if c.index >= len(c.modules) || c.index+c.block == 0 {
		c.index, c.block = 0, 0
		return
	}
	at := c.modules[c.index]
	c.index = sort.Search(len(modules), func(i int) bool { return modules[i].id >= at.id })
	if c.index == len(modules) || modules[c.index].id != at.id || modules[c.index].version != at.version {
		c.block = 0
	}
}

func digestOf(parts ...[]byte) []byte {
	h := md5.New()
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}

// message returns a control message with the version that its content has.
func (l Ledger) message(kind, identification uint16, body []byte, dependsOn ...[]byte) (Transaction, ts.Section) {
	id := newTransaction(identification, versionOf(l.Messages, identification, "", digestOf(append(dependsOn, body)...)))
	return id, controlSection(kind, id, body)
}

// Cycle returns about how long it takes to send all modules once.
func (c *Carousel) Cycle() time.Duration { return c.cycleOf(c.modules, c.control) }

func (c *Carousel) cycleOf(modules []*module, control []ts.Section) time.Duration {
	packets := func(section int) int { return section/184 + 1 }
	const overhead = ts.MaxSectionSize - MaxBlock
	blocks, controls := 0, 0
	for _, m := range modules {
		if blocks += int(m.size) / c.BlockSize * packets(c.BlockSize+overhead); int(m.size)%c.BlockSize > 0 {
			blocks += packets(int(m.size)%c.BlockSize + overhead)
		}
	}
	for _, s := range control {
		controls += packets(len(s))
	}
	all := blocks + controls*(1+184*blocks/max(c.spacing, c.BlockSize))
	return time.Duration(float64(all) * ts.PacketBits / float64(c.Rate) * float64(time.Second))
}

// Next returns the next section. Update must have succeeded before.
func (c *Carousel) Next() (ts.Section, error) {
	if c.sent >= c.spacing {
		c.controls, c.sent = 0, 0
	}
	var section ts.Section
	var err error
	if c.skipSent(); c.controls < len(c.control) {
		section, c.controls = c.control[c.controls], c.controls+1
	} else {
		m := c.modules[c.index]
		offset := int64(c.block) * int64(c.BlockSize)
		data := make([]byte, min(int64(c.BlockSize), int64(m.size)-offset))
		_, err = m.content.ReadAt(data, offset)
		section = appendBlock(nil, c.ID, &m.listing, c.block, blocksOf(int64(m.size), c.BlockSize), data)
		c.block, c.sent = c.block+1, c.sent+len(section)
	}
	if c.skipSent(); c.index == len(c.modules) && c.controls == len(c.control) {
		c.Cycles, c.index, c.controls, c.sent = c.Cycles+1, 0, 0, 0
	}
	return section, err
}

func (c *Carousel) skipSent() {
	for c.index < len(c.modules) && c.block >= blocksOf(int64(c.modules[c.index].size), c.BlockSize) {
		c.index, c.block = c.index+1, 0
	}
}
