package daemon

import (
	"context"
	"errors"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/view"
	"github.com/takt-control/takt/controller/wire"
)

// views answer the questions about a line that change nothing, from any goroutine.
type views struct {
	line     *line
	driver   *driver
	troubles *troubles
	leader   string
	epoch    uint64
	end      func(error) // ends the term
}

func (v *views) status(ctx context.Context) (status wire.Status, err error) {
	d := v.driver
	err = d.call(ctx, func(now clock.Moment) {
		status = view.Status(d.core.Status(), &d.spec.core)
		status.Line, status.At, status.Shadow, status.Leader, status.Epoch = d.spec.Name, now.Wall, d.spec.Shadow, v.leader, v.epoch
		status.Totals.Events, status.ClockSkew = d.recorder.position.Events, d.translator.Skew()
		v.line.devices.Describe(d, &status)
	})
	status.Problem, status.Warnings, status.Losses = v.line.Standing().Problem, v.troubles.storeWarnings(), v.line.notices.lastLosses()
	status.ReloadProblem = v.line.daemon.lastReloadProblem()
	return status, err
}

// plan returns a page of up to page.Limit tasks.
func (v *views) plan(ctx context.Context, page wire.PlanRequest) (wire.Plan, error) {
	var tasks []controller.PlannedTask
	var at clock.Moment
	d, total := v.driver, 0
	if err := d.call(ctx, func(now clock.Moment) {
		at, total = now, d.core.Status().Pending
		tasks = d.core.Plan(min(page.Offset, total), page.Limit)
	}); err != nil {
		return wire.Plan{}, err
	}
	return view.Plan(tasks, page.Offset, total, &d.spec.core, at), nil
}

func (v *views) quote(data []byte) (any, error) {
	asked, err := wire.ReadQuote(data)
	if err != nil {
		return nil, err
	}
	var quote wire.Quote
	d := v.driver
	unanswered := d.call(d.ctx, func(now clock.Moment) {
		var arrival controller.Arrival
		if arrival, err = d.translator.Arrival(asked, now.Now, now); err != nil {
			return
		}
		if arrival.ID == "" {
			arrival.ID = "\x00" // no real task can have it
		}
		var q controller.Quote
		if crash := d.crashes.attempt(func() { q = d.core.Quote(now.Now, arrival) }); crash != nil {
			// The refusal keeps the client from asking again, and the next term has a sound core.
			err = &wire.Error{Code: wire.CodeInvalid, Message: crash.Error()}
			v.end(crash)
			return
		}
		if q.Refusal != nil {
			err = view.Refusal(q.Refusal)
		}
		quote = wire.Quote{Answer: view.Answer(asked.ID, q.Answer, now), ExtraCost: q.ExtraCost, EarliestFinish: now.Instant(q.EarliestFinish)}
	})
	return quote, errors.Join(unanswered, err)
}
