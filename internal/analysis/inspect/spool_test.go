package inspect

import (
	"bytes"
	"context"
	"errors"
	"io"
	"testing"
	"testing/synctest"
)

func TestASpoolTakesABurstWhileThePlayerIsBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		player, pipe := io.Pipe()
		s := newSpool(t.Context(), pipe)

		var written []byte

		for i := range 100 {
			chunk := bytes.Repeat([]byte{byte(i)}, 60_000)
			written = append(written, chunk...)

			if _, err := s.Write(chunk); err != nil {
				t.Fatal(err)
			}
		}

		go func() { pipe.CloseWithError(s.Close()) }()

		if read, err := io.ReadAll(player); err != nil || !bytes.Equal(read, written) {
			t.Errorf("the player read %d of %d bytes: %v", len(read), len(written), err)
		}
	})
}

func TestAFullSpoolEndsWithItsPlayerOrAnInterrupt(t *testing.T) {
	for _, want := range []error{io.ErrClosedPipe, errUnread} {
		synctest.Test(t, func(t *testing.T) {
			ctx, interrupt := context.WithCancel(t.Context())
			defer interrupt()

			player, pipe := io.Pipe()
			defer player.Close()

			s := newSpool(ctx, pipe)

			go func() {
				synctest.Wait()

				if want == errUnread {
					interrupt()
				} else {
					player.Close()
				}
			}()

			taken, err := io.Copy(s, io.LimitReader(zeros{}, 2*maxSpooled))
			if taken != maxSpooled || !errors.Is(err, want) || !errors.Is(s.Close(), want) {
				t.Errorf("the spool took %d bytes and failed with %v, want %d and %v", taken, err, maxSpooled, want)
			}
		})
	}
}

type zeros struct{}

func (zeros) Read(b []byte) (int, error) {
	clear(b)

	return len(b), nil
}
