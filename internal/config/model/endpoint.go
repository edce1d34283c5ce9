package model

import (
	"net/netip"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/ts"
)

// StandardStream is the Path of standard input or output.
const StandardStream = "-"

// Input is a source of datagrams. It has one of Path, UDP, Link and Feed. All of it is written.
type Input struct {
	// Name stands for the input in messages.
	Name string

	// Path is a capture, or StandardStream.
	Path string
	UDP  *UDPInput
	Link *LinkInput
	Feed *Feed

	// Backup says that the input supplies only the streams that name it as their backup.
	Backup bool

	// Data, if not 0, is the PID of the DataStream that alone takes the input's payloads.
	Data ts.PID
}

// IsLiveInput reports whether an input runs in real time.
func IsLiveInput(in Input) bool {
	if in.Feed != nil {
		return !IsFile(in.Feed)
	}

	return in.Path == ""
}

// SocketOf returns the socket at which an input or its feed listens, or nil if the plan names none.
func SocketOf(in Input) *UDPInput {
	if in.Feed != nil {
		return in.Feed.hidden.Listen
	}

	return in.UDP
}

// UDPInput is a socket whose payloads go on air as UDP datagrams.
type UDPInput struct {
	// Address is a group to join, or a local address.
	Address   netip.AddrPort
	Interface string

	// Source, if valid, is the only sender to hear.
	Source netip.Addr

	// From and To, if valid, replace the source and the destination on air.
	From netip.Addr
	To   netip.AddrPort

	hidden UDPInputDetails
}

// UDPInputDetails is what only the stages know of a UDPInput. The assign stage derives it.
type UDPInputDetails struct {
	// StandIn, if valid, is the source on air in place of a sender's address that no terminal accepts.
	StandIn netip.Addr
}

func (in *UDPInput) details() *UDPInputDetails { return &in.hidden }

// LinkInput is a network interface whose datagrams go on air unchanged.
type LinkInput struct {
	Interface string

	// TUN says that the interface is a TUN device, which is made if it does not exist.
	TUN         bool
	Promiscuous bool
}

// Output is a destination of the transport stream. It has one of Path, UDP, ASI and Record. All of it
// is written.
type Output struct {
	// Name stands for the output in messages.
	Name string

	// Path is a file, or StandardStream.
	Path   string
	UDP    *UDPOutput
	ASI    *ASIOutput
	Record *RecordOutput
}

// UDPOutput sends the packets in datagrams, in real time.
type UDPOutput struct {
	Host      string
	Port      uint16
	RTP       bool
	Interface string

	// Source and SourcePort are where the datagrams come from. The system chooses each one that is zero.
	Source     netip.Addr
	SourcePort uint16

	// Packets is the number of packets in each datagram, or 0 for seven.
	Packets int

	// PacketSize is 204 if 16 bytes of zeros follow each packet, and otherwise 188 or 0.
	PacketSize int

	// Twin, unless it is empty, is a name that two outputs share. They then send the same RTP packets, as the
	// two paths of SMPTE 2022-7.
	Twin string

	// TTL is 0 to leave the system's default.
	TTL  uint8
	DSCP uint8

	// Columns and Rows are L and D of the SMPTE 2022-1 layer of FEC, or 0 without it.
	Columns int
	Rows    int

	// Raptor is the second layer's share of the datagrams.
	Raptor float64
}

// LastPort returns the highest port that the output sends to, RTCP and FEC included.
func (out *UDPOutput) LastPort() int {
	port := int(out.Port)

	switch {
	case out.Raptor > 0:
		return port + alfec.RaptorPort
	case out.Columns > 0:
		return port + alfec.ColumnPort
	case out.RTP:
		return port + 1
	}

	return port
}

// Group returns the address of the output, and whether that is a multicast group. The output may be nil.
func (out *UDPOutput) Group() (netip.Addr, bool) {
	if out == nil {
		return netip.Addr{}, false
	}

	address, _ := netip.ParseAddr(out.Host) // A name is no group.

	return address.WithZone(""), address.IsMulticast()
}

// ASIOutput is a transmitter of DVEO's driver.
type ASIOutput struct {
	Device        string
	PacketSize    int
	ExternalClock bool
}

// RecordOutput writes files that each last for Segment, and keeps the latest Keep of them.
type RecordOutput struct {
	Directory string
	Segment   time.Duration
	Keep      int
}
