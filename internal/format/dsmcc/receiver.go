package dsmcc

import (
	"bytes"
	"cmp"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// ErrUnversioned marks content that has changed while its version has not.
var ErrUnversioned = errors.New("has changed and its version has not")

const (
	// maxTracked modules, messages and blocks are followed by all receivers of one Memory. Past that they take no new ones.
	maxTracked = 1 << 21
	moduleCost = 8
)

// Memory is what some receivers may use together.
type Memory struct {
	// Blocks is the bytes left for modules that are not yet whole. Without them a module is only counted.
	Blocks int64
	// Unpacked is the most that a module may have once it is decompressed.
	Unpacked int64
	// Spool, if set, keeps the content of whole modules.
	Spool Spool
	// Overflowed says that something was not followed.
	Overflowed bool

	tracked int
}

func (m *Memory) track(cost int) bool {
	if m.tracked+cost > maxTracked {
		m.Overflowed = true
		return false
	}
	m.tracked += cost
	return true
}

// Receiver receives the carousel on one PID. It keeps blocks that come before their DII.
type Receiver struct {
	*Memory
	// Layers is what its control messages show, or 0. Objects says that it is an object carousel.
	Layers  uint8
	Objects bool
	// ID is the downloadId of its latest DII.
	ID uint32

	changed  bool // since it was first heard
	gateway  *reference
	groups   []Transaction // of a data carousel's DSI
	messages map[uint16]*heard
	modules  map[moduleKey]*slot
}

type moduleKey struct {
	download uint32
	id       uint16
}

// heard is the latest control message of an identification.
type heard struct {
	id      Transaction
	crc     uint32
	modules []*reception
}

// slot has the versions of a module that matter: the one on air, and the latest that was whole.
type slot struct{ current, whole *reception }

type reception struct {
	moduleKey
	version uint8
	// Until a DII has listed it, blockSize is 0.
	size      int64
	blockSize int
	description

	blocks  map[uint16]block
	held    int64
	starved bool // some blocks were only counted
	repeats int  // the most of any block

	done    bool
	err     error
	length  int64 // of the content, kept apart from the description, which each later DII replaces
	content *io.SectionReader
	objects map[string]*object
}

type block struct {
	data        []byte
	crc         uint32
	size, count int
}

// Push takes a section, and returns what is wrong with it or with the module that it completes.
func (r *Receiver) Push(s ts.Section) error {
	if r.modules == nil {
		r.modules, r.messages = map[moduleKey]*slot{}, map[uint16]*heard{}
	}
	h, message, id, body := readMessage(s)
	var err error
	switch {
	case body.Err() != nil:
	case (h.TableID == TableData) != (message == messageDDB):
		body.Failf("its messageId 0x%04X does not belong in table 0x%02X", message, h.TableID)
	case message == messageDDB:
		err = r.takeBlock(h, id, body)
	case h.Extension != uint16(id):
		body.Failf("its table_id_extension is 0x%04X, and its transactionId %v", h.Extension, Transaction(id))
	case message == messageDSI || message == messageDII:
		err = r.takeControl(message, Transaction(id), ts.CRC(s[:len(s)-4]), body)
	}
	if body.Err() != nil {
		return fmt.Errorf("%w download message: %w", ts.ErrMalformed, body.Err())
	}
	return err
}

func (r *Receiver) takeControl(message uint16, id Transaction, crc uint32, body *wire.Reader) (err error) {
	old, fresh := r.messages[id.Identification()], &heard{id: id, crc: crc}
	switch {
	case old == nil && !r.track(moduleCost), old != nil && old.crc == crc && !slices.ContainsFunc(old.modules, r.isReplaced):
		return nil
	case old != nil && old.id == id && old.crc != crc:
		err = fmt.Errorf("the control message %v %w", id, ErrUnversioned)
	}
	r.changed = r.changed || old != nil
	if r.messages[id.Identification()] = fresh; message == messageDSI {
		if r.takeDSI(body); id.Identification() != 0 {
			body.Failf("a DSI's transactionId must end in 0x0000 or 0x0001, and is %v", id)
		}
		return err
	}
	download, blockSize, listings := readDII(body)
	if id.Identification() == 0 {
		r.Layers = 1
	}
	for i := 0; i < len(listings) && body.Err() == nil; i++ {
		m := r.receptionOf(moduleKey{download, listings[i].id}, listings[i].version)
		if r.ID = download; m != nil {
			fresh.modules, err = append(fresh.modules, m), cmp.Or(err, r.list(m, &listings[i], blockSize))
		}
	}
	return err
}

func (r *Receiver) isReplaced(m *reception) bool { return r.modules[m.moduleKey].current != m }

func (r *Receiver) takeDSI(body *wire.Reader) {
	body.Bytes(serverIDSize)
	body.Loop16()
	private := body.Loop16().Rest()
	r.Layers, r.groups = 2, nil
	asIOR := wire.NewReader(private)
	if gateway := readIOR(asIOR); asIOR.Err() == nil && gateway.kind == kindGateway {
		r.gateway, r.Objects = &gateway, true
		return
	}
	groups := wire.NewReader(private)
	for n := groups.U16(); n > 0 && groups.Err() == nil; n-- {
		r.groups = append(r.groups, Transaction(groups.U32()))
		groups.U32()
		groups.Loop16()
		groups.Loop16()
	}
	if groups.Err() != nil {
		body.Failf("the DSI has neither a service gateway nor groups: %w", groups.Err())
	}
}

// receptionOf starts afresh if the version is another. It returns nil if no more modules are followed.
func (r *Receiver) receptionOf(key moduleKey, version uint8) *reception {
	s := r.modules[key]
	if s == nil {
		if !r.track(moduleCost) {
			return nil
		}
		s = new(slot)
		r.modules[key] = s
	}
	if s.current == nil || s.current.version != version {
		r.restart(s, key, version)
	}
	return s.current
}

func (r *Receiver) restart(s *slot, key moduleKey, version uint8) {
	if old := s.current; old != nil {
		r.changed = true
		r.release(old)
		r.tracked, old.blocks = r.tracked-len(old.blocks), nil
	}
	s.current = &reception{moduleKey: key, version: version, blocks: map[uint16]block{}}
}

func (r *Receiver) release(m *reception) {
	for number, b := range m.blocks {
		b.data = nil
		m.blocks[number] = b
	}
	r.Blocks, m.held = r.Blocks+m.held, 0
}

func (r *Receiver) list(m *reception, l *listing, blockSize int) error {
	d, err := describe(l.info)
	switch r.Objects = r.Objects || d.object; {
	case m.blockSize != 0 && (m.size != int64(l.size) || m.crc != d.crc):
		return fmt.Errorf("module %d %w", m.id, ErrUnversioned)
	case m.blockSize != 0:
		m.description = d
		return nil
	case err != nil:
		err = fmt.Errorf("%w descriptors of module %d: %w", ts.ErrMalformed, m.id, err)
	}
	m.size, m.blockSize, m.description = int64(l.size), blockSize, d
	var wrong error
	for number, b := range m.blocks {
		if wrong = m.fits(number, b.size); wrong != nil {
			break
		}
	}
	return cmp.Or(err, r.complete(m, wrong))
}

func (m *reception) fits(number uint16, size int) error {
	if want := min(int64(m.blockSize), m.size-int64(number)*int64(m.blockSize)); m.blockSize != 0 && (int64(size) != want || size == 0) {
		return fmt.Errorf("its block %d has %d bytes, and the DII gives it %d", number, size, max(want, 0))
	}
	return nil
}

func (r *Receiver) takeBlock(h ts.Header, download uint32, body *wire.Reader) error {
	id, version, _, number, data := body.U16(), body.U8(), body.U8(), body.U16(), body.Rest()
	if h.Extension != id || h.Version != version%32 || h.Number != uint8(number) {
		body.Failf("the section's header does not match block %d of module %d in version %d", number, id, version)
	}
	if body.Err() != nil {
		return nil
	}
	m := r.receptionOf(moduleKey{download, id}, version)
	if m == nil {
		return nil
	}
	b, known := m.blocks[number]
	if crc := ts.CRC(data); known && b.crc != crc {
		b.crc = crc
		m.blocks[number] = b
		return fmt.Errorf("block %d of module %d %w", number, id, ErrUnversioned)
	} else if !known {
		if !r.track(1) {
			return nil
		}
		if b = (block{crc: crc, size: len(data)}); !m.done && !m.starved && r.Blocks >= int64(len(data)) {
			b.data, m.held, r.Blocks = bytes.Clone(data), m.held+int64(len(data)), r.Blocks-int64(len(data))
		} else if !m.starved {
			m.starved = true
			r.release(m)
		}
	}
	b.count++
	m.blocks[number], m.repeats = b, max(m.repeats, b.count)
	return r.complete(m, m.fits(number, len(data)))
}

// complete unpacks a module that has all its blocks, or gives it up if something is wrong.
func (r *Receiver) complete(m *reception, wrong error) error {
	if m.done || wrong == nil && (m.blockSize == 0 || len(m.blocks) < blocksOf(m.size, m.blockSize)) {
		return nil
	}
	if m.done, m.err = true, wrong; wrong == nil {
		m.err = r.unpack(m)
	}
	if r.release(m); m.err == nil {
		r.modules[m.moduleKey].whole = m
	} else if !errors.Is(m.err, errUnchecked) {
		return fmt.Errorf("%w module %d: %w", ts.ErrMalformed, m.id, m.err)
	}
	return nil
}

// errUnchecked marks a module that has arrived, and that the receiver could not look at or keep.
var errUnchecked = errors.New("it has arrived")

func (r *Receiver) unpack(m *reception) (err error) {
	if m.starved || m.compressed && int64(m.originalSize) > r.Unpacked {
		return fmt.Errorf("%w, but is too large for the memory allowed", errUnchecked)
	}
	content := make([]byte, 0, m.size)
	for number := range len(m.blocks) {
		content = append(content, m.blocks[uint16(number)].data...)
	}
	// The standard does not say whether the CRC is taken before or after compression.
	right := !m.hasCRC || ts.CRC(content) == m.crc
	if m.compressed {
		if content, err = inflate(content, m.originalSize); err != nil {
			return err
		}
	}
	if !right && ts.CRC(content) != m.crc {
		return errors.New("it does not have the CRC of its descriptor")
	}
	if m.object {
		if m.objects, err = readObjects(content); err != nil {
			return err
		}
	}
	if m.length = int64(len(content)); r.Spool != nil {
		if m.content, err = r.Spool.Keep(func(w io.Writer) error { _, err := w.Write(content); return err }); err != nil {
			return fmt.Errorf("%w, but cannot be kept: %w", errUnchecked, err)
		}
	}
	return nil
}

func inflate(packed []byte, size uint32) ([]byte, error) {
	var content bytes.Buffer
	z, err := zlib.NewReader(bytes.NewReader(packed))
	if err == nil {
		_, err = content.ReadFrom(io.LimitReader(z, int64(size)+1))
	}
	if err != nil {
		return nil, fmt.Errorf("it cannot be decompressed: %w", err)
	}
	if content.Len() != int(size) {
		return nil, fmt.Errorf("decompressed, it does not have the %d bytes of its descriptor", size)
	}
	return content.Bytes(), nil
}
