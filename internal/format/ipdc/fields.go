package ipdc

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/netip"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// Session is the address of a FLUTE session.
type Session struct {
	Source      netip.Addr
	Destination netip.AddrPort
	TSI         uint16
}

// readSession reads this layout:
//
//	source destination port:16 TSI:16
func readSession(r *wire.Reader, ipv6 bool) Session {
	size := 4
	if ipv6 {
		size = 16
	}

	source, _ := netip.AddrFromSlice(r.Bytes(size))
	destination, _ := netip.AddrFromSlice(r.Bytes(size))
	port := r.U16()
	tsi := r.U16()

	return Session{Source: source, Destination: netip.AddrPortFrom(destination, port), TSI: tsi}
}

// readLength reads a vluimsbf8 that counts bytes which follow it. That has seven bits in each byte, the highest
// first, and the top bit of each byte but the last is set. A length that passes the end fails, and reads as 0.
func readLength(r *wire.Reader) int {
	const moreFollows = 0x80

	length := 0

	for {
		b := r.U8()
		length = length<<7 | int(b&^moreFollows)

		if length > r.Len() {
			r.Failf("a length of at least %d, where %d bytes are left", length, r.Len())
			return 0
		}

		if b&moreFollows == 0 {
			return length
		}
	}
}

// gunzip returns data as it is, or unpacked if it begins as gzip does (RFC 1952, 2.3.1). Neither XML nor a
// container can begin so. The result has at most limit bytes. With an error, it is what was unpacked until then.
func gunzip(data []byte, limit int) ([]byte, error) {
	if bytes.HasPrefix(data, []byte{0x1F, 0x8B, 0x08}) {
		reader, err := gzip.NewReader(bytes.NewReader(data))
		if err != nil {
			return nil, fmt.Errorf("it cannot be unpacked: %w", err)
		}

		// Padding may follow the compressed data.
		reader.Multistream(false)

		data, err = io.ReadAll(io.LimitReader(reader, int64(limit)+1))
		if err != nil && len(data) <= limit {
			return data, fmt.Errorf("it cannot be unpacked: %w", err)
		}
	}

	if len(data) > limit {
		return nil, errTooLarge
	}

	return data, nil
}
