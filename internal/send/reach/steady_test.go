package reach

import (
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/mux"
)

const unlistedPlan = `multiplex: {frequency: 602 MHz, bitrate: 1504 kbit/s}
services: [{name: News, streams: [{destinations: [239.1.1.1, 239.1.1.2], rate: 200 kbit/s}]}]
`

func TestAFlowThatNoGuideDescribesIsJudgedByItsPast(t *testing.T) {
	steadily := func(datagrams ...mux.Datagram) []mux.Datagram { return slices.Repeat(datagrams, 10) }

	var (
		picture   = rtp(encoder, video, 96)
		report    = rtp(encoder, "239.1.1.1:5001", 200)
		moved     = rtp(encoder, "239.1.1.1:6000", 96)
		sound     = rtp(encoder, audio, 97)
		data      = datagram(encoder, "239.1.1.2:7000", []byte("data"))
		otherData = datagram(encoder, "239.1.1.2:7001", []byte("data"))
	)

	for _, c := range []struct {
		name          string
		silence       string
		before, after []mux.Datagram
		want          string
	}{
		{name: "all goes on", before: steadily(picture, sound), after: steadily(picture, sound)},
		{
			name: "one port stops", before: steadily(picture, sound, report), after: steadily(sound, report),
			want: "flow to 239.1.1.1:5000",
		},
		{
			name: "one address stops", before: steadily(picture, data), after: steadily(picture),
			want: "flow to 239.1.1.2:7000",
		},
		{name: "the whole stream stops", before: steadily(picture, sound)},
		{name: "the encoder takes another port", before: steadily(picture, sound), after: steadily(moved, sound)},
		{name: "data on one of two ports ends", before: steadily(data, otherData), after: steadily(data)},
		{name: "subtitles pause", before: append(steadily(sound), picture), after: steadily(sound)},
		{
			name: "the plan allows it", silence: "silence: off, ",
			before: steadily(picture, sound), after: steadily(sound),
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRig(t, strings.Replace(unlistedPlan, "rate: 200", c.silence+"rate: 200", 1), "")
			r.play(3, c.before...)
			r.play(5, c.after...)

			stopped := func() (names string) {
				for _, flow := range r.facts.StoppedFlows() {
					names += flow.Name
				}

				return names
			}

			if got := stopped(); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}

			// A reload accepts what has ended.
			r.facts.Plan = fixture.Plan(t, unlistedPlan)
			r.counter.Watch(r.facts.Plan, nil, r.facts.Plan.Multiplex.Clock.Packets(r.facts.Elapsed))
			r.play(1, c.after...)

			if got := stopped(); got != "" {
				t.Errorf("after a reload, got %q", got)
			}
		})
	}
}

func TestAMediumHasAMomentToFollowWhenItsSourceComesBack(t *testing.T) {
	pictures := slices.Repeat([]mux.Datagram{rtp(encoder, video, 96)}, 10)
	sounds := slices.Repeat([]mux.Datagram{rtp(encoder, audio, 97)}, 10)

	t.Run("in a guide", func(t *testing.T) {
		r := newRig(t, newsPlan, newsSDP)
		r.play(3, slices.Concat(pictures, sounds)...)
		r.play(8)

		expect(t, r.play(1, pictures...), "datagrams not_judged: the audio of News is awaited on "+audio)
		expect(t, r.play(1, pictures...),
			"datagrams broken: the audio of News has had no datagram to "+audio+" for 10s, "+
				"while others go to port 5000")
	})

	t.Run("without a guide", func(t *testing.T) {
		r := newRig(t, unlistedPlan, "")
		r.play(3, slices.Concat(pictures, sounds)...)
		r.play(8)

		for _, want := range []int{0, 1} {
			r.play(1, pictures...)

			if got := r.facts.StoppedFlows(); len(got) != want {
				t.Errorf("got %v, want %d stopped flows", got, want)
			}
		}
	})

	for name, leftover := range map[string]mux.Datagram{"picture": pictures[0], "sound": sounds[0]} {
		t.Run("after a leftover "+name, func(t *testing.T) {
			r := newRig(t, newsPlan, newsSDP)
			r.play(3, slices.Concat(pictures, sounds)...)
			r.play(2)
			r.play(1, leftover)
			r.play(8)

			expect(t, r.play(1, pictures...), "datagrams not_judged: the audio of News is awaited on "+audio)
		})
	}

	t.Run("but not if it had stopped before", func(t *testing.T) {
		r := newRig(t, newsPlan, newsSDP)
		r.play(3, slices.Concat(pictures, sounds)...)
		r.play(3, pictures...)
		r.play(8)

		expect(t, r.play(1, pictures...),
			"datagrams broken: the audio of News has had no datagram to "+audio+" for 12s, "+
				"while others go to port 5000")
	})
}
