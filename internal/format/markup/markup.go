// Package markup reads XML within limits. Without them encoding/xml takes a hundred times a document's size in memory.
package markup

import (
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"

	"golang.org/x/net/html/charset"
)

// Limits of a document.
const (
	maxDepth = 32
	// maxToken is the most bytes of one tag, text or comment.
	maxToken = 256 << 10
	// maxElements may be read from the start, or from a call of Forget.
	maxElements = 100_000
)

var errLongToken = fmt.Errorf("a tag or text has more than %d KiB", maxToken>>10)

// Decoder reads a document in the encoding that it declares.
type Decoder struct {
	*xml.Decoder
	// Raw has the settings of the syntax, and the position.
	Raw             *xml.Decoder
	source          source
	depth, elements int
}

// source fails when it has no bytes left.
type source struct {
	*bufio.Reader
	left int
}

func (s *source) ReadByte() (byte, error) {
	if s.left--; s.left < 0 {
		return 0, errLongToken
	}
	return s.Reader.ReadByte()
}

func (s *source) Read(b []byte) (n int, err error) {
	if s.left < 0 {
		return 0, errLongToken
	}
	n, err = s.Reader.Read(b)
	s.left -= n
	return n, err
}

// NewDecoder returns a decoder of r.
func NewDecoder(r io.Reader) *Decoder {
	d := &Decoder{source: source{Reader: bufio.NewReader(r)}}
	d.Raw, d.Decoder = xml.NewDecoder(&d.source), xml.NewTokenDecoder(limited{d})
	d.Raw.CharsetReader = charset.NewReaderLabel
	return d
}

// Forget says that the caller keeps little of the elements so far, so that they do not count.
func (d *Decoder) Forget() { d.elements = 0 }

type limited struct{ *Decoder }

func (d limited) Token() (xml.Token, error) {
	d.source.left = maxToken
	token, err := d.Raw.Token()
	switch token.(type) {
	case xml.StartElement:
		d.depth, d.elements = d.depth+1, d.elements+1
	case xml.EndElement:
		d.depth--
	}
	switch {
	case d.source.left < 0 || errors.Is(err, errLongToken):
		return nil, errLongToken
	case d.depth > maxDepth:
		return nil, fmt.Errorf("its elements nest more than %d deep", maxDepth)
	case d.elements > maxElements:
		return nil, fmt.Errorf("it has more than %d elements", maxElements)
	}
	return token, err
}
