package track

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/estimate"
	"github.com/takt-control/takt/controller/internal/shop"
)

// Adopt takes over from the Tracker of the line as it was laid out before. That
// has the same stages, or no pending task. A stage or a machine that remains
// keeps its condition, what it holds and what was learned.
func (k *Tracker) Adopt(old *Tracker, heirs shop.Heirs, sameStages bool) {
	k.Now, k.LastKey, k.Delay = old.Now, old.LastKey, old.Delay
	for _, m := range k.Machines {
		m.FreeAt, m.UpAt, m.Stage.VacatedAt = k.Now, k.Now, k.Now
	}
	for _, was := range old.Stages {
		if s := k.StageLike(was); s != nil {
			k.adoptStage(s, was, old.Early)
		}
	}
	for _, m := range old.Machines {
		heir := heirs[m.Number]
		// Only the strict order gives an operation to a machine that is down.
		if m.Serving != nil && (heir == nil || old.Strict && !k.Strict && m.Stopped && !m.Reported && m.Effort() == 0) {
			old.unload(m) // it waits for another machine
		}
		if m.Blocked != nil && (heir == nil || k.Strict) {
			m.Blocked.Blocks, m.Blocked = nil, nil
		}
		if heir == nil {
			continue
		}
		heir.Restore(m.State())
		heir.Ratio, heir.Restrictions, heir.Occupancy, heir.Service = m.Ratio, m.Restrictions, m.Occupancy, m.Service
		if heir.UpAt = k.Now; m.Serving != nil {
			m.Serving.On = heir
		}
		if m.Blocked != nil {
			m.Blocked.Blocks = heir
		}
	}
	if sameStages {
		k.Queue, k.ByID, k.Departed = old.Queue, old.ByID, old.Departed
	}
	for _, t := range slices.Concat(k.Queue, k.Departed) {
		for i := range t.Ops {
			op := &t.Ops[i]
			if op.Past.Machine = heirs.Index(old.Stages[op.Stage], op.Past.Machine); old.Strict && i == t.Next && t.Arrived && op.On == nil {
				op.State = shop.Placed
			}
		}
		if k.Strict && !old.Strict {
			t.OrderedAt = k.Now
		}
	}
	for _, s := range k.Stages {
		if s.Count == 1 && s.Machines[0].Ratio != (estimate.WorkRatio{}) { // the others' samples say nothing of it
			s.Ratio = s.Machines[0].Ratio
		}
	}
	k.order.adopt()
}

// adoptStage keeps what was learned of a stage, and its early reports. What was
// said of all its machines holds for those that it gains.
func (k *Tracker) adoptStage(s, was *shop.Stage, early EarlyReports) {
	s.Ratio, s.StartLag, s.Unreported = was.Ratio, was.StartLag, was.Unreported
	for source, r := range was.Machines[0].Restrictions {
		if r.WholeStage {
			k.Restrict(s.Machines, source, r)
		}
	}
	for _, r := range early {
		if r.Stage == was.Index {
			if r.Stage = s.Index; s.Named(r.Machine) == nil {
				r.Machine = ""
			}
			k.Early.keep(r)
		}
	}
}
