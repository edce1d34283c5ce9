package page

import (
	"bytes"
	"context"
	"fmt"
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

// hostileName would change the page's title if it were taken for markup.
const hostileName = `</script><img src=x onerror="document.title='run'"><!-- & Ää`

// swingingTraffic returns datagrams whose rate changes each second, between half and all of rate.
func swingingTraffic(group string, rate int, length time.Duration, seed uint64) []sample.Arrival {
	var kept []sample.Arrival

	for _, arrival := range sample.Steady(group, rate, 1200, length) {
		second := uint64(arrival.At / time.Second)
		threshold := sample.Noise(seed+second, 1)[0] / 2

		if noise := arrival.Data[99]; noise > threshold {
			kept = append(kept, arrival)
		}
	}

	return kept
}

// verifyServices verifies a multiplex with a service of each name. A few packets of the first service
// are lost after 7 s.
func verifyServices(t testing.TB, length time.Duration, names ...string) *verify.Result {
	const service = "- {name: %q, streams: [{destinations: %s, rate: %d bit/s, mpe_fec: {code_rate: 3/4}}]}\n"

	text := "multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/8}\n" +
		"services:\n"

	var traffic [][]sample.Arrival

	for i, name := range names {
		group := fmt.Sprint("239.1.1.", i)
		rate := 600_000 / (1 + i%5)

		text += fmt.Sprintf(service, name, group, rate)
		traffic = append(traffic, swingingTraffic(group, rate, length, uint64(i)))
	}

	stream := fixture.Encapsulate(t, fixture.Plan(t, text), length, traffic...)
	stream.Silence(stream.On(0x101)[2500:2505]...)

	return verifyStream(t, stream)
}

func verifyStream(t testing.TB, stream fixture.Stream) *verify.Result {
	receiver := fixture.Tune(t, stream.Bytes(), terminal.Options{})
	receiver.Recording.Name = "harbour.ts"
	verifier := verify.New(receiver, verify.Options{Timeline: true})

	for receiver.Step() {
	}

	return verifier.Finish()
}

func render(t testing.TB, result *verify.Result) []byte {
	t.Helper()

	var html bytes.Buffer
	if err := Write(&html, report.NewVerification(result), result); err != nil {
		t.Fatal(err)
	}

	return html.Bytes()
}

func openInBrowser(t testing.TB, result *verify.Result) context.Context {
	t.Helper()

	return browser.Open(t, "file://"+judge.WriteFile(t, "report.html", render(t, result)))
}

// colourAt returns a JavaScript expression for the colour of the timeline's first stream at a packet.
func colourAt(packet int64) string {
	x := fmt.Sprintf("xOf(%d, widthOf(byId('timeline')))", packet)

	return "byId('timeline').getContext('2d').getImageData(" + x + ", 1.5 * laneHeight, 1, 1).data.join()"
}

func middleOf(burst verify.Point) int64 {
	return (burst.Start + burst.End) / 2
}

func TestANameIsEscapedInTheMarkup(t *testing.T) {
	html := string(render(t, verifyServices(t, 10*time.Second, hostileName)))

	if strings.Contains(html, "<img") {
		t.Error("the page has the name's img element")
	}

	if got := strings.Count(html, "</script>"); got != 2 {
		t.Errorf("%d scripts end, want the page's own 2", got)
	}

	if want := "&lt;/script&gt;&lt;img src=x"; !strings.Contains(html, want) {
		t.Errorf("the page lacks %s", want)
	}
}

func TestPageInChromium(t *testing.T) {
	judge.Need(t, "chromium")

	result := verifyServices(t, 20*time.Second, hostileName, "Sport")
	ctx := openInBrowser(t, result)

	// The steps share one page, and each starts where the one before has left it.
	checkText(t, ctx)
	checkBurstIsDrawn(t, ctx, result.Measures[0].Points[2])
	checkZoom(t, ctx, result.Now)
	checkLinkOfFinding(t, ctx, result)

	browser.Do(t, ctx, chromedp.EmulateViewport(380, 700))

	if !browser.Value[bool](t, ctx, "document.documentElement.scrollWidth <= innerWidth") {
		t.Error("the page is wider than a phone")
	}
}

func checkText(t *testing.T, ctx context.Context) {
	text := browser.Value[string](t, ctx, "document.body.innerText")

	if !strings.HasPrefix(text, "FAILS: 2 errors") {
		t.Errorf("the page does not begin with its verdict of 2 errors:\n%s", text)
	}

	if !strings.Contains(text, hostileName) {
		t.Errorf("the page does not show the service's name:\n%s", text)
	}

	if images := browser.Value[int](t, ctx, "document.images.length"); images != 0 {
		t.Errorf("a name has become markup: the page has %d images", images)
	}

	if scripts := browser.Value[int](t, ctx, "document.scripts.length"); scripts != 2 {
		t.Errorf("a name has become markup: the page has %d scripts, want 2", scripts)
	}

	if browser.Value[string](t, ctx, "document.title") == "run" {
		t.Error("a name has run as a script")
	}
}

func checkBurstIsDrawn(t *testing.T, ctx context.Context, burst verify.Point) {
	const (
		blue        = "43,108,212,255"
		transparent = "0,0,0,0"
	)

	if got := browser.Value[string](t, ctx, colourAt(middleOf(burst))); got != blue {
		t.Errorf("a burst has the colour %s, want %s", got, blue)
	}

	if got := browser.Value[string](t, ctx, colourAt(burst.End+2000)); got != transparent {
		t.Errorf("the pause after a burst has the colour %s, want %s", got, transparent)
	}
}

func checkZoom(t *testing.T, ctx context.Context, packets int64) {
	browser.Do(t, ctx, chromedp.Click("#zoom-in"))

	if span := browser.Value[float64](t, ctx, "view.to - view.from"); span != float64(packets)/2 {
		t.Errorf("zoomed in to %v of %d packets, want half", span, packets)
	}
}

// checkLinkOfFinding follows the link of the first finding, which must show the damaged burst.
func checkLinkOfFinding(t *testing.T, ctx context.Context, result *verify.Result) {
	const amber = "178,106,0,255"

	browser.Do(t, ctx, chromedp.Click("[data-finding='0']"))

	place := result.Findings[0].Places[0]
	centre := browser.Value[float64](t, ctx, "Math.round((view.from + view.to) / 2)")

	if centre != float64(place) {
		t.Errorf("the finding at %d leads to %v", place, centre)
	}

	bursts := result.Measures[0].Points
	repaired := bursts[slices.IndexFunc(bursts, func(p verify.Point) bool { return p.Damaged })]

	if got := browser.Value[string](t, ctx, colourAt(middleOf(repaired))); got != amber {
		t.Errorf("the repaired burst has the colour %s, want %s", got, amber)
	}

	const box = "byId('timeline').getBoundingClientRect()"

	if !browser.Value[bool](t, ctx, box+".top >= 0 && "+box+".bottom < innerHeight") {
		t.Error("the timeline is out of sight")
	}
}

func TestPageWithoutBitRateOrStreams(t *testing.T) {
	judge.Need(t, "chromium")

	nulls := make(fixture.Stream, 9)
	for i := range nulls {
		nulls[i].SetNull()
	}

	ctx := openInBrowser(t, verifyStream(t, nulls))
	text := browser.Value[string](t, ctx, "document.body.innerText")

	for _, want := range []string{"packets 0 to 9", "Timing was not judged"} {
		if !strings.Contains(text, want) {
			t.Errorf("the page lacks %q:\n%s", want, text)
		}
	}
}

// repeatTimeline makes a result the given number of times as long, by repeating its points.
func repeatTimeline(result *verify.Result, times int64) {
	for _, measure := range result.Measures {
		original := measure.Points

		for repeat := int64(1); repeat < times; repeat++ {
			for _, point := range original {
				point.Start += repeat * result.Now
				point.End += repeat * result.Now
				measure.Points = append(measure.Points, point)
			}
		}
	}

	result.Now *= times
}

// BenchmarkRedraw draws an hour of ten services. The hour is one minute's bursts, repeated.
func BenchmarkRedraw(b *testing.B) {
	judge.Need(b, "chromium")

	result := verifyServices(b, time.Minute, strings.Fields("a b c d e f g h i j")...)
	repeatTimeline(result, 60)
	ctx := openInBrowser(b, result)

	// Reading a pixel makes the browser finish the drawing.
	timeRedraw := "{ const t = performance.now(); draw(); " + colourAt(0) + "; return performance.now() - t }"

	var milliseconds float64
	for b.Loop() {
		milliseconds += browser.Value[float64](b, ctx, timeRedraw)
	}

	load := browser.Value[float64](b, ctx, "performance.getEntriesByType('navigation')[0].domComplete")
	size := browser.Value[float64](b, ctx, "document.documentElement.outerHTML.length / 1e6")

	b.ReportMetric(milliseconds/float64(b.N), "ms/redraw")
	b.ReportMetric(load, "ms/load")
	b.ReportMetric(size, "page-MB")
}
