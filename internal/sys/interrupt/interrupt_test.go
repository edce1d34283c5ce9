package interrupt

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"
)

// synctest gives these tests a clock of their own, and fails each one that leaves a goroutine behind.

func TestReaderPassesTheContentOn(t *testing.T) {
	const content = "a stream that nobody interrupts"

	if err := iotest.TestReader(Reader(t.Context(), strings.NewReader(content)), []byte(content)); err != nil {
		t.Error(err)
	}
}

func TestAStalledReadIsEndedByClosingItsPipe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()

		source, sender := io.Pipe()

		if _, err := Reader(ctx, source).Read(make([]byte, 1)); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("the read ends with %v", err)
		}

		if _, err := sender.Write([]byte{1}); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("the sender gets %v, want a closed pipe", err)
		}
	})
}

func TestAReadReturnsEvenIfItsStreamCannotBeClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()

		source, sender := io.Pipe()
		buffer := []byte{0}

		if _, err := Reader(ctx, io.MultiReader(source)).Read(buffer); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("the read ends with %v", err)
		}

		if _, err := sender.Write([]byte{1}); err != nil || buffer[0] != 0 {
			t.Errorf("a late byte gives the error %v, and the caller's buffer holds %v", err, buffer)
		}
	})
}

func TestWritesGoOnAfterTheContextUntilOneStalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()

		var received bytes.Buffer
		receiver, destination := io.Pipe()
		go io.CopyN(&received, receiver, 4)

		w := NewWriter(ctx, destination)
		defer w.Release()

		if n, err := w.Write([]byte("last")); n != 4 || err != nil {
			t.Errorf("the first write gives %d, %v", n, err)
		}

		for _, text := range []string{"stalls", "is refused"} {
			if _, err := w.Write([]byte(text)); !errors.Is(err, context.Canceled) {
				t.Errorf("the write that %s gives %v", text, err)
			}
		}

		synctest.Wait()

		if received.String() != "last" {
			t.Errorf("received %q", &received)
		}
	})
}
