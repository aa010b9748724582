// Package browsertest drives headless Chromium from tests.
package browsertest

import (
	"context"
	"encoding/json"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/sealry/sealry/internal/testenv"
)

// patience bounds each step. It is long because tests share their cores.
const patience = time.Minute

// A Browser is one tab of a Chromium with an empty profile. Its methods end the
// test when a step fails.
type Browser struct {
	t   testing.TB
	ctx context.Context
}

// Start runs the Chromium on PATH until the test ends. An uncaught exception in a
// page fails the test, and the rest of the console goes to the test's log.
func Start(t testing.TB) *Browser {
	t.Helper()
	flags := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium", "chromium-browser", "google-chrome")),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"),
		// Chromium does not start as root with its sandbox on.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	)
	allocator, stop := chromedp.NewExecAllocator(context.Background(), flags...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(closeTab)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatalf("starting Chromium: %v", err)
	}

	listening, hangUp := context.WithCancel(ctx)
	console, done := chromedp.Console(listening), make(chan struct{})
	go func() {
		defer close(done)
		for m, err := range console {
			switch {
			case err != nil:
				return
			case m.IsException():
				t.Errorf("uncaught in the page: %s", m)
			default:
				t.Logf("console: %s", m)
			}
		}
	}()
	t.Cleanup(func() { hangUp(); <-done })
	return &Browser{t, ctx}
}

// Do runs chromedp's actions in order.
func (b *Browser) Do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	run(b, "browser step", chromedp.Steps(steps...))
}

// Open loads a page.
func (b *Browser) Open(url string) {
	b.t.Helper()
	run(b, "opening "+url, chromedp.Navigate(url))
}

// Click clicks the element that a CSS selector names.
func (b *Browser) Click(selector string) {
	b.t.Helper()
	run(b, "clicking "+selector, chromedp.Click(chromedp.CSS(selector)))
}

// Type sends keys to an element. For a file input, text is the file's path.
func (b *Browser) Type(selector, text string) {
	b.t.Helper()
	run(b, "typing into "+selector, chromedp.SendKeys(chromedp.CSS(selector), text))
}

// Text waits for an element to show some text, and returns it.
func (b *Browser) Text(selector string) string {
	b.t.Helper()
	return b.WaitText(selector, "")
}

// WaitText waits for an element to show text that contains want, and returns all
// of it. It keeps waiting while the page navigates.
func (b *Browser) WaitText(selector, want string) string {
	b.t.Helper()
	quoted, _ := json.Marshal(selector)
	read := chromedp.Evaluate[string]("document.querySelector(" + string(quoted) + ")?.innerText ?? ''")
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	shown := ""
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		if text, err := chromedp.Run(ctx, read); err == nil {
			if shown = text; text != "" && strings.Contains(text, want) {
				return text
			}
		}
	}
	b.t.Fatalf("%s shows %q, want text with %q", selector, shown, want)
	return ""
}

// Eval returns the value of a JavaScript expression, or of the promise it gives.
func Eval[T any](b *Browser, expression string) T {
	b.t.Helper()
	return run(b, "evaluating a script", chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

func run[T any](b *Browser, what string, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		b.t.Fatalf("%s: %v", what, err)
	}
	return result
}
