package flute

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/markup"
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/raptor"
)

// The later namespace added the cache directives (TS 102 591-1, 6.7.6).
const (
	namespace2005 = "urn:dvb:ipdc:cdp:flute:fdt:2005"
	namespace2008 = "urn:dvb:ipdc:cdp:flute:fdt:2008"
)

// NTPSeconds is the time as FLUTE and SDP give it. It starts again from 0 in February 2036.
type NTPSeconds uint32

const unixEpochNTP = 2208988800

// NTP returns the NTP seconds of a time.
func NTP(t time.Time) NTPSeconds { return NTPSeconds(t.Unix() + unixEpochNTP) }

// Near returns the time that s stands for in the era nearest to now.
func (s NTPSeconds) Near(now time.Time) time.Time {
	return time.Unix(now.Unix()+int64(int32(s-NTP(now))), 0).UTC()
}

// Cache is a caching directive (TS 102 591-1, 6.7). The zero Cache gives none.
type Cache struct {
	NoCache  bool       `xml:"no-cache,omitempty"`
	MaxStale bool       `xml:"max-stale,omitempty"`
	Expires  NTPSeconds `xml:"Expires,omitempty"`
}

// Description is what the FDT says of a file's content.
type Description struct {
	// Location is a URI, in which Escape has coded any path.
	Location, Type string
	// Encoding is "gzip" or empty. Length is the size before that, or -1 if it is not given.
	Encoding string
	Length   int64
	// MD5 is the digest of what is sent, so after any Encoding (RFC 2616, 14.15).
	MD5    []byte
	Groups []string
	Cache  Cache
}

// Escape returns a path with slashes as a relative URI.
func Escape(path string) string {
	parts := strings.Split(path, "/")
	for i, part := range parts {
		// A repair request has the URI in its query, where & and ; would end it.
		parts[i] = strings.ReplaceAll(url.QueryEscape(part), "+", "%20")
	}
	return strings.Join(parts, "/")
}

// Entry is a File element of the FDT.
type Entry struct {
	TOI TOI
	Description
	OTI OTI
}

// FDT is one instance of the file delivery table.
type FDT struct {
	Expires NTPSeconds
	Entries []Entry
}

// common holds the attributes that a file inherits from its instance.
type common struct {
	Type           string  `xml:"Content-Type,attr,omitempty"`
	Encoding       string  `xml:"Content-Encoding,attr,omitempty"`
	Scheme         *Scheme `xml:"FEC-OTI-FEC-Encoding-ID,attr"`
	MaxBlock       int32   `xml:"FEC-OTI-Maximum-Source-Block-Length,attr,omitempty"`
	SymbolSize     int     `xml:"FEC-OTI-Encoding-Symbol-Length,attr,omitempty"`
	MaxSymbols     int     `xml:"FEC-OTI-Max-Number-of-Encoding-Symbols,attr,omitempty"`
	SchemeSpecific string  `xml:"FEC-OTI-Scheme-Specific-Info,attr,omitempty"`

	Groups []string `xml:"Group"`
	Cache  *Cache   `xml:"Cache-Control"`
}

type fileElement struct {
	XMLName        xml.Name `xml:"File"`
	Location       string   `xml:"Content-Location,attr"`
	TOI            TOI      `xml:"TOI,attr"`
	Length         *int64   `xml:"Content-Length,attr"`
	TransferLength *int64   `xml:"Transfer-Length,attr"`
	MD5            string   `xml:"Content-MD5,attr,omitempty"`
	common
}

func (e *Entry) marshal() []byte {
	f := fileElement{
		Location: e.Location, TOI: e.TOI, Length: &e.Length, TransferLength: &e.OTI.Length, MD5: base64.StdEncoding.EncodeToString(e.MD5),
		common: common{Type: e.Type, Encoding: e.Encoding, Scheme: &e.OTI.Scheme, MaxBlock: int32(e.OTI.MaxBlock), SymbolSize: e.OTI.SymbolSize, MaxSymbols: e.OTI.MaxBlock, Groups: e.Groups},
	}
	if e.OTI.Scheme == Raptor {
		f.MaxSymbols, f.SchemeSpecific = raptor.DistinctSymbols, base64.StdEncoding.EncodeToString(e.OTI.appendSchemeSpecific(nil))
	}
	if e.Cache != (Cache{}) {
		f.Cache = &e.Cache
	}
	b, _ := xml.Marshal(f) // strings and numbers cannot fail
	if open, isEmpty := bytes.CutSuffix(b, []byte("></File>")); isEmpty && f.Cache == nil && len(f.Groups) == 0 {
		b = append(open, "/>"...)
	}
	return append(b, '\n')
}

// Marshal returns the instance as XML.
func (t *FDT) Marshal() []byte {
	namespace := namespace2005
	var files []byte
	for i := range t.Entries {
		if files = append(files, t.Entries[i].marshal()...); t.Entries[i].Cache != (Cache{}) {
			namespace = namespace2008
		}
	}
	return fmt.Appendf(nil, "%s<FDT-Instance xmlns=\"%s\" Expires=\"%d\">\n%s</FDT-Instance>\n", xml.Header, namespace, t.Expires, files)
}

// ParseFDT reads an instance in any namespace. An entry's OTI may be incomplete, and then its packets must have EXT_FTI.
func ParseFDT(b []byte) (*FDT, error) {
	var instance struct {
		XMLName xml.Name      `xml:"FDT-Instance"`
		Expires *uint64       `xml:"Expires,attr"`
		Files   []fileElement `xml:"File"`
		common
	}
	if err := markup.NewDecoder(bytes.NewReader(b)).Decode(&instance); err != nil {
		return nil, fmt.Errorf("%w FDT: %w", ErrMalformed, err)
	}
	if instance.Expires == nil {
		return nil, fmt.Errorf("%w FDT: it has no Expires", ErrMalformed)
	}
	const maxSharedGroups = 64 // each file gets them all
	if len(instance.Groups) > maxSharedGroups {
		return nil, fmt.Errorf("an FDT with more than %d groups of its own is %w", maxSharedGroups, ErrUnsupported)
	}
	t := &FDT{Expires: NTPSeconds(*instance.Expires)}
	for i := range instance.Files {
		e, err := instance.Files[i].entry(&instance.common)
		if err != nil {
			return nil, fmt.Errorf("%w FDT: file %d: %w", ErrMalformed, i+1, err)
		}
		t.Entries = append(t.Entries, e)
	}
	return t, nil
}

func (f *fileElement) entry(shared *common) (e Entry, err error) {
	e = Entry{TOI: f.TOI, Description: Description{
		Location: f.Location, Type: cmp.Or(f.Type, shared.Type), Encoding: cmp.Or(f.Encoding, shared.Encoding),
		Length: *cmp.Or(f.Length, new(int64(-1))), Groups: append(f.Groups, shared.Groups...), Cache: *cmp.Or(f.Cache, shared.Cache, new(Cache)),
	}}
	if f.TOI == 0 || f.Location == "" {
		return e, fmt.Errorf("it needs a TOI above 0 and a Content-Location")
	}
	if f.MD5 != "" {
		if e.MD5, err = base64.StdEncoding.DecodeString(f.MD5); err != nil {
			return e, fmt.Errorf("its Content-MD5: %w", err)
		}
	}
	o := &e.OTI
	o.Scheme, o.MaxBlock, o.SymbolSize = *cmp.Or(f.Scheme, shared.Scheme, new(NoCode)), int(cmp.Or(f.MaxBlock, shared.MaxBlock)), cmp.Or(f.SymbolSize, shared.SymbolSize)
	if o.Length = e.Length; f.TransferLength != nil {
		o.Length = *f.TransferLength
	} else if e.Encoding != "" {
		o.Length = -1
	}
	if specific, _ := base64.StdEncoding.DecodeString(cmp.Or(f.SchemeSpecific, shared.SchemeSpecific)); o.Scheme == Raptor {
		o.readSchemeSpecific(wire.NewReader(specific)) // what is not there stays 0, which Check refuses
	}
	return e, nil
}
