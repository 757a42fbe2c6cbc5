package daemon

import (
	"context"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/daemon/internal/web"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

// webView shows a Daemon to package web, without adding to its exported methods.
type webView struct{ daemon *Daemon }

func (v webView) Name() string          { return v.daemon.self.Name }
func (v webView) Version() string       { return v.daemon.options.Version }
func (v webView) Problems() []string    { return v.daemon.problems() }
func (v webView) ReloadProblem() string { return v.daemon.lastReloadProblem() }
func (v webView) Connected() bool       { return v.daemon.link.Load().conn.IsConnected() }
func (v webView) BrokerErrors() uint64  { return v.daemon.brokerErrors.Load() }

func (v webView) Lines() (lines []web.Line) {
	for _, l := range v.daemon.allLines() {
		lines = append(lines, l)
	}
	return lines
}

// The rest makes a line a web.Line.

func (l *line) Name() string                 { return l.name }
func (l *line) Config() *controller.Config   { return &l.spec.Load().core }
func (l *line) Notices() []wire.Notice       { return l.notices.last() }
func (l *line) StepTimes() prometheus.Metric { return l.stepSeconds }

func (l *line) OwnStatus(ctx context.Context) (wire.Status, bool) {
	t := l.leading()
	if t == nil {
		return wire.Status{}, false
	}
	status, err := t.views.status(ctx)
	// The core's totals fall when a report takes a task back. To Prometheus that would be a restart from 0.
	l.mu.Lock()
	defer l.mu.Unlock()
	for i, total := range [...]*uint64{&status.Totals.Done, &status.Totals.Late, &status.Totals.ExtraLate} {
		l.mostTotals[i] = max(l.mostTotals[i], *total)
		*total = l.mostTotals[i]
	}
	return status, err == nil
}

func (l *line) FollowNotices(hear func(wire.Notice)) (*nats.Subscription, error) {
	return l.remote().Notices(func(notice wire.Notice) {
		defer failsafe.Catch()
		hear(notice)
	})
}

func (l *line) Status(ctx context.Context) (wire.Status, error) {
	if t := l.leading(); t != nil {
		return t.views.status(ctx)
	}
	return l.remote().Status(ctx)
}

// Plan gives pages past wire.MaxPlanPage only for this daemon's own lines.
func (l *line) Plan(ctx context.Context, page wire.PlanRequest) (wire.Plan, error) {
	if t := l.leading(); t != nil {
		return t.views.plan(ctx, page)
	}
	return l.remote().PlanPage(ctx, page)
}

func (l *line) remote() *client.Client {
	c, _ := client.New(l.daemon.link.Load().conn, l.name) // the name has been validated
	return c
}

func (l *line) timeSolves(s *step) {
	if s.out.Solves > 0 {
		l.stepSeconds.Observe(s.took.Seconds())
	}
}
