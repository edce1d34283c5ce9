package ipmac

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
)

// TargetSerialNumber is the target_serial_number_descriptor (8.4.5.4).
type TargetSerialNumber struct{ Serial []byte }

// Raw implements psisi.Descriptor.
func (d TargetSerialNumber) Raw() psisi.Raw { return psisi.Raw{Tag: tagSerialNumber, Data: d.Serial} }

// TargetSmartcard is the target_smartcard_descriptor (8.4.5.5).
type TargetSmartcard struct {
	SuperCASystemID uint32
	Data            []byte
}

// Raw implements psisi.Descriptor.
func (d TargetSmartcard) Raw() psisi.Raw {
	return psisi.Raw{Tag: tagSmartcard, Data: wire.Builder{}.U32(d.SuperCASystemID).Bytes(d.Data)}
}

// TargetMAC is the target_MAC_address_descriptor (8.4.5.6).
type TargetMAC struct {
	Mask      mpe.MAC
	Addresses []mpe.MAC
}

// Raw implements psisi.Descriptor.
func (d TargetMAC) Raw() psisi.Raw {
	b := wire.Builder{}.Bytes(d.Mask[:])
	for _, a := range d.Addresses {
		b = b.Bytes(a[:])
	}
	return psisi.Raw{Tag: tagMACAddress, Data: b}
}

func readMAC(r *wire.Reader) mpe.MAC { return mpe.MAC(r.Bytes(len(mpe.MAC{}))) }

func readTargetMAC(r *wire.Reader) TargetMAC {
	d := TargetMAC{Mask: readMAC(r)}
	for r.More() {
		d.Addresses = append(d.Addresses, readMAC(r))
	}
	return d
}

// TargetMACRange is the target_MAC_address_range_descriptor (8.4.5.7).
type TargetMACRange struct{ Ranges []MACRange }

// MACRange includes both its ends.
type MACRange struct{ Low, High mpe.MAC }

// Raw implements psisi.Descriptor.
func (d TargetMACRange) Raw() psisi.Raw {
	var b wire.Builder
	for _, r := range d.Ranges {
		b = b.Bytes(r.Low[:]).Bytes(r.High[:])
	}
	return psisi.Raw{Tag: tagMACRange, Data: b}
}

func readTargetMACRange(r *wire.Reader) TargetMACRange {
	var d TargetMACRange
	for r.More() {
		d.Ranges = append(d.Ranges, MACRange{readMAC(r), readMAC(r)})
	}
	return d
}
