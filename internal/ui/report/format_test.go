package report

import (
	"testing"
	"time"
)

func TestSeconds(t *testing.T) {
	cases := []struct {
		time     time.Duration
		wantText string
		wantJSON string
	}{
		{time: 0, wantText: "-", wantJSON: "0"},
		{time: 499, wantText: "0.0 ms", wantJSON: "0"},
		{time: 1500, wantText: "0.0 ms", wantJSON: "0.000002"},
		{time: -2500 * time.Microsecond, wantText: "-2.5 ms", wantJSON: "-0.0025"},
		{time: 9940 * time.Microsecond, wantText: "9.9 ms", wantJSON: "0.00994"},
		{time: 10 * time.Millisecond, wantText: "10 ms", wantJSON: "0.01"},
		{time: 999400 * time.Microsecond, wantText: "999 ms", wantJSON: "0.9994"},
		{time: 999600 * time.Microsecond, wantText: "1.00 s", wantJSON: "0.9996"},
		{time: time.Hour, wantText: "3600.00 s", wantJSON: "3600"},
	}

	for _, c := range cases {
		if got := Seconds(c.time).String(); got != c.wantText {
			t.Errorf("%v is printed as %q, want %q", c.time, got, c.wantText)
		}

		checkJSON(t, Seconds(c.time), c.wantJSON)
	}
}

func TestFigures(t *testing.T) {
	cases := []struct {
		got  string
		want string
	}{
		{got: count(0, "packet"), want: "0 packets"},
		{got: count(1, "packet"), want: "1 packet"},
		{got: count(int64(5_000_000_000), "packet"), want: "5000000000 packets"},
		{got: percent(0.92549), want: "92.5%"},
		{got: percent(shareOf(1, 3)), want: "33.3%"},
		{got: percent(shareOf(0, 0)), want: "0.0%"},
		{got: kbps(11_058_824), want: "11059 kbit/s"},
		{got: kilobytes(0), want: "-"},
		{got: kilobytes(1000), want: "1 kB"},
		{got: kilobytes(1001), want: "2 kB"},
		{got: powerSavingText(true, 0), want: "0.0%"},
		{got: powerSavingText(false, 0.5), want: "-"},
		{got: fecText(false, 256, "3/4"), want: "off"},
		{got: fecText(true, 0, ""), want: "on"},
		{got: fecText(true, 512, ""), want: "512 rows"},
		{got: fecText(true, 1024, "3/4"), want: "1024 rows 3/4"},
	}

	for _, c := range cases {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}

func TestVerdicts(t *testing.T) {
	cases := []struct {
		errors       int
		warnings     int
		allJudged    bool
		wantVerdict  string
		wantHeadline string
	}{
		{allJudged: true, wantVerdict: "clean", wantHeadline: "CLEAN: no findings"},
		{wantVerdict: "clean", wantHeadline: "CLEAN as far as it could be judged"},
		{warnings: 1, wantVerdict: "warnings", wantHeadline: "PASSES with 1 warning"},
		{errors: 1, wantVerdict: "errors", wantHeadline: "FAILS: 1 error, 0 warnings"},
		{errors: 2, warnings: 1, wantVerdict: "errors", wantHeadline: "FAILS: 2 errors, 1 warning"},
	}

	for _, c := range cases {
		if got := verdict(c.errors, c.warnings); got != c.wantVerdict {
			t.Errorf("the verdict is %q, want %q", got, c.wantVerdict)
		}

		if got := headline(c.errors, c.warnings, c.allJudged); got != c.wantHeadline {
			t.Errorf("the headline is %q, want %q", got, c.wantHeadline)
		}
	}
}

func TestStreamLabels(t *testing.T) {
	cases := map[string]StreamName{
		"News":             {Service: "News", ServiceID: 1},
		"News / audio":     {Service: "News", ServiceID: 1, Name: "audio"},
		"Service 7":        {ServiceID: 7},
		"Service 7 / data": {ServiceID: 7, Name: "data"},
		"(in no PMT)":      {PID: 0x101},
	}

	for want, name := range cases {
		if got := name.Label(); got != want {
			t.Errorf("%+v is labelled %q, want %q", name, got, want)
		}
	}
}
