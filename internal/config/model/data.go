package model

import (
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// PCRInterval is the time between the PCRs of a data stream.
const PCRInterval = 40 * time.Millisecond

// DataKind is a profile of EN 301 192 other than MPE, by its data_broadcast_id.
type DataKind uint16

var dataKindNames = map[DataKind]string{
	psisi.BroadcastPipe:           "pipe",
	psisi.BroadcastAsynchronous:   "asynchronous",
	psisi.BroadcastSynchronous:    "synchronous",
	psisi.BroadcastSynchronized:   "synchronized",
	psisi.BroadcastMPE:            "mpe",
	psisi.BroadcastDataCarousel:   "data-carousel",
	psisi.BroadcastObjectCarousel: "object-carousel",
	psisi.BroadcastHigherProtocol: "higher-protocol",
}

// DataKinds returns all kinds that a stream of a plan can have, MPE included, in the order of their
// ids.
func DataKinds() []DataKind {
	return slices.Sorted(maps.Keys(dataKindNames))
}

// String returns the kind's name in a plan.
func (k DataKind) String() string {
	return dataKindNames[k]
}

// IsCarousel reports whether a stream of the kind carries a directory.
func (k DataKind) IsCarousel() bool {
	return k == psisi.BroadcastDataCarousel || k == psisi.BroadcastObjectCarousel
}

// IsTimed reports whether a stream of the kind has presentation time stamps.
func (k DataKind) IsTimed() bool {
	return k == psisi.BroadcastSynchronous || k == psisi.BroadcastSynchronized
}

// StreamType returns the stream_type that a stream of the kind has in the PMT.
func (k DataKind) StreamType() psisi.StreamType {
	switch {
	case k == psisi.BroadcastPipe:
		return psisi.StreamPipe
	case k.IsCarousel():
		return psisi.StreamCarousel
	}

	return psisi.StreamPrivatePES
}

// DataStream is an elementary stream of a DataKind. Its packets go into its Lane, which has its PID.
type DataStream struct {
	// Written.

	Service *Service
	Name    psisi.Text
	DataContent

	// Written, or derived by the assign stage.

	ComponentTag uint8

	// Derived by the budget stage, apart from the lane's PID.

	Lane

	// LeakRate and Buffer are the stream's decoder model (EN 301 192, clause 13).
	LeakRate ts.BitRate
	Buffer   psisi.SmoothingBuffer

	hidden DataStreamDetails
}

// DataStreamDetails is what only the stages know of a DataStream. All of it is written.
type DataStreamDetails struct {
	// Input is the file or socket of a stream that is not a carousel.
	Input Input

	// LeakRate is 0 if the plan leaves the leak rate to be derived.
	LeakRate ts.BitRate

	// Selector has the selector bytes of a higher protocol.
	Selector []byte

	// Entry is the path of the object that a terminal opens first in an object carousel.
	Entry psisi.Text

	// Deferred places the streams of events that are in other services.
	Deferred []DeferredAssociation

	At document.Mapping
}

// DeferredAssociation says that the stream with an association tag is in another service.
type DeferredAssociation struct {
	Tag       uint16
	ServiceID uint16
}

func (s *DataStream) details() *DataStreamDetails { return &s.hidden }
func (s *DataStream) at() document.Mapping        { return s.hidden.At }

// SentLike reports whether two streams make the same packets.
func (s *DataStream) SentLike(other *DataStream) bool {
	return s.PID == other.PID && reflect.DeepEqual(s.DataContent, other.DataContent)
}

// DataContent is what a DataStream sends.
type DataContent struct {
	// Written.

	Kind DataKind

	// DataRate is the bit rate of the payload, or for a carousel the bit rate of its packets.
	DataRate ts.BitRate

	// Path is the file or directory that is sent. If it is empty, the stream sends the payloads of
	// an Input.
	Path   string
	Repeat bool

	// Unit is the bytes in each PES packet, or the mean size of the payloads that come as datagrams.
	Unit      int
	SubStream uint8

	// Margin is the least time from a PES packet's end to its PTS.
	Margin time.Duration

	// Settle is how long a file of a carousel must stay the same to count as whole.
	Settle time.Duration

	// Derived by the budget stage.

	// HasPCR says that the stream carries its service's clock.
	HasPCR bool

	hidden DataContentDetails
}

// DataContentDetails is what only the stages know of the DataContent of a DSM-CC carousel.
type DataContentDetails struct {
	Carousel dsmcc.Settings

	// Compress holds for each file, unless one of the Rules says otherwise.
	Compress bool
	Rules    []ModuleRule
}

// ModuleRule changes how the files that match its patterns are sent in a DSM-CC carousel.
type ModuleRule struct {
	Patterns Patterns
	Label    dsmcc.Label

	// Compress is nil if the rule does not say.
	Compress *bool
}

func (c *DataContent) details() *DataContentDetails { return &c.hidden }

// Configure writes the settings of a carousel. It is for dvbh itself, as its parameter's type is
// internal.
func (c *DataContent) Configure(settings *dsmcc.Settings) {
	*settings = c.hidden.Carousel
}

// Describe applies the plan's rules to a file of a carousel. It is for dvbh itself, as its
// parameter's type is internal.
func (c *DataContent) Describe(file *dsmcc.File) {
	file.Compress = c.hidden.Compress

	for _, rule := range c.hidden.Rules {
		if rule.Patterns.Match(file.Path) {
			rule.apply(file)
		}
	}
}

func (r ModuleRule) apply(file *dsmcc.File) {
	file.Private = append(file.Private, r.Label.Private...)

	if r.Label.Type != "" {
		file.Type = r.Label.Type
	}
	if r.Label.Info != "" {
		file.Info = r.Label.Info
	}
	if r.Compress != nil {
		file.Compress = *r.Compress
	}
}
