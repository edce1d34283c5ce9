package psisi

import (
	"strconv"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// Frequency is in hertz. It goes on air in steps of 10 Hz.
type Frequency uint64

func (f Frequency) String() string { return strconv.FormatFloat(float64(f)/1e6, 'f', -1, 64) + " MHz" }

func (f Frequency) coded() uint32 { return uint32(f / 10) }

func readFrequency(r *wire.Reader) Frequency { return 10 * Frequency(r.U32()) }

// TerrestrialDelivery is the terrestrial_delivery_system_descriptor (EN 300 468, 6.2.13.4).
//
//	centre_frequency:32 bandwidth:3 priority:1 time_slicing:1 MPE-FEC:1 reserved:2
//	constellation:2 hierarchy_information:3 code_rate_HP:3
//	code_rate_LP:3 guard_interval:2 transmission_mode:2 other_frequency:1 reserved:32
type TerrestrialDelivery struct {
	Frequency  Frequency
	Modulation Modulation
	// TimeSlicing and MPEFEC say that some stream uses them. On air that is a 0 bit.
	TimeSlicing, MPEFEC bool
	OtherFrequency      bool
}

// Raw implements Descriptor.
func (d TerrestrialDelivery) Raw() Raw {
	m := d.Modulation
	return Raw{tagTerrestrialDelivery, wire.Builder{}.U32(d.Frequency.coded()).
		U8(uint8(m.Bandwidth)<<5 | wire.Flag(!m.LowPriority, 0x10) | wire.Flag(!d.TimeSlicing, 0x08) | wire.Flag(!d.MPEFEC, 0x04) | 0x03).
		U8(uint8(m.Constellation)<<6 | wire.Flag(m.InDepthInterleaver, 0x20) | uint8(m.Hierarchy)<<3 | uint8(m.CodeRateHP)).
		U8(uint8(m.CodeRateLP)<<5 | uint8(m.GuardInterval)<<3 | uint8(m.Mode)<<1 | wire.Flag(d.OtherFrequency, 0x01)).
		U32(0xFFFFFFFF)}
}

func readTerrestrialDelivery(r *wire.Reader) Descriptor {
	frequency, a, b, c := readFrequency(r), r.U8(), r.U8(), r.U8()
	r.U32()
	return TerrestrialDelivery{
		Frequency:      frequency,
		TimeSlicing:    a&0x08 == 0,
		MPEFEC:         a&0x04 == 0,
		OtherFrequency: c&0x01 != 0,
		Modulation: Modulation{
			Bandwidth:          Bandwidth(a >> 5),
			LowPriority:        a&0x10 == 0,
			Constellation:      Constellation(b >> 6),
			InDepthInterleaver: b&0x20 != 0,
			Hierarchy:          Hierarchy(b >> 3 & 3),
			CodeRateHP:         CodeRate(b & 7),
			CodeRateLP:         CodeRate(c >> 5),
			GuardInterval:      GuardInterval(c >> 3 & 3),
			Mode:               Mode(c >> 1 & 3),
		},
	}
}
