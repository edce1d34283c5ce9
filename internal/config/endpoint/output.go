package endpoint

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/internal/config/spelling"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/ts"
)

// DefaultDSCP is the class that TS 102 034, 7.4.1 gives real-time video.
const DefaultDSCP = 34

var outputSchemes = schemes{
	"udp": {"iface", "ttl", "dscp"},
	"rtp": {"iface", "ttl", "dscp", "fec", "raptor"},
	"asi": {"packet", "clock"},
}

// ParseOutput parses the URL of an output, or a path that is relative to folder.
func ParseOutput(text, folder string) (model.Output, error) {
	if !isURL(text) {
		path, err := parsePath(text, folder)

		return model.Output{Name: nameOf(path, "standard output"), Path: path}, err
	}

	l, err := parseURL(text, outputSchemes)
	if err != nil {
		return model.Output{}, err
	}

	out := model.Output{Name: text}
	if l.scheme == "asi" {
		out.ASI, err = asiOutput(l)
	} else {
		out.UDP, err = udpOutput(l)
	}

	return out, err
}

func asiOutput(l *locator) (*model.ASIOutput, error) {
	parsePacketSize := scalar.Spelled([]string{"188", "204"}, ts.PacketSize, 204)

	card := &model.ASIOutput{
		Device:        l.host,
		PacketSize:    option(l, "packet", parsePacketSize, ts.PacketSize),
		ExternalClock: option(l, "clock", scalar.Either("onboard", "external"), false),
	}

	return card, l.err
}

func udpOutput(l *locator) (*model.UDPOutput, error) {
	if l.host == "" {
		return nil, errors.New("needs the address to send to")
	}

	out := &model.UDPOutput{
		Host:      l.host,
		Port:      l.port,
		RTP:       l.scheme == "rtp",
		Interface: l.options.Get("iface"),
		TTL:       option(l, "ttl", scalar.Number[uint8](1, 255), 0),
		DSCP:      option(l, "dscp", scalar.Number[uint8](0, 63), DefaultDSCP),
		Raptor:    option(l, "raptor", unit.Percentage(100), 0),
	}

	matrix := option(l, "fec", ParseMatrix, Matrix{})
	out.Columns = matrix.Columns
	out.Rows = matrix.Rows

	switch {
	case l.err != nil:
		return nil, l.err
	case out.Raptor > 0 && out.Columns == 0:
		return nil, errors.New("the Raptor layer goes over the column layer; add for example fec=10x10")
	case out.LastPort() > math.MaxUint16:
		taken := out.LastPort() - int(out.Port)

		return nil, fmt.Errorf("RTCP and FEC take the %d ports after it; choose a lower one", taken)
	}

	return out, nil
}

// Matrix is the size of a block of SMPTE 2022-1 FEC, which the standard calls L and D.
type Matrix struct {
	Columns int
	Rows    int
}

// ParseMatrix parses L×D, such as "10x5".
func ParseMatrix(text string) (Matrix, error) {
	text = strings.ReplaceAll(spelling.Fold(text), "×", "x")
	columnsText, rowsText, _ := strings.Cut(text, "x")

	columns, columnsErr := scalar.Count(1, alfec.MaxColumns)(columnsText)
	rows, rowsErr := scalar.Count(1, math.MaxUint8)(rowsText)

	if columnsErr != nil || rowsErr != nil || columns*rows > alfec.MaxMatrix {
		return Matrix{}, fmt.Errorf("needs L×D such as 10x5, with L up to %d and L × D up to %d (TS 102 034, E.3)",
			alfec.MaxColumns, alfec.MaxMatrix)
	}

	return Matrix{Columns: columns, Rows: rows}, nil
}

// OverlappingOutput returns the first of some outputs that would send to the same place as out, and
// whether there is one.
func OverlappingOutput(outputs []model.Output, out model.Output) (model.Output, bool) {
	for _, other := range outputs {
		if outputsOverlap(out, other) {
			return other, true
		}
	}

	return model.Output{}, false
}

func outputsOverlap(a, b model.Output) bool {
	if a.UDP != nil && b.UDP != nil {
		portsMeet := int(a.UDP.Port) <= b.UDP.LastPort() && int(b.UDP.Port) <= a.UDP.LastPort()

		return a.UDP.Host == b.UDP.Host && a.UDP.Interface == b.UDP.Interface && portsMeet
	}

	sameCard := a.ASI != nil && b.ASI != nil && a.ASI.Device == b.ASI.Device

	return a.Name == b.Name || sameCard
}
