//go:build unix

package logqueue

import (
	"os"
	"os/exec"
	"testing"
)

func TestAClosedStandardErrorDoesNotEndTheProcess(t *testing.T) {
	const isChild = "LOGQUEUE_TEST_CHILD"

	if os.Getenv(isChild) != "" {
		q := New(os.Stderr, plain)
		logLines(q, 0, 3)
		q.Close()
		expect(t, "the lost lines", q.Health().Lost, 3)

		return
	}

	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer writer.Close()

	reader.Close()

	child := exec.Command(os.Args[0], "-test.run", t.Name())
	child.Env = append(os.Environ(), isChild+"=1")
	child.Stderr = writer

	if out, err := child.Output(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}
