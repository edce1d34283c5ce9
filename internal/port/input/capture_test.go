package input

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
)

// openContent opens a file with some content as a capture.
func openContent(t *testing.T, content []byte, options Options) *Capture {
	t.Helper()

	source, err := Open(plan.Input{Path: judge.WriteFile(t, "capture", content)}, options)
	must(t, err)
	t.Cleanup(source.Close)

	return source.(*Capture)
}

// readToEnd returns all of a capture's records. The capture must end with the given error.
func readToEnd(t *testing.T, c *Capture, end error) []Record {
	t.Helper()

	var b Batch
	if err := c.Read(&b, 1<<30); !errors.Is(err, end) {
		t.Fatalf("the capture ends with %v, want %v", err, end)
	}

	return b.Records
}

// pcapAt returns a capture with a datagram of 100 bytes at each of some times.
func pcapAt(times ...time.Duration) []byte {
	var arrivals []sample.Arrival
	for i, at := range times {
		arrivals = append(arrivals, sample.Arrival{At: at, Data: datagram(i)})
	}

	return sample.Pcap(arrivals)
}

func datagram(number int) []byte { return sample.Datagram("239.1.1.1", 100, uint64(number)) }

func wantTimes(t *testing.T, records []Record, want ...time.Duration) {
	t.Helper()

	var got []time.Duration
	for _, record := range records {
		got = append(got, record.At)
	}

	if !slices.Equal(got, want) {
		t.Errorf("the times are %v, want %v", got, want)
	}
}

func TestACaptureGivesItsDatagramsAndTheirTimes(t *testing.T) {
	content := pcapAt(5*time.Second, 5001*time.Millisecond, 7*time.Second)

	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	w.Write(content)
	must(t, w.Close())

	for _, stored := range [][]byte{content, zipped.Bytes()} {
		c := openContent(t, stored, Options{MaxGap: time.Minute})
		records := readToEnd(t, c, io.EOF)

		wantDatagrams(t, records, datagram(0), datagram(1), datagram(2))
		wantTimes(t, records, 0, time.Millisecond, 2*time.Second)

		if read, total := c.Progress(); read != int64(len(stored)) || total != read {
			t.Errorf("it has read %d of %d bytes, want all %d", read, total, len(stored))
		}
	}
}

func TestReadStopsAtTheSizeOfABatch(t *testing.T) {
	c := openContent(t, pcapAt(0, 0, 0, 0, 0), Options{})

	var b Batch
	must(t, c.Read(&b, 0))
	wantDatagrams(t, b.Records, datagram(0))

	// Each record counts for 164 bytes.
	b.Reset()
	must(t, c.Read(&b, 2*164))
	wantDatagrams(t, b.Records, datagram(1), datagram(2))
}

func TestACapturesTimeOnlyGoesForward(t *testing.T) {
	const ms = time.Millisecond

	for name, c := range map[string]struct {
		maxGap time.Duration
		stamps []time.Duration
		want   []time.Duration
		jumps  bool
	}{
		"out of order": {
			maxGap: time.Minute,
			stamps: []time.Duration{0, -100 * ms, 30 * ms},
			want:   []time.Duration{0, 0, 30 * ms},
		},
		"a step back": {
			maxGap: time.Minute,
			stamps: []time.Duration{0, -101 * ms, 30 * ms},
			want:   []time.Duration{0, 0, 131 * ms},
			jumps:  true,
		},
		"the longest pause": {
			maxGap: time.Minute,
			stamps: []time.Duration{0, time.Minute, time.Minute + ms},
			want:   []time.Duration{0, time.Minute, time.Minute + ms},
		},
		"a leap": {
			maxGap: time.Minute,
			stamps: []time.Duration{0, time.Hour, time.Hour + ms},
			want:   []time.Duration{0, 10 * time.Second, 10*time.Second + ms},
			jumps:  true,
		},
		"a leap with a short limit": {
			maxGap: time.Second,
			stamps: []time.Duration{0, time.Hour, time.Hour + ms},
			want:   []time.Duration{0, time.Second, time.Second + ms},
			jumps:  true,
		},
	} {
		t.Run(name, func(t *testing.T) {
			records := readToEnd(t, openContent(t, pcapAt(c.stamps...), Options{MaxGap: c.maxGap}), io.EOF)
			wantTimes(t, records, c.want...)

			for i, want := range []bool{false, c.jumps, false} {
				if records[i].Jumped != want {
					t.Errorf("record %d has Jumped %t, want %t", i, records[i].Jumped, want)
				}
			}
		})
	}
}

func TestAlignKeepsTheDistanceOfCapturesTakenTogether(t *testing.T) {
	options := Options{MaxGap: time.Minute}
	empty := openContent(t, pcapAt(), options)
	later := openContent(t, pcapAt(22*time.Second, 23*time.Second), options)
	earliest := openContent(t, pcapAt(time.Second), options)
	unrelated := openContent(t, pcapAt(24*time.Hour), options)

	if start := Align([]*Capture{empty}); !start.IsZero() {
		t.Errorf("an empty capture starts at %v, want the zero time", start)
	}

	start := Align([]*Capture{empty, later, earliest, unrelated})
	if want := sample.Epoch.Add(time.Second); !start.Equal(want) {
		t.Errorf("the start is %v, want %v", start, want)
	}

	wantTimes(t, readToEnd(t, empty, io.EOF))
	wantTimes(t, readToEnd(t, later, io.EOF), 21*time.Second, 22*time.Second)
	wantTimes(t, readToEnd(t, earliest, io.EOF), 0)
	wantTimes(t, readToEnd(t, unrelated, io.EOF), 0)
}

func TestACutOffCaptureGivesWhatIsWhole(t *testing.T) {
	two := pcapAt(0, 0)
	wantDatagrams(t, readToEnd(t, openContent(t, two[:len(two)-5], Options{}), capture.ErrCutOff), datagram(0))

	one := pcapAt(0)
	wantDatagrams(t, readToEnd(t, openContent(t, one[:len(one)-5], Options{}), capture.ErrCutOff))
}

func TestAChecksumLeftToTheCardIsFinished(t *testing.T) {
	offloaded := datagram(0)
	clear(offloaded[10:12]) // That is the checksum of the IPv4 header.

	content := sample.Pcap([]sample.Arrival{{Data: offloaded}, {Data: datagram(1)}})
	records := readToEnd(t, openContent(t, content, Options{}), io.EOF)

	wantDatagrams(t, records, datagram(0), datagram(1))
	if records[0].Mended != 1 || records[1].Mended != 0 {
		t.Errorf("%d and %d checksums were mended, want 1 and 0", records[0].Mended, records[1].Mended)
	}
}

func TestWhatIsNoCaptureIsRefusedByName(t *testing.T) {
	text := bytes.Repeat([]byte("not a capture\n"), 100)

	for path, want := range map[string]string{
		judge.WriteFile(t, "empty", nil):     "empty: is empty",
		judge.WriteFile(t, "notes", text):    "notes: is neither pcap, pcapng nor a transport stream",
		filepath.Join(t.TempDir(), "absent"): "absent: ",
		t.TempDir():                          "is a directory",
	} {
		_, err := Open(plan.Input{Path: path}, Options{})
		wantError(t, err, want)
	}
}

func TestCloseEndsAReadOfStandardInput(t *testing.T) {
	stdin, w, err := os.Pipe()
	must(t, err)
	defer stdin.Close()
	defer w.Close()

	_, err = w.Write(pcapAt(0))
	must(t, err)

	source, err := Open(plan.Input{Path: plan.StandardStream}, Options{Stdin: stdin})
	must(t, err)

	c := source.(*Capture)
	if c.Name != "standard input" {
		t.Errorf("its name is %q, want standard input", c.Name)
	}

	// The pipe stays open, so only Close can end this read.
	go c.Close()

	var b Batch
	if err := c.Read(&b, 1<<20); err == nil {
		t.Error("the read ends without an error")
	}

	wantDatagrams(t, b.Records, datagram(0))
}
