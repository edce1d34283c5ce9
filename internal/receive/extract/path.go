package extract

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/dvbh-playout/dvbh/flute"
)

// pathOf returns the path in the directory for a Content-Location: the host and the path of a URL,
// or the parts of a URN. It may be a path that a folder.Writer refuses.
func pathOf(location string) string {
	u, err := url.Parse(location)

	switch {
	case err != nil:
		return relativePath(location) // Not all senders escape their locations.
	case u.Opaque != "":
		return relativePath(urnPath(u))
	default:
		return relativePath(urlPath(u))
	}
}

// urnPath turns "urn:a:b" into "urn/a/b".
func urnPath(u *url.URL) string {
	path := u.Scheme + "/" + strings.ReplaceAll(u.Opaque, ":", "/")

	if unescaped, err := url.PathUnescape(path); err == nil {
		return unescaped
	}

	return path
}

// urlPath turns "http://host/a/?b" into "host/a/index.html@b".
func urlPath(u *url.URL) string {
	path := u.Hostname() + "/" + u.Path

	if strings.HasSuffix(path, "/") {
		path += "index.html"
	}

	if u.RawQuery != "" {
		path += "@" + url.PathEscape(u.RawQuery)
	}

	return path
}

// relativePath leaves out the parts of a path that are empty or ".", and so any slash at its start.
func relativePath(path string) string {
	var parts []string

	for part := range strings.SplitSeq(path, "/") {
		if part != "" && part != "." {
			parts = append(parts, part)
		}
	}

	return strings.Join(parts, "/")
}

// sessionFolder returns the name of the folder for a session's files whose paths others have taken.
func sessionFolder(s *flute.Heard) string {
	destination := strings.NewReplacer(":", "-", "[", "", "]", "").Replace(s.Destination.String())

	return fmt.Sprintf("session-%d-%s", s.TSI, destination)
}
