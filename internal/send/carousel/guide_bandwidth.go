package carousel

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// addBandwidth gives a session the lines b=AS that it lacks, as far as the plan knows them. The
// session gets the rate of all its streams. A medium gets what the session's other media leave of its
// stream's rate, if they have all said what they take.
func (streams platformStreams) addBandwidth(session *sdp.Session) {
	var total int64

	for _, stream := range streams {
		media := mediaIn(stream, session)
		if len(media) == 0 {
			continue
		}

		rate := inputKbps(stream)
		total += rate
		giveRemainder(media, rate)
	}

	if _, given := bandwidthOf(session.Lines); !given && total > 0 {
		session.Lines.Add('b', fmt.Sprint("AS:", total))
	}
}

// mediaIn returns the media of a session that a stream carries.
func mediaIn(stream *plan.Stream, session *sdp.Session) []*sdp.Medium {
	return slices.DeleteFunc(slices.Clone(session.Media), func(medium *sdp.Medium) bool {
		to, _ := session.Destination(medium)

		return medium.Port == 0 || !carries(stream, to.Addr())
	})
}

// inputKbps returns the most kbit/s that a stream carries beside its carousels. Like b=AS, that counts
// the headers of IP and UDP (RFC 3550, 6.2).
func inputKbps(stream *plan.Stream) int64 {
	rate := max(stream.Rate, stream.MaxRate)
	for _, c := range stream.Carousels {
		rate -= c.Rate
	}

	return int64((rate + ts.Kbps - 1) / ts.Kbps)
}

// giveRemainder gives what some media leave of a rate to the one of them that has no b=AS, if there is
// just one.
func giveRemainder(media []*sdp.Medium, kbps int64) {
	var lacking []*sdp.Medium

	for _, medium := range media {
		taken, given := bandwidthOf(medium.Lines)
		kbps -= taken

		if !given {
			lacking = append(lacking, medium)
		}
	}

	if len(lacking) == 1 && kbps > 0 {
		lacking[0].Lines.Add('b', fmt.Sprint("AS:", kbps))
	}
}

// bandwidthOf returns the kbit/s in a line b=AS, which are 0 if they cannot be read, and whether there
// is such a line.
func bandwidthOf(lines sdp.Lines) (kbps int64, given bool) {
	for _, line := range lines {
		if number, isAS := strings.CutPrefix(line.Value, "AS:"); isAS && line.Type == 'b' {
			value, _ := strconv.ParseUint(strings.TrimSpace(number), 10, 32)

			return int64(value), true
		}
	}

	return 0, false
}
