package folder

import (
	"errors"
	"io"
	"testing"
)

func TestAFailedCopyLeavesNothingInTheSpool(t *testing.T) {
	spool := Spool{Directory: t.TempDir()}
	diskFull := errors.New("no space left on device")

	keep := func(content string, outcome error) (*io.SectionReader, error) {
		return spool.Keep(func(w io.Writer) error {
			_, err := io.WriteString(w, content)

			return errors.Join(err, outcome)
		})
	}

	first, err := keep("first", nil)
	if err != nil {
		t.Fatal(err)
	}

	file := spool.file
	defer file.Close()

	if _, err := keep("a part of a long file", diskFull); !errors.Is(err, diskFull) {
		t.Fatalf("got %v", err)
	}

	if _, err := keep("second", nil); err != nil {
		t.Fatal(err)
	}

	// The first content keeps its file open, so whatever else is in that file stays on the disk.
	onDisk, err := io.ReadAll(io.NewSectionReader(file, 0, 100))
	if err != nil || string(onDisk) != "firstsecond" || first.Size() != 5 {
		t.Errorf("the file has %q, %v", onDisk, err)
	}
}
