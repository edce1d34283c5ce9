package dvbh_test

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/plan"
)

func TestTheReaderOfOutputMayBeTheClock(t *testing.T) {
	p := fixture.Plan(t, "multiplex: {frequency: 602 MHz, bitrate: 1504 kbit/s}\n"+
		"services: [{streams: [{destinations: 239.1.1.1, rate: 100 kbit/s}]}]\n")

	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()

	read := make(chan int64, 1)

	go func() {
		size, _ := io.Copy(io.Discard, reader)
		read <- size
	}()

	options := dvbh.RunOptions{Output: writer, Clock: plan.OutputClock, Duration: 2 * time.Second}
	summary, err := dvbh.Run(t.Context(), p, options)
	writer.Close()

	if size := <-read; err != nil || size != 2000*188 || !summary.Live || summary.Reader == nil {
		t.Fatalf("got %d bytes, the error %v and the summary %+v", size, err, summary)
	}

	file, err := os.Create(filepath.Join(t.TempDir(), "out.ts"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()

	options.Output = file
	if _, err := dvbh.Run(t.Context(), p, options); err == nil || !strings.Contains(err.Error(), "must be a pipe") {
		t.Errorf("with a regular file: got %v", err)
	}
}
