// Package capture reads the IP datagrams of pcap and pcapng, and names the content of files that are neither.
package capture

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"

	"github.com/dvbh-playout/dvbh/ts"
)

var signatures = []struct{ magic, name string }{
	{"\x28\xB5\x2F\xFD", "a zstd file; unpack it first"},
	{"\xFD7zXZ", "an xz file; unpack it first"},
	{"BZh", "a bzip2 file; unpack it first"},
	{"PK\x03\x04", "a zip archive; unpack it first"},
	{"\x1F\x8B", "gzip inside gzip; unpack it first"},
	{"\x7FELF", "a program"},
	{"\x00\x00\x01\xBA", "an MPEG program stream"},
	{"\x1A\x45\xDF\xA3", "a Matroska or WebM file"},
	{"snoop\x00", "a snoop capture; convert it with editcap"},
}

// StartsWithSection reports whether head begins with a whole section whose CRC is right.
func StartsWithSection(head []byte) bool {
	_, _, err := ts.Section(head[:min(ts.SectionSize(head), len(head))]).Parse()
	return err == nil
}

// LooksLike says, for a refusal, what kind of content starts with head.
func LooksLike(head []byte) string {
	for _, s := range signatures {
		if bytes.HasPrefix(head, []byte(s.magic)) {
			return s.name
		}
	}
	switch kind, _, _ := strings.Cut(http.DetectContentType(head), ";"); {
	case len(head) >= 8 && string(head[4:8]) == "ftyp":
		return "an MP4 file"
	case len(head) > 0 && len(bytes.Trim(head, "\x00")) == 0:
		return "nothing but zeros"
	case StartsWithSection(head):
		return "a file of PSI/SI sections, which only dvbh import reads"
	case kind == "text/plain":
		return "text"
	case kind != "application/octet-stream":
		return "a file of type " + kind
	}
	return fmt.Sprintf("binary data that starts with % X", head[:min(len(head), 8)])
}
