package dsmcc

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// ErrUnversioned marks content that has changed while its version has not.
var ErrUnversioned = errors.New("has changed and its version has not")

// Receiver receives the carousel on one PID. It keeps blocks that come before their DII, so it can
// start anywhere in a cycle.
type Receiver struct {
	// Memory limits the receiver, and must be set.
	Memory *Memory

	// Layers is the number of layers that the control messages show, or 0.
	Layers uint8
	// Objects says that it is an object carousel.
	Objects bool
	// ID is the downloadId of the latest DII.
	ID uint32

	changed  bool                       // the carousel has changed since it was first heard
	gateway  *reference                 // from the DSI of an object carousel
	groups   []Transaction              // from the DSI of a data carousel
	messages map[uint16]*controlMessage // the latest of each identification
	modules  map[moduleKey]*versions
}

// moduleKey names a module. Its id is unique only under one downloadId.
type moduleKey struct {
	download uint32
	id       uint16
}

// controlMessage is a DSI or a DII that has been received.
type controlMessage struct {
	id      Transaction
	crc     uint32       // of its section
	modules []*reception // that a DII lists
}

// versions has the two versions of a module that matter. They may be the same.
type versions struct {
	current *reception // the version on air
	whole   *reception // the latest version that was whole, or nil
}

// Push takes a section, and returns what is wrong with it or with the module that it completes.
func (r *Receiver) Push(s ts.Section) error {
	if r.modules == nil {
		r.modules = map[moduleKey]*versions{}
		r.messages = map[uint16]*controlMessage{}
	}

	m := readMessage(s)
	err := r.take(m, s)

	if m.body.Err() != nil {
		return fmt.Errorf("%w download message: %w", ts.ErrMalformed, m.body.Err())
	}

	return err
}

// take acts on the message of a section. If the message itself is malformed, that failure is left
// in its body; the result tells of other faults.
func (r *Receiver) take(m message, s ts.Section) error {
	switch {
	case m.body.Err() != nil:
	case (m.section.TableID == TableData) != (m.kind == messageDDB):
		m.body.Failf("its messageId 0x%04X does not belong in table 0x%02X", m.kind, m.section.TableID)
	case m.kind == messageDDB:
		return r.takeBlock(m)
	case m.section.Extension != uint16(m.id):
		const text = "its table_id_extension is 0x%04X, and its transactionId %v"
		m.body.Failf(text, m.section.Extension, Transaction(m.id))
	case m.kind == messageDSI || m.kind == messageDII:
		return r.takeControl(m, ts.CRC(s[:len(s)-sectionCRCSize]))
	}

	return nil
}

// takeControl takes a DSI or a DII, unless it only repeats what is known.
func (r *Receiver) takeControl(m message, crc uint32) error {
	id := Transaction(m.id)
	old := r.messages[id.Identification()]

	var unversioned error

	switch {
	case old == nil:
		if !r.Memory.track(messageCost) {
			return nil
		}
	case old.crc == crc && !slices.ContainsFunc(old.modules, r.isReplaced):
		return nil
	default:
		r.changed = true
		if old.id == id && old.crc != crc {
			unversioned = fmt.Errorf("the control message %v %w", id, ErrUnversioned)
		}
	}

	fresh := &controlMessage{id: id, crc: crc}
	r.messages[id.Identification()] = fresh

	if m.kind == messageDSI {
		r.takeDSI(id, m.body)

		return unversioned
	}

	err := r.takeDII(fresh, m.body)

	return cmp.Or(unversioned, err)
}

// isReplaced reports whether another version of a module has been heard since this one.
func (r *Receiver) isReplaced(m *reception) bool { return r.modules[m.key].current != m }

func (r *Receiver) takeDSI(id Transaction, body *wire.Reader) {
	privateData := readDSI(body)
	r.Layers = 2
	r.groups = nil

	// Nothing but its own layout tells what the privateData is.
	asIOR := wire.NewReader(privateData)
	if gateway := readIOR(asIOR); asIOR.Err() == nil && gateway.kind == kindGateway {
		r.gateway = &gateway
		r.Objects = true
	} else {
		groups, err := readGroupInfo(privateData)
		if err != nil {
			body.Failf("the DSI has neither a service gateway nor groups: %w", err)
		}

		r.groups = groups
	}

	if id.Identification() != 0 {
		body.Failf("a DSI's transactionId must end in 0x0000 or 0x0001, and is %v", id)
	}
}

// takeDII follows the modules that a DII lists, and returns the first fault among them.
func (r *Receiver) takeDII(received *controlMessage, body *wire.Reader) (first error) {
	indication := readDII(body)
	if received.id.Identification() == 0 {
		r.Layers = 1
	}

	if body.Err() != nil {
		return nil
	}

	for _, l := range indication.listings {
		r.ID = indication.downloadID

		m := r.receptionOf(moduleKey{download: indication.downloadID, id: l.id}, l.version)
		if m == nil {
			continue
		}

		received.modules = append(received.modules, m)
		err := r.takeListing(m, l, indication.blockSize)
		first = cmp.Or(first, err)
	}

	return first
}

// receptionOf returns the reception of a version of a module, and starts it if another version was
// on air before. It returns nil if no more modules are followed.
func (r *Receiver) receptionOf(key moduleKey, version uint8) *reception {
	known := r.modules[key]
	if known == nil {
		if !r.Memory.track(moduleCost) {
			return nil
		}

		known = new(versions)
		r.modules[key] = known
	}

	if old := known.current; old != nil {
		if old.version == version {
			return old
		}

		r.changed = true
		old.forgetBlocks(r.Memory)
	}

	known.current = &reception{key: key, version: version, blocks: map[uint16]block{}}

	return known.current
}

// takeListing takes what a DII says of a module. The first listing may complete a module whose
// blocks have come before it.
func (r *Receiver) takeListing(m *reception, l listing, blockSize int) error {
	described, unreadable := readDescription(l.info)
	r.Objects = r.Objects || described.hasObjects

	if m.isListed() {
		if m.size != int64(l.size) || m.described.crc != described.crc {
			return fmt.Errorf("module %d %w", m.key.id, ErrUnversioned)
		}

		m.described = described

		return nil
	}

	m.size = int64(l.size)
	m.blockSize = blockSize
	m.described = described
	err := r.finishIfDue(m, m.checkEarlyBlocks())

	if unreadable != nil {
		return fmt.Errorf("%w descriptors of module %d: %w", ts.ErrMalformed, m.key.id, unreadable)
	}

	return err
}

func (r *Receiver) takeBlock(received message) error {
	d := readDDB(received.section, received.body)
	if received.body.Err() != nil {
		return nil
	}

	m := r.receptionOf(moduleKey{download: received.id, id: d.module}, d.version)
	if m == nil {
		return nil
	}

	crc := ts.CRC(d.data)
	b, known := m.blocks[d.number]

	switch {
	case known && b.crc != crc:
		// The new content is noted, so that the change is reported once.
		b.crc = crc
		m.blocks[d.number] = b

		return fmt.Errorf("block %d of module %d %w", d.number, d.module, ErrUnversioned)
	case !known:
		if !r.Memory.track(blockCost) {
			return nil
		}

		b = block{data: m.hold(d.data, r.Memory), crc: crc, size: len(d.data)}
	}

	b.count++
	m.blocks[d.number] = b
	m.repeats = max(m.repeats, b.count)

	return r.finishIfDue(m, m.checkBlock(d.number, len(d.data)))
}

// finishIfDue ends the reception of a module: it gives the module up if a block is wrong, or unpacks
// it if all its blocks have come. It returns the sender's fault, if that ending shows one.
func (r *Receiver) finishIfDue(m *reception, wrongBlock error) error {
	switch {
	case m.done:
		return nil
	case wrongBlock != nil:
		m.err = wrongBlock
	case m.hasAllBlocks():
		m.err = m.unpack(r.Memory)
	default:
		return nil
	}

	m.done = true
	m.releaseData(r.Memory)

	switch {
	case m.err == nil:
		r.modules[m.key].whole = m

		return nil
	case errors.Is(m.err, errUnchecked):
		return nil
	default:
		return fmt.Errorf("%w module %d: %w", ts.ErrMalformed, m.key.id, m.err)
	}
}
