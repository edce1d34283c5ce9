package judge

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// root is found before any test changes the working directory. The source's own path would not do, because -trimpath
// removes it.
var root = findRoot()

func findRoot() string {
	folder, _ := os.Getwd()

	for folder != filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "go.mod")); err == nil {
			break
		}

		folder = filepath.Dir(folder)
	}

	return folder
}

// Root returns the path of a file of the repository.
func Root(elements ...string) string {
	return filepath.Join(append([]string{root}, elements...)...)
}

// Recording returns the path of a third party's capture. Such captures are not part of the repository, so the test
// skips if they do not lie beside it. A test therefore asks for them before it starts anything.
func Recording(t testing.TB, name string) string {
	t.Helper()

	path := Root("..", "shared", "captures", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the recording %s is not beside the repository", name)
	}

	return path
}

// Schema returns the path of an XML schema among the standards. As with [Recording], the test skips if it does not lie
// beside the repository.
func Schema(t testing.TB, name string) string {
	t.Helper()

	path := Root("..", "shared", "standards", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the schema %s is not beside the repository", name)
	}

	return path
}

// Standard returns the fenced blocks of a standard's text, from a heading on. As with [Recording], the test skips if
// the standard does not lie beside the repository.
func Standard(t testing.TB, name, heading string) []string {
	t.Helper()

	text, err := os.ReadFile(Root("..", "shared", "standards", name))
	if err != nil {
		t.Skipf("the standard %s is not beside the repository", name)
	}

	_, rest, _ := strings.Cut(string(text), heading)

	var blocks []string
	for i, part := range strings.Split(rest, "```") {
		if i%2 == 1 {
			blocks = append(blocks, strings.TrimSpace(part))
		}
	}

	return blocks
}

// ReadFile returns a file's content.
func ReadFile(t testing.TB, path string) []byte {
	t.Helper()

	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}

	return data
}

// WriteFile writes a temporary file and returns its path.
func WriteFile(t testing.TB, name string, data []byte) string {
	t.Helper()

	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}

	return path
}

// Sections reads a file of PSI/SI sections, as TSDuck saves them, and splits it by each section_length.
func Sections[S ~[]byte](t testing.TB, path string) []S {
	t.Helper()

	const headerSize = 3

	var sections []S
	data := ReadFile(t, path)

	for len(data) > 0 {
		size := headerSize + int(data[1]&0x0F)<<8 + int(data[2])
		sections = append(sections, S(data[:size]))
		data = data[size:]
	}

	return sections
}

// Hex decodes bytes that a test writes out in hexadecimal, with any white space between them.
func Hex(text string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}

	return data
}
