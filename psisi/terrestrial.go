package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// The three bytes after the frequency hold these fields.
const (
	bandwidthShift       = 5
	flagHighPriority     = 0x10
	flagNoTimeSlicing    = 0x08
	flagNoMPEFEC         = 0x04
	deliveryReservedBits = 0x03

	constellationShift     = 6
	flagInDepthInterleaver = 0x20 // the first bit of hierarchy_information
	hierarchyShift         = 3
	hierarchyMask          = 0x03
	codeRateHPMask         = 0x07

	codeRateLPShift    = 5
	guardIntervalShift = 3
	guardIntervalMask  = 0x03
	modeShift          = 1
	modeMask           = 0x03
	flagOtherFrequency = 0x01
)

// deliveryReservedWord ends the descriptor.
const deliveryReservedWord = 0xFFFFFFFF

// TerrestrialDelivery is the terrestrial_delivery_system_descriptor, which says in the NIT how to tune
// to a multiplex (EN 300 468, 6.2.13.4).
//
//	centre_frequency:32 bandwidth:3 priority:1 time_slicing:1 MPE-FEC:1 reserved:2
//	constellation:2 hierarchy_information:3 code_rate_HP:3
//	code_rate_LP:3 guard_interval:2 transmission_mode:2 other_frequency:1 reserved:32
type TerrestrialDelivery struct {
	// Frequency is the centre of the channel.
	Frequency Frequency

	// Modulation holds the parameters of the transmission.
	Modulation Modulation

	// TimeSlicing says that some stream of the multiplex uses time slicing. On air that is a 0 bit.
	TimeSlicing bool

	// MPEFEC says that some stream of the multiplex uses MPE-FEC. On air that is a 0 bit.
	MPEFEC bool

	// OtherFrequency says that the multiplex is also found on other frequencies.
	OtherFrequency bool
}

// Raw implements [Descriptor].
func (d TerrestrialDelivery) Raw() Raw {
	m := d.Modulation

	first := uint8(m.Bandwidth)<<bandwidthShift |
		wire.Flag(!m.LowPriority, flagHighPriority) |
		wire.Flag(!d.TimeSlicing, flagNoTimeSlicing) |
		wire.Flag(!d.MPEFEC, flagNoMPEFEC) |
		deliveryReservedBits

	second := uint8(m.Constellation)<<constellationShift |
		wire.Flag(m.InDepthInterleaver, flagInDepthInterleaver) |
		uint8(m.Hierarchy)<<hierarchyShift |
		uint8(m.CodeRateHP)

	third := uint8(m.CodeRateLP)<<codeRateLPShift |
		uint8(m.GuardInterval)<<guardIntervalShift |
		uint8(m.Mode)<<modeShift |
		wire.Flag(d.OtherFrequency, flagOtherFrequency)

	b := appendFrequency(wire.Builder{}, d.Frequency)
	b = b.U8(first).U8(second).U8(third).U32(deliveryReservedWord)

	return Raw{Tag: tagTerrestrialDelivery, Data: b}
}

func readTerrestrialDelivery(r *wire.Reader) Descriptor {
	frequency := readFrequency(r)
	first := r.U8()
	second := r.U8()
	third := r.U8()
	r.U32() // reserved

	modulation := Modulation{
		Bandwidth:          Bandwidth(first >> bandwidthShift),
		LowPriority:        first&flagHighPriority == 0,
		Constellation:      Constellation(second >> constellationShift),
		InDepthInterleaver: second&flagInDepthInterleaver != 0,
		Hierarchy:          Hierarchy((second >> hierarchyShift) & hierarchyMask),
		CodeRateHP:         CodeRate(second & codeRateHPMask),
		CodeRateLP:         CodeRate(third >> codeRateLPShift),
		GuardInterval:      GuardInterval((third >> guardIntervalShift) & guardIntervalMask),
		Mode:               Mode((third >> modeShift) & modeMask),
	}

	return TerrestrialDelivery{
		Frequency:      frequency,
		Modulation:     modulation,
		TimeSlicing:    first&flagNoTimeSlicing == 0,
		MPEFEC:         first&flagNoMPEFEC == 0,
		OtherFrequency: third&flagOtherFrequency != 0,
	}
}
