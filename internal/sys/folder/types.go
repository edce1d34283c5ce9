package folder

import (
	"io"
	"path"
	"strings"

	"github.com/gabriel-vasile/mimetype"
)

// typeByExtension has the media types that content alone does not tell for sure. The system's own
// list is not used, so that every host sends the same bytes.
var typeByExtension = map[string]string{
	".3gp":   "video/3gpp",
	".bin":   "application/octet-stream",
	".css":   "text/css",
	".csv":   "text/csv",
	".gif":   "image/gif",
	".htm":   "text/html",
	".html":  "text/html",
	".jad":   "text/vnd.sun.j2me.app-descriptor",
	".jar":   "application/java-archive",
	".jpeg":  "image/jpeg",
	".jpg":   "image/jpeg",
	".js":    "text/javascript",
	".json":  "application/json",
	".mp3":   "audio/mpeg",
	".mp4":   "video/mp4",
	".pdf":   "application/pdf",
	".png":   "image/png",
	".rss":   "application/rss+xml",
	".sdp":   "application/sdp",
	".svg":   "image/svg+xml",
	".txt":   "text/plain",
	".wml":   "text/vnd.wap.wml",
	".xhtml": "application/xhtml+xml",
	".xml":   "text/xml",
}

// TypeByName returns the media type that a file's name tells, or an empty string.
func TypeByName(name string) string {
	return typeByExtension[strings.ToLower(path.Ext(name))]
}

// typeOf returns a file's media type, without parameters, from its name or else from its content.
func typeOf(name string, content io.Reader) string {
	if known := TypeByName(name); known != "" {
		return known
	}

	detected, _ := mimetype.DetectReader(content) // After an error it is application/octet-stream.
	mediaType, _, _ := strings.Cut(detected.String(), ";")

	return mediaType
}
