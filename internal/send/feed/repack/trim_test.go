package repack

import (
	"slices"
	"testing"
)

// shownLog is a stage that keeps the number of each picture in the order of display.
type shownLog struct{ shown []int }

const pictureTime = 40 * millisecond

func (l *shownLog) begin(lineup) error { return nil }
func (l *shownLog) flush() error       { return nil }

func (l *shownLog) take(u *unit) error {
	l.shown = append(l.shown, int(u.pts/pictureTime))

	return nil
}

func TestATrimmedVideoHasNoPictureWithoutItsReferencesAndNoHole(t *testing.T) {
	// The clip begins within a group, and its first key frame, which is picture 4, has leading pictures.
	decoded := []int{1, 4, 2, 3, 7, 5, 6, 10, 8, 9, 11}

	for pictures, want := range map[int][]int{
		3: {4},
		4: {4, 7, 5, 6},
		6: {4, 7, 5, 6},
		7: {4, 7, 5, 6, 10, 8, 9},
	} {
		var log shownLog
		trim := &trimmer{next: &log, pool: new(pool), length: ticks(pictures) * pictureTime}

		for i, shown := range decoded {
			u := &unit{dts: ticks(i) * pictureTime, pts: ticks(shown) * pictureTime, duration: pictureTime}
			u.isKey = shown == 4

			if err := trim.take(u); err != nil {
				t.Fatal(err)
			}
		}

		if !slices.Equal(log.shown, want) {
			t.Errorf("a loop of %d pictures has %v, want %v", pictures, log.shown, want)
		}
	}
}
