package extract

import (
	"strings"
	"testing"
)

func TestPathOf(t *testing.T) {
	for location, want := range map[string]string{
		"a%20b/%C3%A4%3A.txt": "a b/ä:.txt", "http://example.net:80/news/": "example.net/news/index.html", "file:///etc/passwd": "etc/passwd",
		"/a//./b": "a/b", "100% sure": "100% sure", "urn:dvb:ipdc:esg:cid:1": "urn/dvb/ipdc/esg/cid/1", "a?b/c": "a@b%2Fc",
		"%2e%2e/x": "../x", // which a folder.Writer refuses
	} {
		if got := PathOf(location); got != want {
			t.Errorf("%s: %s", location, got)
		}
	}
}

func FuzzPathOf(f *testing.F) {
	f.Add("http://example.net:80/a%20b/../c?d")
	f.Add("urn:a:b")
	f.Fuzz(func(t *testing.T, location string) {
		if name := PathOf(location); strings.HasPrefix(name, "/") {
			t.Errorf("%q is absolute", name)
		}
	})
}
