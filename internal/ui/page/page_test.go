package page

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/browser"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

var screenshot = flag.String("screenshot", "", "write the picture for the README to this file")

const hostile = `</script><img src=x onerror="document.title='run'"><!-- & Ää`

// result judges a multiplex of services whose rates swing, with a few packets lost after 7 s.
func result(t testing.TB, length time.Duration, names ...string) *verify.Result {
	text := "multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/8}\nservices:\n"
	var traffic [][]sample.Arrival
	for i, name := range names {
		group, rate := fmt.Sprint("239.1.1.", i), 600_000/(1+i%5)
		text += fmt.Sprintf("- {name: %q, streams: [{destinations: %s, rate: %d bit/s, mpe_fec: {code_rate: 3/4}}]}\n", name, group, rate)
		var kept []sample.Arrival
		for _, a := range sample.Steady(group, rate, 1200, length) {
			if int(a.Data[99]) > int(sample.Noise(uint64(i)+uint64(a.At/time.Second), 1)[0])/2 {
				kept = append(kept, a)
			}
		}
		traffic = append(traffic, kept)
	}
	stream := fixture.Encapsulate(t, fixture.Plan(t, text), length, traffic...)
	stream.Silence(stream.On(0x101)[2500:2505]...)
	term := fixture.Tune(t, stream.Bytes(), terminal.Options{})
	term.Recording.Name = "harbour.ts"
	v := verify.New(term, verify.Options{Timeline: true})
	for term.Step() {
	}
	return v.Finish()
}

func open(t testing.TB, r *verify.Result) context.Context {
	var html bytes.Buffer
	if err := Write(&html, report.NewVerification(r), r); err != nil {
		t.Fatal(err)
	}
	return browser.Open(t, "file://"+judge.WriteFile(t, "report.html", html.Bytes()))
}

// colourAt is an expression for the colour of the timeline's first lane at a packet.
func colourAt(packet int64) string {
	return fmt.Sprintf("byId('timeline').getContext('2d').getImageData(xOf(%d, widthOf(byId('timeline'))), 1.5 * laneHeight, 1, 1).data.join()", packet)
}

func TestPageInChromium(t *testing.T) {
	judge.Need(t, "chromium")

	r := result(t, 20*time.Second, hostile, "Sport")
	ctx := open(t, r)
	if first := browser.Value[string](t, ctx, "document.body.innerText"); !strings.HasPrefix(first, "FAILS: 2 errors") || !strings.Contains(first, hostile) {
		t.Errorf("the page says:\n%s", first)
	}
	if n := browser.Value[int](t, ctx, "document.images.length + document.scripts.length + (document.title == 'run')"); n != 2 {
		t.Error("a name has become markup")
	}
	burst := r.Measures[0].Points[2]
	if on, off := browser.Value[string](t, ctx, colourAt((burst.Start+burst.End)/2)), browser.Value[string](t, ctx, colourAt(burst.End+2000)); on != "43,108,212,255" || off != "0,0,0,0" {
		t.Errorf("a burst has the colour %s, and the pause after it %s", on, off)
	}

	browser.Do(t, ctx, chromedp.Click("#zoom-in"))
	if span := browser.Value[float64](t, ctx, "view.to - view.from"); span != float64(r.Now)/2 {
		t.Errorf("zoomed in to %v of %d packets", span, r.Now)
	}
	browser.Do(t, ctx, chromedp.Click("[data-finding='0']"))
	place := r.Findings[0].Places[0]
	if centre := browser.Value[float64](t, ctx, "Math.round((view.from + view.to) / 2)"); centre != float64(place) {
		t.Errorf("the finding at %d leads to %v", place, centre)
	}
	burst = r.Measures[0].Points[slices.IndexFunc(r.Measures[0].Points, func(p verify.Point) bool { return p.Damaged })]
	if colour := browser.Value[string](t, ctx, colourAt((burst.Start+burst.End)/2)); colour != "178,106,0,255" {
		t.Errorf("the repaired burst has the colour %s", colour)
	}
	if !browser.Value[bool](t, ctx, "byId('timeline').getBoundingClientRect().top >= 0 && byId('timeline').getBoundingClientRect().bottom < innerHeight") {
		t.Error("the timeline is out of sight")
	}
	browser.Do(t, ctx, chromedp.EmulateViewport(380, 700))
	if !browser.Value[bool](t, ctx, "document.documentElement.scrollWidth <= innerWidth") {
		t.Error("the page is wider than a phone")
	}
}

func TestPageWithoutBitRateOrStreams(t *testing.T) {
	judge.Need(t, "chromium")

	nulls := make(fixture.Stream, 9)
	nulls.Silence(0, 1, 2, 3, 4, 5, 6, 7, 8)
	term := fixture.Tune(t, nulls.Bytes(), terminal.Options{})
	v := verify.New(term, verify.Options{Timeline: true})
	for term.Step() {
	}
	if text := browser.Value[string](t, open(t, v.Finish()), "document.body.innerText"); !strings.Contains(text, "packets 0 to 9") || !strings.Contains(text, "Timing was not judged") {
		t.Errorf("the page says:\n%s", text)
	}
}

func TestScreenshot(t *testing.T) {
	judge.Need(t, "chromium")

	if *screenshot == "" {
		t.Skip("give -screenshot FILE")
	}
	ctx := open(t, result(t, 24*time.Second, "News", "Sport", "Music", "Radio"))
	browser.Do(t, ctx, chromedp.EmulateViewport(1100, 940), chromedp.Sleep(time.Second))
	picture, err := chromedp.Run(ctx, chromedp.CaptureScreenshot())
	if err == nil {
		err = os.WriteFile(*screenshot, picture, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// BenchmarkRedraw draws an hour of ten services, whose bursts are those of a minute, repeated.
func BenchmarkRedraw(b *testing.B) {
	judge.Need(b, "chromium")

	r := result(b, time.Minute, strings.Fields("a b c d e f g h i j")...)
	for _, m := range r.Measures {
		for i, n := 0, len(m.Points); i < 59*n; i++ {
			p := m.Points[i]
			p.Start, p.End = p.Start+r.Now, p.End+r.Now
			m.Points = append(m.Points, p)
		}
	}
	r.Now *= 60
	ctx := open(b, r)
	var total float64
	for b.Loop() {
		total += browser.Value[float64](b, ctx, "{ const t = performance.now(); draw(); "+colourAt(0)+"; return performance.now() - t }")
	}
	b.ReportMetric(total/float64(b.N), "ms/redraw")
	b.ReportMetric(browser.Value[float64](b, ctx, "performance.getEntriesByType('navigation')[0].domComplete"), "ms/load")
	b.ReportMetric(browser.Value[float64](b, ctx, "document.documentElement.outerHTML.length / 1e6"), "page-MB")
}
