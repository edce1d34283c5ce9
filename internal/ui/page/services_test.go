package page

import (
	"slices"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/dvbh-playout/dvbh/internal/testkit/browser"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

func TestTheChainsInChromium(t *testing.T) {
	judge.Need(t, "chromium")

	ctx := openInBrowser(t, verifyStream(t, fixture.TwoListedServices(t, hostileName)))

	const redLinks = `[...document.querySelectorAll('#services .link')]
		.filter(link => getComputedStyle(link).backgroundColor === 'rgb(198, 40, 40)').map(link => link.innerText)`

	want := []string{"119, 1 missing", "no entry"}
	if got := browser.Value[[]string](t, ctx, redLinks); !slices.Equal(got, want) {
		t.Errorf("the red links are %q, want %q", got, want)
	}

	if got := browser.Value[string](t, ctx, "document.querySelector('#services td').innerText"); got != hostileName {
		t.Errorf("the first service is %q, want %q", got, hostileName)
	}

	if images := browser.Value[int](t, ctx, "document.images.length"); images != 0 {
		t.Errorf("a name has become markup: the page has %d images", images)
	}

	browser.Do(t, ctx, chromedp.EmulateViewport(380, 700))

	if !browser.Value[bool](t, ctx, "document.documentElement.scrollWidth <= innerWidth") {
		t.Error("the page is wider than a phone")
	}
}
