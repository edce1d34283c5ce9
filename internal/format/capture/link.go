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

// linkHeader describes a header that stands before the IP in a frame.
type linkHeader struct {
	size        int
	etherTypeAt int // noEtherType if the header has none
}

const noEtherType = -1

// headerOf describes the header of a link type, and reports whether that type is supported.
func headerOf(link layers.LinkType) (header linkHeader, known bool) {
	switch link {
	case layers.LinkTypeEthernet:
		return linkHeader{size: 14, etherTypeAt: 12}, true
	case layers.LinkTypeLinuxSLL:
		return linkHeader{size: 16, etherTypeAt: 14}, true
	case layers.LinkTypeLinuxSLL2:
		return linkHeader{size: 20, etherTypeAt: 0}, true
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		// The header is an address family, which differs between systems. The IP version does not.
		return linkHeader{size: 4, etherTypeAt: noEtherType}, true
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, linkRawBSD, linkRawOpenBSD:
		return linkHeader{size: 0, etherTypeAt: noEtherType}, true
	}

	return linkHeader{}, false
}

// checkLink refuses a link type that is not supported.
func checkLink(link layers.LinkType) error {
	if _, known := headerOf(link); known {
		return nil
	}

	const supported = "Ethernet, raw IP, BSD loopback, SLL and SLL2"

	return fmt.Errorf("link type %d (%v) is not supported; dvbh reads %s", uint16(link), link, supported)
}

// stripLink returns the IP in a frame, or nil if the frame has none.
func stripLink(link layers.LinkType, frame []byte) []byte {
	header, known := headerOf(link)
	if !known {
		return nil
	}

	for len(frame) > header.size {
		payload := frame[header.size:]

		if header.etherTypeAt == noEtherType {
			if version := payload[0] >> 4; version != 4 && version != 6 {
				return nil
			}

			return payload
		}

		switch layers.EthernetType(binary.BigEndian.Uint16(frame[header.etherTypeAt:])) {
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			return payload
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, etherTypeOldQinQ:
			// A VLAN tag is one more header: tag_control:16 EtherType:16.
			frame = payload
			header = linkHeader{size: 4, etherTypeAt: 2}
		default:
			return nil
		}
	}

	return nil
}
