package capture

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"

	"github.com/dvbh-playout/dvbh/ts"
)

// signatures lists kinds of file that a user may give by mistake, by the bytes that begin them.
var signatures = []struct {
	magic       string
	description string
}{
	{magic: "\x28\xB5\x2F\xFD", description: "a zstd file; unpack it first"},
	{magic: "\xFD7zXZ", description: "an xz file; unpack it first"},
	{magic: "BZh", description: "a bzip2 file; unpack it first"},
	{magic: "PK\x03\x04", description: "a zip archive; unpack it first"},
	{magic: "\x1F\x8B", description: "gzip inside gzip; unpack it first"},
	{magic: "\x7FELF", description: "a program"},
	{magic: "\x00\x00\x01\xBA", description: "an MPEG program stream"},
	{magic: "\x1A\x45\xDF\xA3", description: "a Matroska or WebM file"},
	{magic: "snoop\x00", description: "a snoop capture; convert it with editcap"},
}

// StartsWithSection reports whether head begins with a whole section whose CRC is right.
func StartsWithSection(head []byte) bool {
	size := min(ts.SectionSize(head), len(head))
	_, _, err := ts.Section(head[:size]).Parse()

	return err == nil
}

// LooksLike says, for a refusal, what kind of content starts with head.
func LooksLike(head []byte) string {
	for _, s := range signatures {
		if bytes.HasPrefix(head, []byte(s.magic)) {
			return s.description
		}
	}

	mediaType, _, _ := strings.Cut(http.DetectContentType(head), ";")

	switch {
	case len(head) >= 8 && string(head[4:8]) == "ftyp":
		return "an MP4 file"
	case len(head) > 0 && len(bytes.Trim(head, "\x00")) == 0:
		return "nothing but zeros"
	case StartsWithSection(head):
		return "a file of PSI/SI sections, which only dvbh import reads"
	case mediaType == "text/plain":
		return "text"
	case mediaType != "application/octet-stream":
		return "a file of type " + mediaType
	}

	return fmt.Sprintf("binary data that starts with % X", head[:min(len(head), 8)])
}
