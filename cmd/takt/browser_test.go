//go:build unix

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
)

const markupID = "</script><b>"

// browser is a tab of headless Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context

	mu         sync.Mutex
	complaints []string // from the console
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func openBrowser(t *testing.T) *browser {
	t.Helper()
	program, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not installed")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program), chromedp.WindowSize(1280, 900),
		chromedp.DisableGPU, chromedp.Flag("no-sandbox", os.Geteuid() == 0), // as root it starts in no other way
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, stop := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)

	b, console := &browser{t: t, ctx: ctx}, chromedp.Console(ctx)
	go func() {
		for message, err := range console {
			if err == nil && (message.Type == chromedp.ConsoleError || message.IsException()) {
				b.mu.Lock()
				b.complaints = append(b.complaints, message.String())
				b.mu.Unlock()
			}
		}
	}()
	return b
}

func (b *browser) visit(url string) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, chromedp.Navigate(url)); err != nil {
		b.t.Fatal(err)
	}
}

// await runs a JavaScript expression until it is true.
func (b *browser) await(format string, args ...any) {
	b.t.Helper()
	expression := fmt.Sprintf(format, args...)
	for began := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		holds, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+expression+")"))
		if holds {
			return
		}
		if time.Since(began) > time.Minute {
			text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
			b.assertQuiet()
			b.t.Fatalf("never true: %s (%v); the page says:\n%s", expression, err, text)
		}
	}
}

func (b *browser) awaitText(selector, text string) {
	b.t.Helper()
	b.await("[...document.querySelectorAll(%q)].some(e => e.innerText.includes(%q))", selector, text)
}

// awaitMarks waits until each chart has the colour of a stage or of takt, which only its data can bring.
func (b *browser) awaitMarks(charts int) {
	b.t.Helper()
	b.await(`[...document.querySelectorAll('canvas')].filter(c => c.width && c.getContext('2d').getImageData(0, 0, c.width, c.height).data
		.some((red, i, rgba) => i %% 4 == 0 && rgba[i + 3] > 40 && rgba[i + 2] - red > 120)).length == %d`, charts)
}

// assertQuiet also finds any element that a name has smuggled in.
func (b *browser) assertQuiet() {
	b.t.Helper()
	if made, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("document.scripts.length != 2 || !!document.querySelector('body > b, bdi *')")); made {
		b.t.Error("a name has become markup")
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.complaints) > 0 {
		b.t.Errorf("the console has:\n%s", strings.Join(b.complaints, "\n"))
	}
}

func TestPagesInABrowser(t *testing.T) {
	b := openBrowser(t)
	settings := writeFile(t, "line.yaml", fmt.Sprintf(pressSettings, t.TempDir(), "forecast: false"))
	for _, step := range []struct {
		name string
		run  func(*browser, string)
	}{{"reports", browseReports}, {"lanes", browseLanes}, {"machines", browseMachines}, {"dashboard", browseDashboard}} {
		t.Run(step.name, func(t *testing.T) {
			b.t = t
			step.run(b, settings)
		})
	}
}

func browseReports(b *browser, settings string) {
	report := filepath.Join(b.t.TempDir(), "report.html")
	trace := writeFile(b.t, "<b>.csv", "id,arrival,deadline,cut\n"+markupID+",0,1,4\nsecond,1,20,3\n")
	for command, want := range map[string]struct{ code, charts int }{"solve": {exitLate, 3}, "sim": {0, 3}} {
		if _, stderr, code := takt(b.t, command, "--config", settings, "--trace", trace, "--report", report); code != want.code {
			b.t.Fatalf("%s: exit %d: %s", command, code, stderr)
		}
		b.visit("file://" + report)
		b.awaitText(".verdict", "late")
		b.awaitText("header", "<b>.csv")
		b.awaitText(".bars", markupID+"\n1\u00a0s late")
		b.awaitMarks(want.charts)
		if command == "sim" {
			b.awaitText("td", "0.1% (this line)")
		}
		b.await("document.querySelector('[title=\"Show less time\"]').click() || true")
		b.awaitText(".toolbar", " of ")
		b.assertQuiet()
	}
}

func browseLanes(b *browser, _ string) {
	report := filepath.Join(b.t.TempDir(), "report.html")
	simulate(b.t, "--config", "../../examples/carton-plant.yaml", "--trace", "../../examples/carton-orders.csv", "--policy", "max,fixed", "--report", report)
	b.visit("file://" + report)
	b.awaitText(".caption", "print flexo-2")
	b.awaitText(".bars", "cut (3 machines)")
	b.await("document.querySelector('[title=\"Show policy fixed\"]').click() || true")
	b.awaitText(".legend", "a block is one task")
	b.awaitMarks(1)
	b.assertQuiet()

	takt(b.t, "solve", "--config", "../../examples/carton-plant.yaml", "--trace", "../../examples/carton-orders.csv", "--report", report)
	b.visit("file://" + report)
	b.awaitText("header", "plan")
	b.awaitText(".caption", "print flexo-2")
	b.await("document.querySelector('canvas').width > 300")
	b.assertQuiet()
}

func browseDashboard(b *browser, settings string) {
	daemon := startBackground(b.t, binary, "run", "--config", settings)
	natsURL, httpURL, _ := strings.Cut(daemon.expect(`"nats":"(.*?","http":".*?)"`), `","http":"`)
	conn := must(nats.Connect(natsURL, nats.Timeout(time.Minute)))
	defer conn.Close()
	line := must(client.New(conn, "press"))
	publish := func(event wire.Event) {
		if err := line.Publish(event); err != nil {
			b.t.Fatal(err)
		}
	}

	b.visit(httpURL)
	b.awaitText(".verdict", "Idle")
	b.await("document.querySelector('details').open = true")
	must(line.Submit(b.ctx, wire.Arrival{ID: markupID, Work: wire.Work{1000}, DueIn: new(1000.0)}))
	b.awaitText(".verdict", "On time")
	b.awaitText("details tr", markupID+"\n\tcut")
	b.awaitMarks(2)

	publish(wire.StageChange{Stage: "cut", State: wire.Down})
	b.awaitText(".verdict", "Stage down")
	b.awaitText("aside li", markupID+"\nno known finish")
	publish(wire.StageChange{Stage: "cut", State: wire.Up})

	publish(wire.Report{Task: markupID, Stage: "cut", State: wire.Finished})
	b.awaitText("details tr", "left on time")
	b.awaitText(".tile", "0 late of 1")
	b.awaitText(".verdict", "Idle")

	if err := os.WriteFile(settings, []byte(markupID+": 1"), 0o600); err != nil {
		b.t.Fatal(err)
	}
	_ = daemon.cmd.Process.Signal(syscall.SIGHUP)
	b.awaitText(".verdict", "Settings not in force")
	b.awaitText("body > .card", markupID)
	b.assertQuiet()

	daemon.end(syscall.SIGKILL)
	b.awaitText(".verdict", "Daemon lost")
}

// awaitInLanes waits until the lanes have a pixel that a test of red, green and blue picks out.
func (b *browser) awaitInLanes(colour string) {
	b.t.Helper()
	b.await(`[document.querySelectorAll('canvas')[1]].some(c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data
		.some((red, i, rgba) => i %% 4 == 0 && rgba[i + 3] > 80 && ((r, g, b) => %s)(red, rgba[i + 1], rgba[i + 2])))`, colour)
}

func browseMachines(b *browser, _ string) {
	dir, s := b.t.TempDir(), &site{T: b.t}
	settings := poolSettings(b.t, dir, "", "buffer: 0, setup: 5m,")
	d := s.run(settings).ready()
	s.connect(d.nats)
	b.visit(d.http)
	b.awaitText(".caption", "weld right\nidle")
	for _, id := range []string{"a", "b", "c"} {
		s.submit(wire.Arrival{ID: id, Work: wire.Work{100, 100}, DueIn: new(4e5)})
		s.publish(wire.Report{Task: id, Stage: "cut", Machine: "1", State: wire.Finished})
	}
	b.awaitText(".caption", "weld left\nsetup")
	b.awaitText(".caption", "cut 1\n▲\u00a0blocked")
	s.submit(wire.Arrival{ID: "d", Work: wire.Work{100, 100}, DueIn: new(4e5)})
	b.awaitMarks(2)
	b.awaitText("aside .card", "budget 0.1%")

	s.publish(wire.StageChange{Stage: "cut", Machine: "3", State: wire.Down})
	b.awaitText(".verdict", "1 machine down")
	b.awaitInLanes("r > 150 && g < 60 && b < 60") // the red of the hatching
	s.publish(wire.StageChange{Stage: "cut", Machine: "3", State: wire.Up})

	later := func(hours time.Duration) string { return time.Now().UTC().Add(hours * time.Hour).Format("15:04") }
	if err := os.Rename(poolSettings(b.t, dir, fmt.Sprintf("calendar: {shifts: [{from: %q, to: %q}]}", later(2), later(20)), "buffer: 0, setup: 5m,"), settings); err != nil {
		b.t.Fatal(err)
	}
	_ = d.cmd.Process.Signal(syscall.SIGHUP)
	b.awaitText(".verdict", "Outside the shifts\nWork resumes in")
	b.awaitText(".caption", "weld left\noff shift")
	b.awaitText(".legend", "shaded times")
	b.assertQuiet()
	b.visit("about:blank") // or the page would complain of losing its daemon
}
