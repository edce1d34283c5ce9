package repack

import (
	"bytes"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
)

func TestEveryUnitComesOutAsItWentIn(t *testing.T) {
	cases := map[string]clip.Options{
		"video and sound": {},
		"video alone":     {NoSound: true},
		"sound alone":     {NoVideo: true},
		"three languages": {Languages: []string{"eng", "ger", "fin"}, SampleRate: 44100},
		"one picture":     {Length: 40 * time.Millisecond},
		"large pictures":  {Width: 320, Height: 240},
	}

	for name, options := range cases {
		t.Run(name, func(t *testing.T) {
			c := clip.New(options)

			for _, r := range []*recording{
				playFile(t, c.Write(t, "clip.ts"), Options{}, 0),
				playFile(t, c.Write(t, "clip.mp4"), Options{}, 0),
				playStream(t, bytes.NewReader(c.TS(clip.Layout{})), Options{}),
			} {
				r.wantClips(t, c)
				r.wantNoFault(t)

				if len(r.descriptions) != 1 {
					t.Errorf("there are %d descriptions, want 1", len(r.descriptions))
				}
			}
		})
	}
}
