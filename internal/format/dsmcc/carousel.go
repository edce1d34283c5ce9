package dsmcc

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"sort"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/step"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// controlInterval is the time between sendings of the control messages, unless they would then
	// take over a fifth of the rate.
	controlInterval = 500 * time.Millisecond
	// blocksPerControl is the least ratio of the bytes of blocks to the bytes of control messages,
	// which keeps the control messages to that fifth.
	blocksPerControl = 4
)

// Settings describe a carousel.
type Settings struct {
	// Objects makes it an object carousel. Otherwise it is a data carousel.
	Objects bool
	// Layers is 1 for a data carousel with a single DII, and 2 for one with a DSI above its DIIs.
	Layers uint8
	// ID is the downloadId and the carouselId.
	ID           uint32
	ComponentTag uint8
	BlockSize    int
	// ModuleSize is the size at which a data carousel cuts a file, and up to which an object
	// carousel packs small files together.
	ModuleSize int64
	// Rate is the bit rate of the carousel's transport packets.
	Rate ts.BitRate
	// Language is the language of the Info of all labels.
	Language psisi.Code
	// Group labels the group of a data carousel with two layers.
	Group Label
	// Events are the stream event objects of an object carousel.
	Events []Events
}

// File is one version of a file.
type File struct {
	Path    string
	Content *io.SectionReader
	// Digest tells this version from others.
	Digest []byte
	// Compress asks for the file's modules to be compressed where that makes them smaller.
	Compress bool
	Label
}

// Spool keeps the contents of modules, so that they need not stay in memory.
type Spool interface {
	// Keep stores what fill writes, and returns a reader of it.
	Keep(fill func(io.Writer) error) (*io.SectionReader, error)
}

// Carousel makes the sections of one carousel, cycle after cycle.
type Carousel struct {
	Settings Settings
	// Ledger has the ids and versions used so far. Each Update replaces it.
	Ledger Ledger
	// Link, if not nil, joins the carousel to the other host of a pair. Each Update reads it.
	Link *step.Link
	// Spool keeps the compressed modules.
	Spool Spool
	// Refused is told of each file that the format cannot hold, and that is left out.
	Refused func(path string, err error)

	// Files counts the files on air.
	Files int
	// Cycles counts the cycles that have ended.
	Cycles int

	control []ts.Section
	modules []*module // in the order of their ids
	// controlSpacing is the number of bytes of DDB sections between two runs of control messages.
	controlSpacing int

	nextModule   int // an index into modules
	nextBlock    int // of that module
	nextControl  int // an index into control, or its length between two runs
	sinceControl int // the bytes of DDB sections since the last run of control messages began
}

// layout is what differs between a data carousel and an object carousel. One layout serves one
// Update.
type layout interface {
	// makeModules puts files into modules with their ids, and returns how many files those hold.
	makeModules(files []*File) (modules []*module, held int)
	// announce returns the control messages for encoded modules in the order of their ids.
	announce(modules []*module) []ts.Section
}

// Update goes over to other files. If it fails, the old ones stay.
func (c *Carousel) Update(files []*File) error {
	ledger := c.newNumbering()
	arranger := c.newLayout(ledger)

	modules, held := arranger.makeModules(files)
	slices.SortFunc(modules, func(a, b *module) int { return cmp.Compare(a.id, b.id) })

	if err := c.encodeModules(modules, ledger); err != nil {
		return err
	}

	c.control = arranger.announce(modules)
	c.controlSpacing = c.Settings.controlSpacing(c.control)
	c.restartControl()

	c.keepPlace(modules)
	c.modules = modules
	c.Ledger = ledger.Ledger
	c.Files = held

	return nil
}

func (c *Carousel) newLayout(ledger numbering) layout {
	if c.Settings.Objects {
		return &objectLayout{settings: &c.Settings, ledger: ledger, refused: c.Refused}
	}

	return &dataLayout{settings: &c.Settings, ledger: ledger, refused: c.Refused}
}

// encodeModules gives each module its form on air and its version. A module that is on air already
// is not compressed or read again.
func (c *Carousel) encodeModules(modules []*module, ledger numbering) error {
	onAir := map[string]*encoding{}
	for _, m := range c.modules {
		onAir[string(m.digest)] = m.encoded
	}

	for _, m := range modules {
		// The same content is another version if it is compressed or cut into blocks differently.
		m.digest = digestOf(m.digest, fmt.Append(nil, m.compress, c.Settings.BlockSize))

		m.encoded = onAir[string(m.digest)]
		if m.encoded == nil {
			encoded, err := m.encode(c.Spool)
			if err != nil {
				return fmt.Errorf("the module of %s: %w", m.name, err)
			}

			m.encoded = encoded
		}

		m.source = joined{} // so that the original of a compressed module can be freed
		m.version = uint8(ledger.recordUse(ledger.Modules, ledger.leader.Modules, m.id, m.ledgerKey(), m.digest))
	}

	return nil
}

// keepPlace finds the current place in the cycle among new modules, so that frequent changes do not
// starve the modules at the end of the cycle. A module that has changed starts from its first block.
func (c *Carousel) keepPlace(modules []*module) {
	atStart := c.nextModule == 0 && c.nextBlock == 0
	if atStart || c.nextModule >= len(c.modules) {
		c.nextModule = 0
		c.nextBlock = 0

		return
	}

	old := c.modules[c.nextModule]
	i := sort.Search(len(modules), func(i int) bool { return modules[i].id >= old.id })
	unchanged := i < len(modules) && modules[i].id == old.id && modules[i].version == old.version

	c.nextModule = i
	if !unchanged {
		c.nextBlock = 0
	}
}

// Next returns the next section. Update must have succeeded before.
func (c *Carousel) Next() (section ts.Section, err error) {
	if c.sinceControl >= c.controlSpacing {
		c.restartControl()
	}
	c.skipSentModules()

	if c.nextControl < len(c.control) {
		section = c.control[c.nextControl]
		c.nextControl++
	} else {
		section, err = c.blockSection(c.modules[c.nextModule], c.nextBlock)
		c.nextBlock++
		c.sinceControl += len(section)
	}

	c.skipSentModules()
	if c.nextModule == len(c.modules) && c.nextControl == len(c.control) {
		c.Cycles++
		c.nextModule = 0
		c.restartControl()
	}

	return section, err
}

// restartControl makes the control messages the next sections.
func (c *Carousel) restartControl() {
	c.nextControl = 0
	c.sinceControl = 0
}

// skipSentModules moves on past modules that have no block left to send, as empty ones never do.
func (c *Carousel) skipSentModules() {
	blockSize := c.Settings.BlockSize

	for c.nextModule < len(c.modules) && c.nextBlock >= c.modules[c.nextModule].blocks(blockSize) {
		c.nextModule++
		c.nextBlock = 0
	}
}

// blockSection reads one block of a module, and returns its section.
func (c *Carousel) blockSection(m *module, number int) (ts.Section, error) {
	blockSize := int64(c.Settings.BlockSize)
	offset := int64(number) * blockSize

	data := make([]byte, min(blockSize, int64(m.size())-offset))
	_, err := m.encoded.content.ReadAt(data, offset)

	block := ddb{module: m.id, version: m.version, number: uint16(number), data: data}

	return block.section(c.Settings.ID, m.blocks(c.Settings.BlockSize)), err
}

// Cycle returns about how long it takes to send all modules once. The control messages go at the
// start of the cycle, and again after each controlSpacing bytes.
func (c *Carousel) Cycle() time.Duration {
	blockPackets := c.Settings.blockPackets(c.modules)

	controlPackets := 0
	for _, section := range c.control {
		controlPackets += packetsOf(len(section))
	}

	runs := 1 + packetPayload*blockPackets/max(c.controlSpacing, c.Settings.BlockSize)

	return c.Settings.timeOf(blockPackets + runs*controlPackets)
}

// controlSpacing returns how many bytes of DDB sections lie between two runs of control messages.
func (s *Settings) controlSpacing(control []ts.Section) int {
	controlBytes := 0
	for _, section := range control {
		controlBytes += len(section)
	}

	intervalBytes := int(float64(s.Rate) / 8 * controlInterval.Seconds())

	return max(intervalBytes-controlBytes, blocksPerControl*controlBytes)
}

// blockPackets returns how many transport packets the blocks of some modules take.
func (s *Settings) blockPackets(modules []*module) (packets int) {
	for _, m := range modules {
		wholeBlocks := int(m.size()) / s.BlockSize
		packets += wholeBlocks * packetsOf(s.BlockSize+blockOverhead)

		if rest := int(m.size()) % s.BlockSize; rest > 0 {
			packets += packetsOf(rest + blockOverhead)
		}
	}

	return packets
}

// timeOf returns how long the carousel takes to send so many transport packets.
func (s *Settings) timeOf(packets int) time.Duration {
	return time.Duration(float64(packets) * ts.PacketBits / float64(s.Rate) * float64(time.Second))
}

// packetsOf returns how many transport packets a section takes with its pointer_field.
func packetsOf(sectionSize int) int { return sectionSize/packetPayload + 1 }
