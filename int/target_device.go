package ipmac

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
)

// TargetSerialNumber is the target_serial_number_descriptor (8.4.5.4), which names a receiver by its
// serial number.
type TargetSerialNumber struct {
	Serial []byte
}

// Raw returns the descriptor as it goes on air.
func (d TargetSerialNumber) Raw() psisi.Raw {
	return psisi.Raw{Tag: tagSerialNumber, Data: d.Serial}
}

// TargetSmartcard is the target_smartcard_descriptor (8.4.5.5), which names receivers by their smart
// cards.
type TargetSmartcard struct {
	SuperCASystemID uint32
	Data            []byte
}

// Raw returns the descriptor as it goes on air.
func (d TargetSmartcard) Raw() psisi.Raw {
	data := wire.Builder{}.U32(d.SuperCASystemID).Bytes(d.Data)

	return psisi.Raw{Tag: tagSmartcard, Data: data}
}

// TargetMAC is the target_MAC_address_descriptor (8.4.5.6). It names each MAC address that equals
// one of the Addresses in all bits of the Mask.
type TargetMAC struct {
	Mask      mpe.MAC
	Addresses []mpe.MAC
}

// Raw returns the descriptor as it goes on air.
func (d TargetMAC) Raw() psisi.Raw {
	data := wire.Builder{}.Bytes(d.Mask[:])
	for _, address := range d.Addresses {
		data = data.Bytes(address[:])
	}

	return psisi.Raw{Tag: tagMACAddress, Data: data}
}

// readTargetMAC reads this layout:
//
//	mask:48 { address:48 }…
func readTargetMAC(r *wire.Reader) TargetMAC {
	d := TargetMAC{Mask: readMAC(r)}
	for r.More() {
		d.Addresses = append(d.Addresses, readMAC(r))
	}

	return d
}

// TargetMACRange is the target_MAC_address_range_descriptor (8.4.5.7), which names ranges of MAC
// addresses.
type TargetMACRange struct {
	Ranges []MACRange
}

// MACRange is the MAC addresses from Low to High, both included.
type MACRange struct {
	Low  mpe.MAC
	High mpe.MAC
}

// Raw returns the descriptor as it goes on air.
func (d TargetMACRange) Raw() psisi.Raw {
	var data wire.Builder
	for _, addresses := range d.Ranges {
		data = data.Bytes(addresses.Low[:]).Bytes(addresses.High[:])
	}

	return psisi.Raw{Tag: tagMACRange, Data: data}
}

// readTargetMACRange reads this layout:
//
//	{ low:48 high:48 }…
func readTargetMACRange(r *wire.Reader) TargetMACRange {
	var d TargetMACRange
	for r.More() {
		d.Ranges = append(d.Ranges, MACRange{Low: readMAC(r), High: readMAC(r)})
	}

	return d
}

func readMAC(r *wire.Reader) mpe.MAC {
	return mpe.MAC(r.Bytes(len(mpe.MAC{})))
}
