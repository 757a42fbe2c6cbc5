package web

import (
	"context"
	"embed"
	"encoding/json"
	"io/fs"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/page"
	"github.com/takt-control/takt/controller/wire"
)

//go:embed dashboard/*.js
var dashboardScripts embed.FS

const (
	// viewPatience is how long a page waits for a line before it is told that none answers.
	viewPatience = 1500 * time.Millisecond
	// An answer is reused for this long, so many viewers cost a line no more than one.
	detailLife   = 200 * time.Millisecond
	overviewLife = 2 * time.Second
)

// dashboard serves the page, and the state that the page asks for a few times a
// second. That state is not an API: it changes with the page.
type dashboard struct {
	ctx      context.Context
	daemon   Daemon
	page     func() ([]byte, error)
	overview cached[[]lineSummary]

	mu      sync.Mutex
	watches map[Line]*watch
}

type dashboardState struct {
	Daemon        string        `json:"daemon"`
	Version       string        `json:"version"`                  // a page reloads when it changes
	ReloadProblem string        `json:"reload_problem,omitempty"` // this daemon's; a status has its leader's
	Lines         []lineSummary `json:"lines"`
	Line          *lineDetail   `json:"line"`
}

// lineSummary is enough to tell whether a line is fine.
type lineSummary struct {
	Name    string       `json:"name"`
	Role    Role         `json:"role"`
	Problem string       `json:"problem,omitempty"`
	Status  *wire.Status `json:"status"` // nil if no leader answers
	// Notices are the last ones, other than done.
	Notices []wire.Notice `json:"notices,omitempty"`
}

func newDashboard(ctx context.Context, d Daemon) *dashboard {
	return &dashboard{ctx: ctx, daemon: d, watches: map[Line]*watch{}, page: sync.OnceValues(func() ([]byte, error) {
		scripts, _ := fs.Sub(dashboardScripts, "dashboard") // the name is valid
		return page.Render("takt", d.Version(), scripts)
	})}
}

func (b *dashboard) servePage(w http.ResponseWriter, _ *http.Request) {
	html, err := b.page()
	respond(w, "text/html; charset=utf-8", html, err)
}

// serveState details the line that is asked for, or else the first.
func (b *dashboard) serveState(w http.ResponseWriter, r *http.Request) {
	d := b.daemon
	state := dashboardState{Daemon: d.Name(), Version: d.Version(), ReloadProblem: d.ReloadProblem(), Lines: []lineSummary{}}
	lines, name := d.Lines(), r.URL.Query().Get("line")
	var both sync.WaitGroup
	if len(lines) > 1 {
		both.Go(func() {
			defer failsafe.Catch()
			state.Lines = b.overview.get(overviewLife, func() []lineSummary { return summariseAll(b.ctx, lines) })
		})
	}
	if len(lines) > 0 {
		chosen := max(0, slices.IndexFunc(lines, func(l Line) bool { return l.Name() == name }))
		state.Line = b.watch(lines[chosen]).detail(b.ctx)
	}
	both.Wait()
	body, err := json.Marshal(state)
	respond(w, "application/json", body, err)
}

func respond(w http.ResponseWriter, contentType string, body []byte, err error) {
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	_, _ = w.Write(body) // the viewer has gone
}

func summariseAll(ctx context.Context, lines []Line) []lineSummary {
	ctx, cancel := context.WithTimeout(ctx, viewPatience)
	defer cancel()
	summaries := make([]lineSummary, len(lines))
	forEachLine(lines, func(i int, l Line) {
		summaries[i] = summarise(ctx, l)
		// The last that is more than news is enough for a verdict.
		for _, notice := range l.Notices() {
			if notice.Kind != wire.NoticeMode && notice.Kind != wire.NoticeAtRisk {
				summaries[i].Notices = []wire.Notice{notice}
			}
		}
	})
	return summaries
}

func summarise(ctx context.Context, l Line) lineSummary {
	standing := l.Standing()
	summary := lineSummary{Name: l.Name(), Role: standing.Role, Problem: standing.Problem}
	if standing.Problem != "" {
		return summary
	}
	if status, err := l.Status(ctx); err != nil {
		summary.Problem = "its leader does not answer"
	} else if summary.Problem = status.Problem; status.Problem == "" {
		summary.Status = &status
	}
	return summary
}

// cached holds a value that callers share, and must not change.
type cached[T any] struct {
	mu    sync.Mutex
	value T
	made  time.Time
}

func (c *cached[T]) get(life time.Duration, produce func() T) T {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.made) > life {
		c.value = produce()
		c.made = time.Now()
	}
	return c.value
}
