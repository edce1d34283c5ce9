package report

import (
	"strings"
	"testing"
)

func TestExtractionSaysWhatWasKept(t *testing.T) {
	streams := []ExtractedStream{{Datagrams: 3}}

	cases := map[string]struct {
		extraction Extraction
		wantEnd    string
	}{
		"nothing": {
			extraction: Extraction{Streams: streams, Datagrams: 3},
			wantEnd:    "\n\nFound 3 datagrams; give --pcap FILE to keep them.\n",
		},
		"a capture": {
			extraction: Extraction{Streams: streams, Datagrams: 3, Pcap: "out.pcap"},
			wantEnd:    "\n\nWrote 3 datagrams to out.pcap.\n",
		},
		"files": {
			extraction: Extraction{Streams: streams, FileList: &FileList{Directory: "got", Written: 1, Failed: 2}},
			wantEnd:    "\n\nWrote 1 file to got; 2 could not be rebuilt.\n",
		},
		"no data streams": {
			extraction: Extraction{Recording: Recording{Data: []HeardData{{}}}},
			wantEnd:    "\n\nGive --files DIR to keep the data streams.\n",
		},
	}

	for name, c := range cases {
		if got := c.extraction.Text(); !strings.HasSuffix(got, c.wantEnd) {
			t.Errorf("%s: got %q, want it to end in %q", name, got, c.wantEnd)
		}
	}
}

func TestLongListsOfFailuresAreCut(t *testing.T) {
	e := Extraction{Unrepaired: 12, FileList: &FileList{}}

	for i := range 12 {
		e.Losses = append(e.Losses, Loss{PID: 0x101, Place: Place{Packet: int64(i)}, Bytes: i})
		e.Files = append(e.Files, ExtractedFile{Location: "a", Failure: "incomplete"})
		e.DataFiles = append(e.DataFiles, DataFile{PID: 0x102, Name: "b", Failure: "incomplete"})
	}

	text := e.Text()

	wantCounts := map[string]int{
		"0x0101 at packet 0: one or more datagrams lost\n":         1,
		"0x0101 at packet 9: at least 9 bytes of datagrams lost\n": 1,
		"0x0101 at packet":                                 10,
		"Datagrams are lost at 2 more places.\n":           1,
		"\"a\" is not written: incomplete\n":               12,
		"\"b\" on PID 0x0102 is not written: incomplete\n": 8,
	}

	for line, want := range wantCounts {
		if got := strings.Count(text, line); got != want {
			t.Errorf("%q occurs %d times, want %d:\n%s", line, got, want, text)
		}
	}
}
