package verify

import (
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// dataSignallingCheck judges how the PMT and the SDT describe the data streams that are not MPE.
type dataSignallingCheck struct {
	terminal *terminal.Terminal
	findings *findings
}

func (c *dataSignallingCheck) subscribe(on *events) {
	on.audit.add(c.audit)
}

func (c *dataSignallingCheck) raise(code *Code, pid ts.PID, format string, args ...any) {
	c.findings.raiseStanding(code, pid, c.terminal.Now, format, args...)
}

func (c *dataSignallingCheck) audit(s *terminal.Signalling) {
	for _, service := range s.Services {
		for _, component := range service.Components {
			if kind := plan.DataKind(component.Profile()); isKnownKind(kind) && kind != psisi.BroadcastMPE {
				c.checkComponent(s, component, kind)
			}
		}
	}
}

// isKnownKind reports whether dvbh knows the profile that a data_broadcast_id stands for.
func isKnownKind(kind plan.DataKind) bool {
	return kind.String() != ""
}

// checkComponent raises the first fault in the signalling of a data stream.
func (c *dataSignallingCheck) checkComponent(s *terminal.Signalling, stream *terminal.Component, kind plan.DataKind) {
	const firstPrivateType = 0x80

	hasRightType := kind == psisi.BroadcastPipe || stream.Type == kind.StreamType() || stream.Type >= firstPrivateType

	switch {
	case !hasRightType:
		c.raise(dataSignalling, stream.PID, "its stream_type is 0x%02X, and the kind %v has 0x%02X or a private one",
			stream.Type, kind, kind.StreamType())
	case kind.IsTimed() && stream.Service.PMT.PCRPID == ts.NullPID:
		c.raise(dataSignalling, stream.PID, "it is %v, and service %d has no PCR", kind, stream.Service.Number)
	case stream.Broadcast != nil:
		c.checkDescription(stream, kind)
	case s.SDT != nil:
		c.raise(dataUnannounced, stream.PID,
			"the SDT has no data_broadcast_descriptor with the component tag of this %v", kind)
	}
}

// checkDescription judges the data_broadcast_descriptor that the SDT has for a data stream.
func (c *dataSignallingCheck) checkDescription(stream *terminal.Component, kind plan.DataKind) {
	inSDT := stream.Broadcast
	inPMT := psisi.Find[psisi.DataBroadcastID](stream.Descriptors)

	switch {
	case len(inPMT) > 0 && inPMT[0].ID != inSDT.ID && isKnownKind(plan.DataKind(inPMT[0].ID)):
		c.raise(dataSignalling, stream.PID,
			"its data_broadcast_id is 0x%04X in the SDT, and 0x%04X in the PMT", inSDT.ID, inPMT[0].ID)
	case kind == psisi.BroadcastHigherProtocol && !namesHigherProtocol(inSDT):
		c.raise(dataSignalling, stream.PID, "the SDT names no higher protocol")
	case kind.IsCarousel() && !describesCarousel(inSDT, kind):
		c.raise(dataSignalling, stream.PID,
			"the SDT's selector % X does not describe the kind %v", inSDT.Selector, kind)
	}
}

// namesHigherProtocol looks at the first four bits of the selector, which are higher_protocol_id.
func namesHigherProtocol(d *psisi.DataBroadcast) bool {
	return len(d.Selector) > 0 && d.Selector[0]>>4 != 0
}

// describesCarousel reports whether the selector fits a kind of carousel. An object carousel has
// two layers, and a data carousel has one or two.
func describesCarousel(d *psisi.DataBroadcast, kind plan.DataKind) bool {
	info, ok := d.CarouselInfo()
	if !ok {
		return false
	}

	return info.Layers == 2 || info.Layers == 1 && kind != psisi.BroadcastObjectCarousel
}
