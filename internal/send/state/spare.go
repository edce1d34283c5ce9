package state

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
)

// The spare file has two slots of equal size, which are written in turn and in place. That needs no new
// space on most file systems, and a write that is cut short spoils only the older copy. A slot has:
//
//	4 bytes  CRC-32 (IEEE) of all that follows, up to the end of the text
//	4 bytes  length of the text
//	8 bytes  serial number, which is higher in the newer slot
//	8 bytes  fingerprint of the main file at that time
//	         the text of a main file, without white space
const (
	lengthAt = 4
	serialAt = 8
	baseAt   = 16
	textAt   = 24

	slots = 2

	// A slot is a whole number of blocks, so that no write touches a block of the other.
	blockSize     = 4 << 10
	leastSlotSize = 2 * blockSize
)

// spare is what is known of the spare file.
type spare struct {
	slotSize int // 0 without a file
	serial   uint64

	// newest is the slot with the newest good copy. Base and text tell what this run has written to it.
	newest int
	base   fingerprint
	text   fingerprint
}

// read returns the newest copy and the fingerprint of the main file that it goes with. The copy is nil
// if there is no good one.
func (s *spare) read(files fileSystem) (found *content, base fingerprint) {
	data, _, err := files.read(spareFile)
	if err != nil {
		*s = spare{serial: s.serial}

		return nil, noFile
	}

	s.slotSize = len(data) / slots

	var newestSerial uint64

	for i := range slots {
		slot := data[i*s.slotSize:][:s.slotSize]

		copied := decodeSlot(slot)
		if copied == nil || binary.BigEndian.Uint64(slot[serialAt:]) < newestSerial {
			continue
		}

		found = copied
		base = fingerprint(binary.BigEndian.Uint64(slot[baseAt:]))
		newestSerial = binary.BigEndian.Uint64(slot[serialAt:])
		s.newest = i
	}

	s.serial = max(s.serial, newestSerial)
	if found == nil {
		s.text = noFile
	}

	return found, base
}

// decodeSlot returns nil unless a slot holds a good copy.
func decodeSlot(slot []byte) *content {
	if len(slot) < textAt {
		return nil
	}

	end := textAt + int64(binary.BigEndian.Uint32(slot[lengthAt:]))
	if end > int64(len(slot)) || crc32.ChecksumIEEE(slot[lengthAt:end]) != binary.BigEndian.Uint32(slot) {
		return nil
	}

	copied := new(content)
	if copied.decode(slot[textAt:end]) != nil {
		return nil
	}

	return copied
}

func encodeSlot(serial uint64, base fingerprint, text []byte) []byte {
	buffer := bytes.NewBuffer(make([]byte, textAt))
	_ = json.Compact(buffer, text) // The text is our own.

	slot := buffer.Bytes()
	binary.BigEndian.PutUint32(slot[lengthAt:], uint32(len(slot)-textAt))
	binary.BigEndian.PutUint64(slot[serialAt:], serial)
	binary.BigEndian.PutUint64(slot[baseAt:], uint64(base))
	binary.BigEndian.PutUint32(slot, crc32.ChecksumIEEE(slot[lengthAt:]))

	return slot
}

// write stores the text of a content, to go with the main file that has the fingerprint base.
func (s *spare) write(files fileSystem, base fingerprint, text []byte) error {
	next := fingerprintOf(text)
	if s.base == base && s.text == next {
		return nil
	}

	// A write that fails may have reached the disk all the same, so its serial number is used up.
	s.serial++
	s.text = noFile

	if err := s.place(files, encodeSlot(s.serial, base, text)); err != nil {
		return err
	}

	s.base = base
	s.text = next

	return nil
}

// place puts a slot on the disk. While the disk has room, the file grows long before it must.
func (s *spare) place(files fileSystem, slot []byte) error {
	if 3*len(slot) > 2*s.slotSize {
		err := s.grow(files, slot)
		if err == nil || len(slot) > s.slotSize {
			return err
		}
	}

	older := 1 - s.newest

	if err := files.overwrite(spareFile, older*s.slotSize, slot); err != nil {
		// The file may have been removed.
		return s.grow(files, slot)
	}

	s.newest = older

	return nil
}

// grow replaces the file by one that has a slot first, and room for over twice as much.
func (s *spare) grow(files fileSystem, slot []byte) error {
	size := max(2*len(slot)/blockSize*blockSize+blockSize, leastSlotSize)

	// The filling is no zeros, of which a file system might make a hole.
	data := bytes.Repeat([]byte{'\n'}, slots*size)
	copy(data, slot)

	if err := files.replace(spareFile, data); err != nil {
		return err
	}

	s.slotSize = size
	s.newest = 0

	return nil
}
