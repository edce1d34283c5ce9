package extract

import (
	"strings"
	"testing"
)

func TestPathOf(t *testing.T) {
	pathsByLocation := map[string]string{
		"a%20b/%C3%A4%3A.txt":         "a b/ä:.txt",
		"http://example.net:80/news/": "example.net/news/index.html",
		"file:///etc/passwd":          "etc/passwd",
		"/a//./b":                     "a/b",
		"100% sure":                   "100% sure",
		"urn:dvb:ipdc:esg:cid:1":      "urn/dvb/ipdc/esg/cid/1",
		"a?b/c":                       "a@b%2Fc",
		"%2e%2e/x":                    "../x", // which a folder.Writer refuses
	}

	for location, want := range pathsByLocation {
		if got := pathOf(location); got != want {
			t.Errorf("the path of %q is %q, want %q", location, got, want)
		}
	}
}

func FuzzPathOf(f *testing.F) {
	f.Add("http://example.net:80/a%20b/../c?d")
	f.Add("urn:a:b")

	f.Fuzz(func(t *testing.T, location string) {
		if path := pathOf(location); strings.HasPrefix(path, "/") {
			t.Errorf("the path of %q is %q, which is absolute", location, path)
		}
	})
}
