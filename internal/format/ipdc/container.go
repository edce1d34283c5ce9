package ipdc

import (
	"errors"
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// MaxSize is the most bytes that a container may have, and also the most bytes of XML in it once that is unpacked.
const MaxSize = 8 << 20

// maxFragments is the most fragments in one container.
const maxFragments = 1 << 15

var errTooLarge = fmt.Errorf("the container has more than %d MiB", MaxSize>>20)

// These are the kinds of structure that are read. The others are indexes and strings, which only speed a search up.
const (
	structureFragments   = 0x01
	structureData        = 0xE0
	structurePartitions  = 0xE1
	structureInitMessage = 0xE2
)

// Encoding is the EncodingVersion of the init message. It says how all fragments of a guide are coded.
type Encoding uint8

// These are the encodings of fragments.
const (
	BiM  Encoding = 0xF1
	Gzip Encoding = 0xF2
	XML  Encoding = 0xF3
)

// IsTextual reports whether the fragments are XML, gzipped or not.
func (e Encoding) IsTextual() bool {
	return e == Gzip || e == XML
}

// Container is what one container holds.
type Container struct {
	// HasInit says that the container has the init message, which gives the Encoding.
	HasInit  bool
	Encoding Encoding

	// Partitions lists the sessions over which the guide is spread, if the container declares that.
	Partitions []Session

	Services     []Service
	Acquisitions []Acquisition
	Contents     []Content
	Events       []Event

	// Auxiliary counts the fragments that are not XML, such as logos and SDP files. They are not read.
	Auxiliary int

	// Unread counts the XML fragments that could not be read, and FirstUnread says why the first of them could not.
	Unread      int
	FirstUnread error

	// Size is the bytes of XML that were read.
	Size int
}

// ParseContainer reads a container. A fragment that cannot be read costs only itself.
//
// The init message may come later, in another container, so each fragment's own bytes say whether it is gzipped.
func ParseContainer(data []byte) (*Container, error) {
	data, err := gunzip(data, MaxSize)
	if err != nil {
		return nil, err
	}

	structures, err := splitStructures(data)
	if err != nil {
		return nil, err
	}

	c := new(Container)

	if message, ok := structures[structureInitMessage]; ok {
		if len(message) == 0 {
			return nil, errors.New("its init message is empty")
		}

		c.HasInit = true
		c.Encoding = Encoding(message[0])
	}

	if declaration, ok := structures[structurePartitions]; ok {
		c.Partitions, err = parsePartitions(declaration)
		if err != nil {
			return nil, fmt.Errorf("its partition declaration: %w", err)
		}
	}

	if index, ok := structures[structureFragments]; ok {
		if err := c.readFragments(index, structures[structureData]); err != nil {
			return nil, fmt.Errorf("its encapsulation structure: %w", err)
		}
	}

	return c, nil
}

// splitStructures returns the bodies of the structures whose id is 0, by their kinds. Each pointer counts from the
// start of the container.
//
//	num_structures:8 { type:8 id:8 pointer:24 length:24 }… bodies
func splitStructures(data []byte) (map[uint8][]byte, error) {
	header := wire.NewReader(data)
	structures := map[uint8][]byte{}

	for range header.U8() {
		kind := header.U8()
		id := header.U8()
		start := int(header.U24())
		end := start + int(header.U24())

		if end > len(data) {
			header.Failf("structure 0x%02X ends at byte %d of %d", kind, end, len(data))
			break
		}

		if _, taken := structures[kind]; !taken || id == 0 {
			structures[kind] = data[start:end]
		}
	}

	if err := header.Err(); err != nil {
		return nil, fmt.Errorf("its header: %w", err)
	}

	return structures, nil
}

// readFragments reads each fragment that the encapsulation structure lists. Each offset counts from the start of
// the data repository.
//
//	reserved:8 reference_format:8 { kind:8 offset:24 version:8 id:24 }…
func (c *Container) readFragments(index, repository []byte) error {
	const (
		genericFormat = 0x21
		referenceSize = 8
		xmlFragment   = 0x00
	)

	r := wire.NewReader(index)
	r.U8()

	if format := r.U8(); format != genericFormat {
		r.Failf("its references have the format 0x%02X, and only 0x%02X is known", format, genericFormat)
	}

	if r.Len() > maxFragments*referenceSize {
		r.Failf("it lists more than %d fragments", maxFragments)
	}

	for r.More() {
		kind := r.U8()
		offset := int(r.U24())
		version := r.U8()
		id := r.U24()

		if kind != xmlFragment {
			c.Auxiliary++
			continue
		}

		err := c.readFragment(Fragment{Number: id, Version: version}, repository, offset)
		if errors.Is(err, errTooLarge) {
			return err
		}

		if err != nil {
			c.noteUnread(fmt.Errorf("fragment %d: %w", id, err))
		}
	}

	return r.Err()
}

func (c *Container) noteUnread(err error) {
	if c.Unread == 0 {
		c.FirstUnread = err
	}

	c.Unread++
}

// readFragment reads the fragment at an offset of the data repository. The init message may give the types numbers
// of its own, so the name of the element counts and the type does not.
//
//	fragment_type:16 length:vluimsbf8 XML
func (c *Container) readFragment(fragment Fragment, repository []byte, offset int) error {
	if offset >= len(repository) {
		return fmt.Errorf("it begins at byte %d of a data repository of %d", offset, len(repository))
	}

	r := wire.NewReader(repository[offset:])
	r.U16()
	packed := r.Bytes(readLength(r))

	if err := r.Err(); err != nil {
		return err
	}

	text, err := gunzip(packed, MaxSize-c.Size)

	// What a failure has unpacked counts too, since many references can point at the same bytes.
	c.Size += len(text)

	if err != nil {
		return err
	}

	return c.readElements(fragment, text)
}

// parsePartitions reads the sessions in a partition declaration. It passes over the values by which the guide is
// divided, because a reader of the whole guide needs every session.
//
//	fields:8 overlapping:1 reserved:7 { identifier:16 encoding:16 length:8 }…
//	streams:8 IP_version_6:1 reserved:7 { id:8 session { [length:vluimsbf8] [start] end }… }…
func parsePartitions(data []byte) ([]Session, error) {
	const topBit = 0x80

	r := wire.NewReader(data)
	lengths := make([]int, r.U8())
	overlapping := r.U8()&topBit != 0

	for i := range lengths {
		r.U32()
		lengths[i] = int(r.U8())
	}

	sessions := make([]Session, r.U8())
	ipv6 := r.U8()&topBit != 0

	for i := range sessions {
		r.U8()
		sessions[i] = readSession(r, ipv6)

		for _, length := range lengths {
			if length == 0 {
				length = readLength(r)
			}

			if overlapping {
				r.Bytes(length)
			}

			r.Bytes(length)
		}
	}

	return sessions, r.Err()
}
