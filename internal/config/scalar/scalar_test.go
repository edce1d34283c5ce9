package scalar

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

// accepts checks a parser against texts, each with its value as fmt prints it.
func accepts[T any](t *testing.T, parse func(string) (T, error), cases map[string]string) {
	t.Helper()

	for text, want := range cases {
		value, err := parse(text)
		if err != nil {
			t.Errorf("%q: %v", text, err)
		} else if got := fmt.Sprint(value); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func refuses[T any](t *testing.T, parse func(string) (T, error), texts ...string) {
	t.Helper()

	for _, text := range texts {
		if value, err := parse(text); err == nil {
			t.Errorf("%q: got %v, want an error", text, value)
		}
	}
}

func TestNumbers(t *testing.T) {
	accepts(t, ID, map[string]string{"010": "10", "0X1_0": "16", "65535": "65535"})
	refuses(t, ID, "65536", "-1", "1.0", "")

	accepts(t, PID, map[string]string{"32": "0x0020", "0x1FFE": "0x1FFE"})
	refuses(t, PID, "31", "0x1FFF", "0x2000")

	refuses(t, ServiceID, "0")
	refuses(t, CodeRate, "4/4", "0/4", "0.75")
}

func TestChoices(t *testing.T) {
	accepts(t, Switch, map[string]string{"Yes": "true", "none": "false"})
	refuses(t, Switch, "1")

	accepts(t, Either("native", "in-depth"), map[string]string{"NATIVE": "false", "in depth": "true"})
}

func TestTexts(t *testing.T) {
	accepts(t, Language, map[string]string{"FIN": "fin"})
	accepts(t, Country, map[string]string{"ita": "ITA"})
	refuses(t, Language, "fi", "f1n")

	accepts(t, Bytes, map[string]string{"01 23 AB": "[1 35 171]"})
	refuses(t, Bytes, "123", strings.Repeat("00", 252))

	refuses(t, Label, "", "two\nlines")
}

func TestAddresses(t *testing.T) {
	accepts(t, Prefix, map[string]string{"239.1.1.1": "239.1.1.1/32", "ff15::/16": "ff15::/16"})
	refuses(t, Prefix, "239.1.1.1/24", "239.1.1.1:5000", "::ffff:1.2.3.4", "fe80::1%eth0")

	accepts(t, Listen, map[string]string{"80": "127.0.0.1:80", "localhost:80": "127.0.0.1:80", "[::]:80": "[::]:80"})
	refuses(t, Listen, "0", "239.1.1.1:80")

	refuses(t, Channel, "239.1.9.1", "239.1.9.1:0", "0.0.0.0:1", "udp://239.1.9.1:1")

	accepts(t, Domain, map[string]string{"Bücher.Example.": "xn--bcher-kva.example"})
	refuses(t, URI, "example.net", "http://a/b c", "http://a/ä", "http://a/{b}")
}

func TestPaths(t *testing.T) {
	accepts(t, PathIn("site"), map[string]string{"a/../b": filepath.Join("site", "b")})
	accepts(t, LocalPath, map[string]string{"./a/b": "a/b"})
	refuses(t, LocalPath, "../a", "/a", "")
}
