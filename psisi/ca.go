package psisi

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// CA is the CA_descriptor, which leads to the messages of a conditional access system (ISO/IEC 13818-1,
// 2.6.16).
//
//	CA_system_id:16 reserved:3 CA_PID:13 private_data
type CA struct {
	// System is the CA_system_id.
	System uint16

	// PID carries entitlement management messages (EMMs) if the descriptor stands in the CAT, and
	// entitlement control messages (ECMs) if it stands in a PMT.
	PID ts.PID

	// Data is private to the system.
	Data []byte
}

// Raw implements [Descriptor].
func (d CA) Raw() Raw {
	b := wire.Builder{}.U16(d.System)
	b = appendPID(b, d.PID)

	return Raw{Tag: tagCA, Data: b.Bytes(d.Data)}
}

func readCA(r *wire.Reader) Descriptor {
	return CA{
		System: r.U16(),
		PID:    readPID(r),
		Data:   r.Rest(),
	}
}

// ECMRepetition is the ECM_repetition_rate_descriptor (EN 301 192, 9.7).
//
//	CA_system_id:16 ECM_repetition_rate:16 private_data
type ECMRepetition struct {
	// System is the CA_system_id.
	System uint16

	// Interval is the longest time between two ECMs. It goes on air in milliseconds.
	Interval time.Duration

	// Data is private to the system.
	Data []byte
}

// Raw implements [Descriptor].
func (d ECMRepetition) Raw() Raw {
	milliseconds := uint16(d.Interval.Milliseconds())
	b := wire.Builder{}.U16(d.System).U16(milliseconds).Bytes(d.Data)

	return Raw{Tag: tagECMRepetition, Data: b}
}

func readECMRepetition(r *wire.Reader) Descriptor {
	return ECMRepetition{
		System:   r.U16(),
		Interval: time.Duration(r.U16()) * time.Millisecond,
		Data:     r.Rest(),
	}
}
