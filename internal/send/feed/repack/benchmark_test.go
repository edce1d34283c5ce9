//go:build unix

package repack

import (
	"context"
	"fmt"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

const benchmarkFeeds = 20

// BenchmarkRepacking repacks twenty transport streams of a minute, a datagram at a time, beside one ffmpeg that repacks
// the same twenty. Neither waits or uses a socket, so this compares the processor time of the repacking alone.
//
// ffmpeg gets two advantages. The time that it takes to start and to probe is taken off, and it packs only the video,
// since it cannot put AAC from a transport stream into RTP without encoding it again.
func BenchmarkRepacking(b *testing.B) {
	judge.Need(b, "ffmpeg")

	path := clip.Encode(b, "feed.ts", clip.Options{Length: time.Minute, Width: 320, Height: 240}, "-b:v", "350k")
	stream := judge.ReadFile(b, path)
	peer := timeFFmpeg(b, path) - timeFFmpeg(b, path, "-t", "0.1")

	b.SetBytes(int64(benchmarkFeeds * len(stream)))
	b.ReportAllocs()

	before := processorTime(b)

	for b.Loop() {
		for range benchmarkFeeds {
			datagrams := &pieces{rest: stream, size: 7 * ts.PacketSize}

			if err := NewStream(Options{}).Play(context.Background(), datagrams, discard{}); err != ErrEnded {
				b.Fatal(err)
			}
		}
	}

	ours := (processorTime(b) - before).Seconds() / float64(b.N)

	b.ReportMetric(1000*ours, "cpu-ms")
	b.ReportMetric(1000*peer.Seconds(), "ffmpeg-cpu-ms")
}

// timeFFmpeg returns the processor time in which ffmpeg repacks the video of twenty copies of a file.
func timeFFmpeg(b *testing.B, path string, inputOptions ...string) time.Duration {
	inputs := []string{"-v", "error", "-nostdin", "-y"}

	var outputs []string

	for feed := range benchmarkFeeds {
		inputs = slices.Concat(inputs, inputOptions, []string{"-i", path})
		outputs = append(outputs,
			"-map", fmt.Sprintf("%d:v", feed), "-c", "copy", "-f", "rtp", "-packetsize", "1352", os.DevNull)
	}

	command := judge.Command(b, "ffmpeg", slices.Concat(inputs, outputs)...)
	if output, err := command.CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, output)
	}

	return command.ProcessState.UserTime() + command.ProcessState.SystemTime()
}

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}

	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
