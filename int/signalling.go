package ipmac

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Values of linkage_type.
const (
	LinkageINT      = 0x0B // to a service that carries an INT (8.2.1)
	LinkageDeferred = 0x0C // to a NIT or BAT that holds linkages of type 0x0B (8.2.2)
)

// LinkedPlatform is a platform as a linkage of type 0x0B names it.
type LinkedPlatform struct {
	ID    PlatformID
	Names []PlatformName
}

// LinkageData returns the Data of a linkage of type 0x0B (table 9).
func LinkageData(platforms ...LinkedPlatform) []byte {
	var loop wire.Builder
	for _, p := range platforms {
		var names wire.Builder
		for _, n := range p.Names {
			names = names.Bytes(n.Language[:]).Prefixed([]byte(n.Name))
		}
		loop = loop.U24(uint32(p.ID)).Prefixed(names)
	}
	return wire.Builder{}.Prefixed(loop)
}

// ParseLinkageData is the inverse of LinkageData.
func ParseLinkageData(data []byte) ([]LinkedPlatform, error) {
	var platforms []LinkedPlatform
	r := wire.NewReader(data).Loop8()
	for r.More() {
		p := LinkedPlatform{ID: PlatformID(r.U24())}
		for names := r.Loop8(); names.More(); {
			p.Names = append(p.Names, PlatformName{psisi.Code(names.Bytes(3)), psisi.Text(names.Prefixed())})
		}
		platforms = append(platforms, p)
	}
	return platforms, malformed("linkage 0x0B", r)
}

// Deferral is the Data of a linkage of type 0x0C (table 10).
type Deferral struct {
	BAT       bool // otherwise it leads to a NIT
	BouquetID uint16
}

// Values of table_type (table 11).
const (
	tableTypeNIT = 0x01
	tableTypeBAT = 0x02
)

// Data returns d as it goes on air.
func (d Deferral) Data() []byte {
	if d.BAT {
		return wire.Builder{tableTypeBAT}.U16(d.BouquetID)
	}
	return []byte{tableTypeNIT}
}

// ParseDeferral is the inverse of Deferral.Data.
func ParseDeferral(data []byte) (Deferral, error) {
	var d Deferral
	r := wire.NewReader(data)
	switch tableType := r.U8(); tableType {
	case tableTypeNIT:
	case tableTypeBAT:
		d = Deferral{true, r.U16()}
	default:
		r.Failf("table_type 0x%02X is neither NIT nor BAT", tableType)
	}
	return d, malformed("linkage 0x0C", r)
}

// Notification announces one sub-table in the PMT (8.3.1).
type Notification struct {
	Platform  PlatformID
	Action    uint8
	Versioned bool // Version follows the sub-table's
	Version   uint8
}

// NotificationSelector returns the selector of the INT's data_broadcast_id_descriptor (table 12).
func NotificationSelector(list ...Notification) []byte {
	var loop wire.Builder
	for _, n := range list {
		loop = loop.U24(uint32(n.Platform)).U8(n.Action).U8(0xC0 | wire.Flag(n.Versioned, 0x20) | n.Version&0x1F)
	}
	return wire.Builder{}.Prefixed(loop)
}

// ParseNotificationSelector is the inverse of NotificationSelector.
func ParseNotificationSelector(selector []byte) ([]Notification, error) {
	var list []Notification
	r := wire.NewReader(selector).Loop8()
	for r.More() {
		platform, action, version := PlatformID(r.U24()), r.U8(), r.U8()
		list = append(list, Notification{platform, action, version&0x20 != 0, version & 0x1F})
	}
	return list, malformed("IP/MAC_notification_info", r)
}

func malformed(what string, r *wire.Reader) error {
	if r.Err() == nil {
		return nil
	}
	return fmt.Errorf("%w %s: %w", ts.ErrMalformed, what, r.Err())
}
