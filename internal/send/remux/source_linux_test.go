package remux

import (
	"context"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestALiveHostMayComeLate(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	const address = "127.0.0.1:5000"

	var log strings.Builder
	relay, _, err := Open(sharedPlan(t, "udp://"+address, ""), zerolog.New(zerolog.SyncWriter(&log)))
	must(t, err)
	defer relay.Close()

	if want := "no PAT has come"; !strings.Contains(log.String(), want) {
		t.Errorf("the log is %q, want %q", &log, want)
	}
	if relay.File() != nil {
		t.Error("a live host has a file")
	}

	conn, err := net.Dial("udp", address)
	must(t, err)
	defer conn.Close()

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()

	// The host is sent again and again, as the source looks at some datagrams before it takes any.
	stream := ts.Bytes(television(t, 1).packets)
	for relay.Stats().Queued == 0 {
		must(t, ctx.Err())

		for datagram := range slices.Chunk(stream, 7*ts.PacketSize) {
			_, err := conn.Write(datagram)
			must(t, err)
		}

		time.Sleep(10 * time.Millisecond)
		relay.Take(5000, 5001, nil)
	}

	if at, _ := relay.Ready(5000); at != 5000 {
		t.Errorf("a live packet is due at %d, want at once", at)
	}

	if host, changed := relay.Host(); !changed || host.PAT == nil || host.PAT.TransportStreamID != 77 {
		t.Errorf("the host's signalling is %+v, want its PAT as a change", host)
	}
}
