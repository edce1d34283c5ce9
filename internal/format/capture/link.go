package capture

import (
	"encoding/binary"
	"fmt"

	"github.com/gopacket/gopacket/layers"
)

// Some systems wrote their own DLT_RAW into files instead of LINKTYPE_RAW.
const (
	linkRawBSD     layers.LinkType = 12
	linkRawOpenBSD layers.LinkType = 14
)

// etherTypeOldQinQ marked the outer tag before 802.1ad.
const etherTypeOldQinQ layers.EthernetType = 0x9100

// linkHeader returns the size of a link's header, and the place of the EtherType in it or -1.
func linkHeader(link layers.LinkType) (size, typeAt int, known bool) {
	switch link {
	case layers.LinkTypeEthernet:
		return 14, 12, true
	case layers.LinkTypeLinuxSLL:
		return 16, 14, true
	case layers.LinkTypeLinuxSLL2:
		return 20, 0, true
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return 4, -1, true // the address family differs between systems; the IP version does not
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, linkRawBSD, linkRawOpenBSD:
		return 0, -1, true
	}
	return 0, 0, false
}

func knownLink(link layers.LinkType) bool {
	_, _, known := linkHeader(link)
	return known
}

func unknownLink(link layers.LinkType) error {
	return fmt.Errorf("link type %d (%v) is not supported; dvbh reads Ethernet, raw IP, BSD loopback, SLL and SLL2", uint16(link), link)
}

// stripLink returns the IP in a frame, or nil if it has none.
func stripLink(link layers.LinkType, frame []byte) []byte {
	size, typeAt, known := linkHeader(link)
	for known && len(frame) > size {
		payload := frame[size:]
		if typeAt < 0 {
			if version := payload[0] >> 4; version != 4 && version != 6 {
				return nil
			}
			return payload
		}
		switch layers.EthernetType(binary.BigEndian.Uint16(frame[typeAt:])) {
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			return payload
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, etherTypeOldQinQ:
			frame, size, typeAt = payload, 4, 2
		default:
			return nil
		}
	}
	return nil
}
