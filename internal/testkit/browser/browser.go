// Package browser lets tests look at pages in Chromium.
package browser

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// Open shows a page. The test fails if the page throws, or asks for anything that is not below its address.
// The test must have asked for "chromium" with [judge.Need].
func Open(t testing.TB, address string) context.Context {
	t.Helper()

	program := judge.Command(t, "chromium").Path
	page := &pageWatcher{address: address}

	ctx, cancelTimeout := context.WithTimeout(context.Background(), 2*time.Minute)
	ctx, cancelBrowser := chromedp.NewExecAllocator(ctx, chromiumOptions(program)...)
	ctx, cancelTab := chromedp.NewContext(ctx, chromedp.WithListener(page.observe))

	t.Cleanup(func() {
		cancelTab()
		cancelBrowser()
		cancelTimeout()
		page.report(t)
	})

	Do(t, ctx, chromedp.EmulateViewport(1100, 900), chromedp.Navigate(address))

	return ctx
}

// chromiumOptions keep the browser away from every host but loopback.
func chromiumOptions(program string) []chromedp.ExecAllocatorOption {
	return append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // Chromium's sandbox refuses to start as root.
		chromedp.WSURLReadTimeout(time.Minute),
	)
}

// pageWatcher collects what a page must not do.
type pageWatcher struct {
	address string

	mutex      sync.Mutex
	complaints []string
}

func (w *pageWatcher) observe(event any) {
	w.mutex.Lock()
	defer w.mutex.Unlock()

	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		details := e.ExceptionDetails
		w.complaints = append(w.complaints, fmt.Sprintf("%s: %+v", details.Text, details.Exception))

	case *network.EventRequestWillBeSent:
		if !strings.HasPrefix(e.Request.URL, w.address) {
			w.complaints = append(w.complaints, "a request for "+e.Request.URL)
		}
	}
}

func (w *pageWatcher) report(t testing.TB) {
	w.mutex.Lock()
	defer w.mutex.Unlock()

	if len(w.complaints) > 0 {
		t.Error(w.complaints)
	}
}

// Do runs actions that must succeed.
func Do(t testing.TB, ctx context.Context, actions ...chromedp.Action[chromedp.Void]) {
	t.Helper()

	if err := chromedp.Do(ctx, actions...); err != nil {
		t.Fatal(err)
	}
}

// Value evaluates a JavaScript expression once the page has been drawn.
func Value[T any](t testing.TB, ctx context.Context, expression string) T {
	t.Helper()

	whenDrawn := "new Promise(drawn => requestAnimationFrame(drawn)).then(() => " + expression + ")"

	value, err := chromedp.Run(ctx, chromedp.Evaluate[T](whenDrawn, chromedp.EvalAwaitPromise))
	if err != nil {
		t.Fatal(err)
	}

	return value
}
