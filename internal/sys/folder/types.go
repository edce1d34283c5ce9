package folder

import (
	"io"
	"path"
	"strings"

	"github.com/gabriel-vasile/mimetype"
)

// byExtension has the types that content alone does not tell for sure. The
// system's own list is not used, so that every host sends the same bytes.
var byExtension = map[string]string{
	".txt": "text/plain", ".html": "text/html", ".htm": "text/html", ".xhtml": "application/xhtml+xml", ".css": "text/css",
	".js": "text/javascript", ".json": "application/json", ".xml": "text/xml", ".rss": "application/rss+xml", ".csv": "text/csv",
	".svg": "image/svg+xml", ".sdp": "application/sdp", ".wml": "text/vnd.wap.wml", ".jad": "text/vnd.sun.j2me.app-descriptor",
	".jar": "application/java-archive", ".bin": "application/octet-stream", ".png": "image/png", ".jpg": "image/jpeg",
	".jpeg": "image/jpeg", ".gif": "image/gif", ".3gp": "video/3gpp", ".mp4": "video/mp4", ".mp3": "audio/mpeg", ".pdf": "application/pdf",
}

// TypeByName returns the media type that a file's name tells, or an empty one.
func TypeByName(name string) string { return byExtension[strings.ToLower(path.Ext(name))] }

func typeOf(name string, content io.Reader) string {
	if known := TypeByName(name); known != "" {
		return known
	}
	detected, _ := mimetype.DetectReader(content) // after an error it is application/octet-stream
	kind, _, _ := strings.Cut(detected.String(), ";")
	return kind
}
