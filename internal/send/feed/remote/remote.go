// Package remote has the live sources of a feed: a transport stream over UDP, RTP or SRT, an RTSP server, and the RTP
// that an encoder describes in an SDP file.
//
// A source calls its sink only from the goroutine that calls Play. Its errors and warnings do not repeat its URL, since
// that may hold a secret, so the caller says which feed they are about.
package remote

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/feed/repack"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

// defaultSilence is long enough for a sender of one picture a second, and short enough for an alarm.
const defaultSilence = 3 * time.Second

// Options apply to all live sources.
type Options struct {
	// Repack is for a transport stream, whose URL may name another programme. An RTSP source uses its Seed and Date.
	Repack repack.Options

	// Silence is for how long a source may deliver nothing before it counts as gone. The default is 3 s.
	Silence time.Duration

	// Absent is told, perhaps again and again, why a source that listens has no sender. Its Play then goes on
	// listening, and so misses nothing of the next sender's start. Without Absent, silence ends Play over UDP and for
	// an SDP.
	Absent func(reason error)
}

func (o Options) silence() time.Duration { return cmp.Or(o.Silence, defaultSilence) }

// Open checks a udp://, rtp://, srt://, rtsp:// or rtsps:// URL, and returns its source. Only Play uses the network.
func Open(url string, o Options) (source.Source, error) {
	scheme, rest, _ := strings.Cut(url, "://")
	scheme = strings.ToLower(scheme)

	switch scheme {
	case "udp", "rtp":
		return openUDP(scheme, rest, o)
	case "srt":
		return openSRT(rest, o)
	case "rtsp", "rtsps":
		return openRTSP(scheme, rest, o)
	}

	return nil, errors.New("a live feed needs a URL that begins with udp://, rtp://, srt:// or rtsp://")
}

// silenceError says that a source has delivered nothing for that long.
type silenceError time.Duration

func (e silenceError) Error() string {
	return fmt.Sprintf("nothing has come for %v", time.Duration(e))
}
