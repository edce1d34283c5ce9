// Package sdns writes and reads service discovery and selection (SD&S): the XML records of TS 102 034,
// annex C, and the sections of the DVB SD&S transport protocol (DVBSTP, 5.4.1) that push them.
//
// Clause numbers in this package refer to TS 102 034.
package sdns

import (
	"fmt"
	"strconv"
	"strings"
)

const (
	// Namespace is the XML namespace of annex C.
	Namespace = "urn:dvb:ipi:sdns:2006"

	// Path is the HTTP path below which records are pulled.
	Path = "/dvb/sdns/"

	// MaxRecord is the most bytes that a record may have.
	MaxRecord = 4 << 20
)

// Payload is a kind of record. Its values are the payload ids of table 1.
type Payload uint8

// These are the kinds of record.
const (
	Providers Payload = 1 + iota
	Broadcast
	OnDemand
	Referenced
	Packages
	Guide
)

// elementNames holds the name of the XML element of each kind of record.
var elementNames = []string{
	Providers:  "ServiceProviderDiscovery",
	Broadcast:  "BroadcastDiscovery",
	OnDemand:   "CoDDiscovery",
	Referenced: "ServicesFromOtherSP",
	Packages:   "PackageDiscovery",
	Guide:      "BCGDiscovery",
}

// String returns the name of the kind's XML element, or the number of a kind that is unknown.
func (p Payload) String() string {
	if p == 0 || int(p) >= len(elementNames) {
		return fmt.Sprintf("payload %02x", uint8(p))
	}

	return elementNames[p]
}

// Hex reads a hexadecimal id, with or without 0x, and reports whether it is one that fits the given bits.
func Hex(text string, bits int) (uint16, bool) {
	digits := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x")
	n, err := strconv.ParseUint(digits, 16, bits)

	return uint16(n), err == nil
}
