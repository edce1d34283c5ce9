package dvbh_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/dvbh-playout/dvbh"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/ts"
)

// recordedPackets is the length of what recorded returns: 17 s at 84.6 Mbit in 17 s.
const recordedPackets = 56_250

func recorded(t *testing.T) []byte {
	t.Helper()

	p := planWithTraffic(t, "", 160_000, 16*time.Second)

	var stream bytes.Buffer

	if _, err := dvbh.Run(t.Context(), p, dvbh.RunOptions{Output: &stream, Duration: 17 * time.Second}); err != nil {
		t.Fatal(err)
	}

	return stream.Bytes()
}

func mustVerify(t *testing.T, recording []byte, options dvbh.VerifyOptions) *dvbh.Verification {
	t.Helper()

	result, err := dvbh.Verify(t.Context(), bytes.NewReader(recording), options)
	if err != nil {
		t.Fatal(err)
	}

	return result
}

// inCapture returns a pcap that has a stream in datagrams of seven packets to 239.5.1.1:1234, at its own bit rate.
func inCapture(stream []byte) []byte {
	step := 7 * 17 * time.Second / recordedPackets

	return fixture.InUDP("239.5.1.1:1234", step, slices.Collect(slices.Chunk(stream, 7*ts.PacketSize)))
}

func TestVerifyReadsEachFormOfARecording(t *testing.T) {
	stream := recorded(t)

	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	zipper.Write(stream)
	zipper.Close()

	for name, recording := range map[string][]byte{"bare": stream, "gzip": zipped.Bytes(), "pcap": inCapture(stream)} {
		result := mustVerify(t, recording, dvbh.VerifyOptions{})

		datagrams := result.Streams[0].Datagrams - result.Streams[0].Fillers
		if result.Verdict != "clean" || result.Packets != recordedPackets || datagrams != 320 {
			t.Errorf("%s:\n%s", name, result.Text())
		}
	}
}

func TestVerifyHeedsItsOptions(t *testing.T) {
	stream := recorded(t)

	t.Run("Plan", func(t *testing.T) {
		other := parse(t, strings.Replace(smallPlan, "News", "Sport", 1))

		result := mustVerify(t, stream, dvbh.VerifyOptions{Plan: other})
		if result.Verdict != "errors" || !strings.Contains(result.Text(), "Sport") {
			t.Error(result.Text())
		}
	})

	t.Run("BitRate", func(t *testing.T) {
		if result := mustVerify(t, stream, dvbh.VerifyOptions{BitRate: 6_000_000}); result.BitRate != 6_000_000 {
			t.Error(result.Text())
		}
	})

	t.Run("Duration", func(t *testing.T) {
		result := mustVerify(t, stream, dvbh.VerifyOptions{Duration: 17 * time.Second / 2})
		if result.Packets != recordedPackets/2 {
			t.Error(result.Text())
		}
	})

	t.Run("Flow", func(t *testing.T) {
		options := dvbh.VerifyOptions{Flow: netip.MustParseAddrPort("239.5.1.2:1234")}

		if result, err := dvbh.Verify(t.Context(), bytes.NewReader(inCapture(stream)), options); err == nil {
			t.Errorf("a flow that the capture does not have gives\n%s", result.Text())
		}
	})

	t.Run("HTML", func(t *testing.T) {
		var page strings.Builder
		mustVerify(t, stream, dvbh.VerifyOptions{HTML: &page})

		if !strings.Contains(page.String(), "<canvas") || !strings.Contains(page.String(), "News") {
			t.Errorf("the page is %.300s", &page)
		}
	})
}

func TestVerifyNamesWhatIsNoRecording(t *testing.T) {
	for content, want := range map[string]string{"": "the recording: is empty", smallPlan: "text"} {
		result, err := dvbh.Verify(t.Context(), strings.NewReader(content), dvbh.VerifyOptions{})

		if result != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the result is %v, and the error %v; want %q", result, err, want)
		}
	}
}

func TestARecordingThatBreaksOffHasAResultAndAnError(t *testing.T) {
	errBroken := errors.New("the disk is broken")
	recording := io.MultiReader(bytes.NewReader(recorded(t)), iotest.ErrReader(errBroken))

	result, err := dvbh.Verify(t.Context(), recording, dvbh.VerifyOptions{})
	if !errors.Is(err, errBroken) || result == nil || result.Packets != recordedPackets {
		t.Errorf("the result is %+v, and the error %v", result, err)
	}
}

func TestACancelledContextEndsAReadThatStalls(t *testing.T) {
	for name, sent := range map[string][]byte{"before the first byte": nil, "after some packets": recorded(t)} {
		t.Run(name, func(t *testing.T) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()

			recording, sender := io.Pipe()

			go func() {
				defer cancel()

				sender.Write(sent)
			}()

			result, err := dvbh.Verify(ctx, recording, dvbh.VerifyOptions{})
			if !errors.Is(err, context.Canceled) || (result != nil) != (sent != nil) {
				t.Errorf("the result is %+v, and the error %v", result, err)
			}
		})
	}
}
