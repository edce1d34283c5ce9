package endpoint

import (
	"cmp"
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/spelling"
	"github.com/dvbh-playout/dvbh/ts"
)

// Format holds the settings of an output that decide the bytes of its datagrams, with the defaults filled in.
type Format struct {
	Packets    int
	PacketSize int
	Matrix     Matrix
	Raptor     float64
}

// FormatOf returns the format of an output.
func FormatOf(out *model.UDPOutput) Format {
	return Format{
		Packets:    cmp.Or(out.Packets, MaxPackets),
		PacketSize: cmp.Or(out.PacketSize, ts.PacketSize),
		Matrix:     Matrix{Columns: out.Columns, Rows: out.Rows},
		Raptor:     out.Raptor,
	}
}

// PayloadSize returns the bytes of packets in each datagram.
func (f Format) PayloadSize() int { return f.Packets * f.PacketSize }

// differingOption names an option in which two formats differ, or returns "".
func (f Format) differingOption(other Format) string {
	switch {
	case f.Packets != other.Packets:
		return "packets"
	case f.PacketSize != other.PacketSize:
		return "packet"
	case f.Matrix != other.Matrix:
		return "fec"
	case f.Raptor != other.Raptor:
		return "raptor"
	default:
		return ""
	}
}

// Twins returns those of some outputs that have the same twin= as out. It returns none if out has no such option.
func Twins(outputs []model.Output, out model.Output) (twins []model.Output) {
	if out.UDP == nil || out.UDP.Twin == "" {
		return nil
	}

	for _, other := range outputs {
		if other.UDP != nil && other.UDP.Twin == out.UDP.Twin {
			twins = append(twins, other)
		}
	}

	return twins
}

// CheckTwin refuses an output that cannot be the second path of the earlier output with its twin=.
func CheckTwin(earlier []model.Output, out model.Output) error {
	twins := Twins(earlier, out)
	if len(twins) == 0 {
		return nil
	}

	if len(twins) > 1 {
		return fmt.Errorf("option twin: two outputs have the name %s already, and SMPTE 2022-7 has two paths",
			spelling.Quote(out.UDP.Twin))
	}

	if name := FormatOf(out.UDP).differingOption(FormatOf(twins[0].UDP)); name != "" {
		return fmt.Errorf("option %s: it must be the same as in %s, since twins send the same packets",
			name, spelling.Quote(twins[0].Name))
	}

	return nil
}
