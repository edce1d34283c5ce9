package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// StreamIdentifier is the stream_identifier_descriptor (EN 300 468, 6.2.39). It gives a stream of a PMT
// the tag by which other tables refer to that stream.
type StreamIdentifier struct {
	ComponentTag uint8
}

// Raw implements [Descriptor].
func (d StreamIdentifier) Raw() Raw {
	return Raw{Tag: tagStreamIdentifier, Data: []byte{d.ComponentTag}}
}

func readStreamIdentifier(r *wire.Reader) Descriptor {
	return StreamIdentifier{ComponentTag: r.U8()}
}

// PrivateDataSpecifier is the private_data_specifier_descriptor (EN 301 192, 8.4.5.18). It says who has
// defined the private descriptors that follow it.
type PrivateDataSpecifier struct {
	Specifier uint32
}

// Raw implements [Descriptor].
func (d PrivateDataSpecifier) Raw() Raw {
	return Raw{Tag: tagPrivateDataSpecifier, Data: wire.Builder{}.U32(d.Specifier)}
}

func readPrivateDataSpecifier(r *wire.Reader) Descriptor {
	return PrivateDataSpecifier{Specifier: r.U32()}
}
