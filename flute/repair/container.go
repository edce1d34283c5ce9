package repair

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/dvbh-playout/dvbh/flute"
)

// The body of a repair response is a symbol container (6.2.1.1.3). It has groups of consecutive
// symbols, each behind its count and its FEC payload id, and a count of 0 at the end:
//
//	{ count:16 SBN:16 ESI:16 symbols }… 0:16
const (
	containerType = "application/simpleSymbolContainer"

	countSize       = 2
	blockAt         = 2
	firstIDAt       = 4
	groupHeaderSize = 6

	// maxGroupSymbols is the highest count of one group.
	maxGroupSymbols = 0xFFFF
)

// containerSize returns the size of a container, if none of its ranges needs more than one group.
func containerSize(ranges, symbols, symbolSize int) int {
	return ranges*groupHeaderSize + symbols*symbolSize + countSize
}

// appendContainer appends a container with ranges of an object's symbols.
func appendContainer(dst []byte, coder *flute.Coder, object *flute.Object, ranges []flute.Range) ([]byte, error) {
	for _, r := range ranges {
		for done := 0; done < r.Count; done += maxGroupSymbols {
			first := r.First + done
			count := min(r.Count-done, maxGroupSymbols)

			dst = binary.BigEndian.AppendUint16(dst, uint16(count))
			dst = binary.BigEndian.AppendUint16(dst, uint16(r.Block))
			dst = binary.BigEndian.AppendUint16(dst, uint16(first))

			var err error

			dst, err = coder.AppendSymbols(dst, object, r.Block, first, count)
			if err != nil {
				return nil, err
			}
		}
	}

	return binary.BigEndian.AppendUint16(dst, 0), nil
}

// symbolHandler takes one symbol, whose memory is valid only during the call.
type symbolHandler = func(block, id int, symbol []byte)

// readContainer reads a container as 6.2.1.1.8 says, and hands each symbol to take. The count of 0
// at the end may be absent.
func readContainer(r io.Reader, symbolSize int, take symbolHandler) error {
	buffered := bufio.NewReader(r)
	symbol := make([]byte, symbolSize)

	for {
		group, err := readGroupHeader(buffered)
		if errors.Is(err, io.EOF) {
			return nil
		}

		if err == nil {
			err = readGroup(buffered, group, symbol, take)
		}

		if err != nil {
			return fmt.Errorf("%w repair response: %w", flute.ErrMalformed, err)
		}
	}
}

// readGroupHeader returns the symbols that the next group has, or io.EOF at the container's end.
func readGroupHeader(r io.Reader) (flute.Range, error) {
	var header [groupHeaderSize]byte

	n, err := io.ReadFull(r, header[:])

	count := int(binary.BigEndian.Uint16(header[:]))
	if n >= countSize && count == 0 {
		return flute.Range{}, io.EOF
	}

	if err != nil {
		return flute.Range{}, err
	}

	return flute.Range{
		Block: int(binary.BigEndian.Uint16(header[blockAt:])),
		First: int(binary.BigEndian.Uint16(header[firstIDAt:])),
		Count: count,
	}, nil
}

// readGroup reads the symbols of a group one by one into a buffer, and hands each to take.
func readGroup(r io.Reader, group flute.Range, buffer []byte, take symbolHandler) error {
	for i := range group.Count {
		n, err := io.ReadFull(r, buffer)

		// The last symbol of the file may lack its padding.
		isShortLast := i == group.Count-1 && n > 0 && errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !isShortLast {
			return err
		}

		take(group.Block, group.First+i, buffer[:n])
	}

	return nil
}
