package daemon

import (
	"context"
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
)

// role is this daemon's part in a line.
type role string

const (
	roleLeader  role = "leader"
	roleStandby role = "standby" // another daemon leads
	roleWaiting role = "waiting" // for the broker, the lease or the store
	roleBlocked role = "blocked" // until a person mends the store or the settings
)

// standing is how a line stands with this daemon.
type standing struct {
	Role    role
	Leader  string // a daemon's name, if known
	Problem string // why the line is not ready, if it is not
}

func (l *line) standing() standing {
	l.mu.Lock()
	s := l.current
	l.mu.Unlock()
	switch t := l.term.Load(); {
	case s.Role != roleLeader:
	case t == nil || !t.live.Load() || t.ctx.Err() != nil:
		return standing{Role: roleWaiting, Problem: "recovering"}
	case !t.lease.Held():
		return standing{Role: roleWaiting, Problem: "the lease was not renewed in time"}
	case t.intake.failing.Load():
		s.Problem = "events cannot be read"
	}
	return s
}

// leading returns the term in which this daemon commands the line, or nil.
func (l *line) leading() *term {
	if t := l.term.Load(); t != nil && t.live.Load() && t.lease.Held() {
		return t
	}
	return nil
}

// status asks the line's leader, which may be another daemon, until ctx ends.
func (l *line) status(ctx context.Context) (wire.Status, error) {
	if t := l.leading(); t != nil {
		return t.status(ctx)
	}
	return l.remote().Status(ctx)
}

// plan is as status. Only this daemon's own lines give pages past wire.MaxPlanPage.
func (l *line) plan(ctx context.Context, page wire.PlanRequest) (wire.Plan, error) {
	if t := l.leading(); t != nil {
		return t.plan(ctx, page)
	}
	return l.remote().PlanPage(ctx, page)
}

func (l *line) remote() *client.Client {
	c, _ := client.New(l.daemon.link.Load().conn, l.name) // the name has been validated
	return c
}

// notices returns the last that this daemon gave, oldest first, without the done ones.
func (l *line) notices() []wire.Notice {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.recent.notices)
}

// stepTimes records how long each step that solved took.
type stepTimes = prometheus.Histogram

func newStepTimes(line string) stepTimes {
	return prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "takt_solve_duration_seconds", Help: "Time that the core took over each step in which it solved.",
		ConstLabels: prometheus.Labels{"line": line}, Buckets: prometheus.ExponentialBuckets(10e-6, 4, 10),
	})
}

// forEachLine visits the lines side by side, so that a slow one delays no other.
func forEachLine(lines []*line, visit func(i int, l *line)) {
	var visits sync.WaitGroup
	for i, l := range lines {
		visits.Go(func() { visit(i, l) })
	}
	visits.Wait()
}
