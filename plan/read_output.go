package plan

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/ts"
)

// defaultDSCP is the class that TS 102 034, 7.4.1 gives real-time video.
const defaultDSCP = 34

func parseOutput(s, folder string) (Output, error) {
	e, path, err := parseEndpoint(s, folder, map[string][]string{
		"udp": {"iface", "ttl", "dscp"}, "rtp": {"iface", "ttl", "dscp", "fec", "raptor"}, "asi": {"packet", "clock"},
	})
	switch {
	case e == nil:
		return Output{Name: nameOf(path, "standard output"), Path: path}, err
	case e.scheme == "asi":
		card := &ASIOutput{
			Device:        e.host,
			PacketSize:    option(e, "packet", spelled([]string{"188", "204"}, ts.PacketSize, 204), ts.PacketSize),
			ExternalClock: option(e, "clock", spelled([]string{"onboard", "external"}, false, true), false),
		}
		return Output{Name: s, ASI: card}, e.err
	case e.host == "":
		return Output{}, errors.New("needs the address to send to")
	}
	out := &UDPOutput{
		Host:      e.host,
		Port:      e.port,
		RTP:       e.scheme == "rtp",
		Interface: e.options.Get("iface"),
		TTL:       option(e, "ttl", number[uint8](1, 255), 0),
		DSCP:      option(e, "dscp", number[uint8](0, 63), defaultDSCP),
		Raptor:    option(e, "raptor", percentage(100), 0),
	}
	matrix := option(e, "fec", parseMatrix, [2]int{})
	switch out.Columns, out.Rows = matrix[0], matrix[1]; {
	case e.err != nil:
	case out.Raptor > 0 && out.Columns == 0:
		e.err = errors.New("the Raptor layer goes over the column layer; add for example fec=10x10")
	case out.LastPort() > 0xFFFF:
		e.err = fmt.Errorf("RTCP and FEC take the %d ports after it; choose a lower one", out.LastPort()-int(out.Port))
	}
	return Output{Name: s, UDP: out}, e.err
}

func parseMatrix(s string) (matrix [2]int, err error) {
	l, d, _ := strings.Cut(strings.ReplaceAll(fold(s), "×", "x"), "x")
	columns, columnsErr := number[uint8](1, alfec.MaxColumns)(l)
	rows, rowsErr := number[uint8](1, 0xFF)(d)
	if columnsErr != nil || rowsErr != nil || int(columns)*int(rows) > alfec.MaxMatrix {
		return matrix, fmt.Errorf("needs L×D such as 10x5, with L up to %d and L × D up to %d (TS 102 034, E.3)", alfec.MaxColumns, alfec.MaxMatrix)
	}
	return [2]int{int(columns), int(rows)}, nil
}

// LastPort returns the highest port that it sends to, RTCP and FEC included.
func (out *UDPOutput) LastPort() int {
	switch port := int(out.Port); {
	case out.Raptor > 0:
		return port + alfec.RaptorPort
	case out.Columns > 0:
		return port + alfec.ColumnPort
	case out.RTP:
		return port + 1
	}
	return int(out.Port)
}

// overlaps reports whether two outputs would send to one place.
func (out Output) overlaps(other Output) bool {
	if a, b := out.UDP, other.UDP; a != nil && b != nil {
		return a.Host == b.Host && a.Interface == b.Interface && int(a.Port) <= b.LastPort() && int(b.Port) <= a.LastPort()
	}
	return out.Name == other.Name || out.ASI != nil && other.ASI != nil && out.ASI.Device == other.ASI.Device
}

// parseOptions takes a % that starts no escape as itself, as in raptor=10%.
func parseOptions(query string) (url.Values, error) {
	return url.ParseQuery(strings.TrimSuffix(strings.ReplaceAll(query+"&", "%&", "%25&"), "&"))
}
