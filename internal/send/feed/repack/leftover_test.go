package repack

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
)

// silentReader ends after a silence. It notes how many packets a recording has by then.
type silentReader struct {
	silence   time.Duration
	recording *recording
	inTime    int
}

func (s *silentReader) Read([]byte) (int, error) {
	s.inTime = len(s.recording.packets)
	time.Sleep(s.silence)

	return 0, io.EOF
}

func TestWhatIsGivenUpAfterASilenceIsMarkedAsLeftOver(t *testing.T) {
	c := clip.New(clip.Options{})
	isLeftover := func(p recorded) bool { return p.Leftover }

	for _, silence := range []time.Duration{0, 3 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			r := new(recording)
			end := &silentReader{silence: silence, recording: r}
			connection := io.MultiReader(bytes.NewReader(c.TS(clip.Layout{})), end)

			if err := NewStream(Options{}).Play(context.Background(), connection, r); !errors.Is(err, ErrEnded) {
				t.Fatal(err)
			}

			r.wantClips(t, c)

			if end.inTime == len(r.packets) || slices.ContainsFunc(r.packets[:end.inTime], isLeftover) {
				t.Fatalf("want some of %d packets held back, and none of the first %d marked",
					len(r.packets), end.inTime)
			}

			for _, held := range r.packets[end.inTime:] {
				if held.Leftover != (silence > 0) {
					t.Errorf("after a silence of %v, Leftover is %v", silence, held.Leftover)
				}
			}
		})
	}
}
