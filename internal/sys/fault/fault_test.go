package fault

import (
	"errors"
	"fmt"
	"io"
	"testing"
)

func TestAMarkSurvivesWrappingAndKeepsTheCause(t *testing.T) {
	err := fmt.Errorf("output: %w", Mark(io.ErrShortWrite))

	if !Is(err) || !errors.Is(err, io.ErrShortWrite) || err.Error() != "output: short write" {
		t.Errorf("%q is a fault: %v", err, Is(err))
	}
}

func TestOtherErrorsAreNoFaults(t *testing.T) {
	if Is(io.ErrShortWrite) || Is(nil) {
		t.Error("an error without a mark is a fault")
	}

	if err := Mark(nil); err != nil {
		t.Errorf("marking no error gives %v", err)
	}
}
