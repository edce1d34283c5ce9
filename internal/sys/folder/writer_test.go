package folder

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func writeX(w io.Writer) error {
	_, err := io.WriteString(w, "x")

	return err
}

func TestAWriterStaysInside(t *testing.T) {
	outside := t.TempDir()
	s := newSite(t, 0)
	s.write("kept", "kept")
	s.link("out", outside)
	s.link("link", filepath.Join(outside, "x"))

	w, err := NewWriter(s.watcher.Directory)
	must(t, err)
	defer w.Close()

	kept, err := os.Stat(s.path("kept"))
	must(t, err)
	w.Guarded = append(w.Guarded, kept)

	refused := []string{
		"", ".", "../x", "a/../../x", filepath.Join(outside, "x"), "out/x", "kept", "kept/x", "nul\x00",
	}
	for _, name := range refused {
		if w.Write(name, writeX) == nil {
			t.Errorf("%q is written", name)
		}
	}

	failHalfWay := func(w io.Writer) error { return errors.Join(writeX(w), io.ErrUnexpectedEOF) }
	if w.Write("half", failHalfWay) == nil {
		t.Error("a failure is lost")
	}

	// A link is replaced and not followed, and a name need not be UTF-8.
	must(t, w.Write("link", writeX))
	must(t, w.Write("a/\xE4", writeX))
	must(t, os.Remove(s.path("out")))
	s.wantScan(0, "a/\xE4=x kept=kept link=x")

	if left, _ := filepath.Glob(s.path(".dvbh*")); len(left) > 0 {
		t.Errorf("temporary files are left: %q", left)
	}

	if escaped, _ := os.ReadDir(outside); len(escaped) > 0 {
		t.Errorf("files were written outside: %v", escaped)
	}
}
