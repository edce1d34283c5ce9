package rtsp

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/base"

	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/plan"
)

// leastPort keeps a client from aiming the stream at a system's services.
const leastPort = 1024

// transport is how a session gets the stream.
type transport struct {
	plan.UDPOutput
	multicast, interleaved bool
	// ports has the client's ports or channels, at the distances that the stream's own outputs use. A port of 0 gets nothing.
	ports [alfec.RaptorPort + 1]uint16
	// reply is its Transport header.
	reply string
}

// specification is one choice of a Transport header.
type specification struct {
	protocol   string
	parameters map[string]string
	// 6.3.2.2 spells DVB's parameters with hyphens in its grammar, and with underscores in its text.
	underscores bool
}

func readSpecification(text string) specification {
	parts := strings.Split(text, ";")
	s := specification{protocol: strings.ToUpper(strings.TrimSpace(parts[0])), parameters: map[string]string{}, underscores: strings.Contains(text, "dvb_fec")}
	for _, part := range parts[1:] {
		name, value, _ := strings.Cut(part, "=")
		s.parameters[strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_")] = strings.Trim(value, ` "`)
	}
	return s
}

func (s specification) has(name string) bool { _, ok := s.parameters[name]; return ok }

// pair reads "a-b", or "a" for a and the next.
func (s specification) pair(name string, low, high uint64) (pair [2]uint16, ok bool) {
	first, second, both := strings.Cut(s.parameters[name], "-")
	a, err := strconv.ParseUint(first, 10, 16)
	b := a + 1
	if both && err == nil {
		b, err = strconv.ParseUint(second, 10, 16)
	}
	return [2]uint16{uint16(a), uint16(b)}, err == nil && min(a, b) >= low && max(a, b) <= high
}

// chooseTransport takes the first that can be served, or else says why the first cannot.
func (x *exchange) chooseTransport(choices string) (t transport, refusal base.StatusCode) {
	for text := range strings.SplitSeq(choices, ",") {
		t, status := x.transportOf(readSpecification(text))
		if status == base.StatusOK {
			return t, status
		}
		refusal = cmp.Or(refusal, status)
	}
	return t, refusal
}

func (x *exchange) transportOf(s specification) (t transport, status base.StatusCode) {
	switch s.protocol {
	case "RTP/AVP", "RTP/AVP/UDP":
		t.RTP = true
	case "RTP/AVP/TCP":
		t.RTP, t.interleaved = true, true
	case "MP2T/H2221/UDP", "RAW/RAW/UDP":
	default:
		return t, base.StatusUnsupportedTransport
	}
	switch mode := s.parameters["mode"]; {
	case mode != "" && !strings.EqualFold(mode, "PLAY"), t.interleaved && s.has("multicast"):
		return t, base.StatusUnsupportedTransport
	case t.interleaved:
		channels, ok := s.pair("interleaved", 0, 0xFF)
		if !ok {
			channels = [2]uint16{0, 1}
		}
		t.ports[0], t.ports[output.RTCPPort], t.reply = channels[0], channels[1], fmt.Sprintf("%s;unicast;interleaved=%d-%d", s.protocol, channels[0], channels[1])
		return t, base.StatusOK
	case s.has("multicast") || !s.has("unicast") && !s.has("client_port"):
		return x.joinGroup(t, s)
	}
	return x.unicast(t, s)
}

// joinGroup points the client at an output, which sends whether anyone listens or not (6.5).
func (x *exchange) joinGroup(t transport, s specification) (transport, base.StatusCode) {
	for _, out := range x.plan.Outputs {
		group, ok := out.UDP.Group()
		if asked := s.parameters["destination"]; !ok || out.UDP.RTP != t.RTP || asked != "" && asked != group.String() {
			continue
		}
		t.UDPOutput, t.multicast = *out.UDP, true
		if t.reply = fmt.Sprintf("%s;multicast;destination=%v;port=%d", s.protocol, group, t.Port); t.RTP {
			t.reply += fmt.Sprint("-", t.Port+output.RTCPPort)
		}
		if t.reply += fmt.Sprint(";ttl=", max(t.TTL, 1)); x.plan.HeadEnd.Source.IsValid() && group.Is4() {
			t.reply += fmt.Sprint(";source=", x.plan.HeadEnd.Source)
		}
		t.reply += x.describeFEC(&t.UDPOutput, s, t.Port+alfec.ColumnPort, t.Port+alfec.RaptorPort)
		return t, base.StatusOK
	}
	return t, base.StatusUnsupportedTransport
}

func (x *exchange) unicast(t transport, s specification) (transport, base.StatusCode) {
	if named := s.parameters["destination"]; named != "" {
		if address, _ := netip.ParseAddr(strings.Trim(named, "[]")); address.Unmap() != x.client.WithZone("") {
			return t, base.StatusForbidden
		}
	}
	ports, ok := s.pair("client_port", leastPort, 0xFFFF)
	if !ok {
		return t, base.StatusUnsupportedTransport
	}
	own := portOf(x.sockets[0])
	t.ports[0], t.reply = ports[0], fmt.Sprintf("%s;unicast;client_port=%d;server_port=%d", s.protocol, ports[0], own)
	if t.RTP {
		t.ports[output.RTCPPort], t.reply = ports[1], fmt.Sprintf("%s;unicast;client_port=%d-%d;server_port=%d-%d", s.protocol, ports[0], ports[1], own, own+1)
	}
	t.reply += fmt.Sprintf(";destination=%v;source=%v", x.client.WithZone(""), x.local())
	// Only the layers that are asked for are sent (E.6.2.1).
	if columns, ok := s.pair("dvb_fec_base_port", leastPort, 0x10000); ok && t.RTP {
		t.Columns, t.Rows, t.ports[alfec.ColumnPort] = x.Unicast.Columns, x.Unicast.Rows, columns[0]
		if raptor, ok := s.pair("dvb_fec_enhance_port", leastPort, 0x10000); ok {
			t.Raptor, t.ports[alfec.RaptorPort] = x.Unicast.Raptor, raptor[0]
		}
	}
	for _, port := range t.ports {
		if port != 0 && output.CheckLoop(netip.AddrPortFrom(x.client, port), x.plan) != nil {
			return t, base.StatusForbidden
		}
	}
	t.reply += x.describeFEC(&t.UDPOutput, s, t.ports[alfec.ColumnPort], t.ports[alfec.RaptorPort])
	return t, base.StatusOK
}

func (x *exchange) describeFEC(out *plan.UDPOutput, s specification, columns, raptor uint16) string {
	if out.Columns == 0 {
		return ""
	}
	fec, milliseconds := output.FEC(out, x.plan.Multiplex.Clock)
	text := fmt.Sprintf(";dvb-fec-base-port=%d;dvb-fec-max-block-size=%d;dvb-fec-max-block-time=%d", columns, fec.MaxBlock, milliseconds)
	if fec.OTI != nil {
		text += fmt.Sprintf(";dvb-fec-enhance-port=%d;dvb-fec-oti=%s", raptor, base64.StdEncoding.EncodeToString(fec.OTI))
	}
	if s.underscores {
		return strings.ReplaceAll(text, "-", "_")
	}
	return text
}
