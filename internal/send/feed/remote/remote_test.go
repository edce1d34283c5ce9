package remote

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
	"github.com/dvbh-playout/dvbh/internal/testkit/encoder"
)

func TestOpenRefusesABadURLAndKeepsItsSecrets(t *testing.T) {
	const secret = "sesame"

	for url, want := range map[string]string{
		"http://127.0.0.1/sesame":                                   "begins with udp://",
		"udp://127.0.0.1":                                           "needs an address and a port",
		"udp://camera:5000":                                         "IP address of a group or of this host",
		"udp://127.0.0.1:5000?programme=1":                          `did you mean`,
		"udp://127.0.0.1:5000?to=239.1.1.1:5000":                    "unknown option",
		"rtp://127.0.0.1:5000?program=0":                            "from 1 to 65535",
		"rtp://127.0.0.1:5000?program=1&program=2":                  "program is repeated",
		"rtp://127.0.0.1:5000?source=::1":                           "both be IPv4",
		"srt://127.0.0.1?passphrase=open-sesame":                    "needs a host and a port",
		"srt://127.0.0.1:9000&passphrase=open-sesame":               "needs a host and a port",
		"srt://0.0.0.0:9000":                                        "mode=listener",
		"srt://camera:9000?mode=listener":                           "an IP address of this host",
		"srt://127.0.0.1:9000?mode=rendezvous":                      "caller or listener",
		"srt://127.0.0.1:9000?passphrase=sesame":                    "10 to 80 characters",
		"srt://127.0.0.1:9000?passphrase=please-open&sesame":        "write %26",
		"srt://127.0.0.1:9000?latency=200000":                       "not microseconds",
		"srt://127.0.0.1:9000?streamid=" + strings.Repeat("x", 513): "up to 512",
		"rtsps://admin:sesame@/path":                                "needs a URL such as",
		"rtsp://admin:sesame#1@127.0.0.1/path":                      "%23 for #",
		"rtsp://admin:12/sesame@127.0.0.1/path":                     "%2F for /",
		"rtsp://admin:sesame@127.0.0.1/path?transport=http":         "udp or tcp",
	} {
		_, err := Open(url, Options{})
		wantError(t, err, want)

		if err != nil && strings.Contains(err.Error(), secret) {
			t.Errorf("the error of %s shows the secret: %v", url, err)
		}
	}
}

func FuzzOpen(f *testing.F) {
	f.Add("udp://239.1.1.1:5000?iface=lo&source=192.0.2.1&program=0x10")
	f.Add("srt://:9000?mode=listener&passphrase=0123456789&streamid=#!::r=live&latency=200ms")
	f.Add("rtsp://user:password@[::1]:554/path?transport=tcp&channel=1")

	f.Fuzz(func(t *testing.T, url string) {
		if feed, err := Open(url, Options{}); (feed == nil) == (err == nil) {
			t.Errorf("got the source %v with the error %v", feed, err)
		}
	})
}

func TestASourceThatListensReportsItsSenderAbsentAndGoesOn(t *testing.T) {
	t.Parallel()

	clip := encoder.NoiseClip(time.Second, 0)

	// start returns once the source has reported a reason.
	start := func(t *testing.T, reason string, open func(Options) source.Source) *playing {
		t.Parallel()

		sink := new(recorder)
		options := hasty
		options.Absent = func(reason error) { sink.Warn("absent: " + reason.Error()) }

		p := play(t, open(options), sink)
		p.awaitWarning(t, "absent: "+reason)

		return p
	}

	t.Run("UDP", func(t *testing.T) {
		port := encoder.FreePorts(t, 1)
		p := start(t, "nothing has come", func(o Options) source.Source { return open(t, "udp://"+loopback(port), o) })

		// The silence after the clip brings out its last frames.
		send(t, dial(t, port), chunks(clip.TransportStream(t), datagramSize)...)
		p.awaitClip(t, clip, 1, 0)
	})

	t.Run("SRT", func(t *testing.T) {
		port := encoder.FreePorts(t, 1)
		url := "srt://" + loopback(port) + "?mode=listener"
		p := start(t, "no sender has called yet", func(o Options) source.Source { return open(t, url, o) })

		if _, err := call(t, port, passphrase, ""); err == nil {
			t.Error("a call with a passphrase was taken")
		}

		p.awaitWarning(t, "absent: refused a call from 127.0.0.1: it has a passphrase, and the feed has none")
	})

	t.Run("SDP", func(t *testing.T) {
		port := encoder.FreePorts(t, 2)
		path := filepath.Join(t.TempDir(), "encoder.sdp")
		writeSDP(t, path, sdpHead+"m=audio %d RTP/AVP 0\n", port)

		p := start(t, "no RTP on", func(o Options) source.Source {
			listener, err := OpenSDP(path, o)
			if err != nil {
				t.Fatal(err)
			}

			return listener
		})

		send(t, dial(t, port+1), senderReport)
		p.awaitPayloads(t, 0, true, senderReport)
	})
}
