package daemon

import (
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
)

// A checkpoint is taken when replaying the steps since the last one would take
// too long. That bounds start-up.
const (
	restartBudget  = time.Second
	failoverBudget = 300 * time.Millisecond // while another daemon stands by
	// readCost is roughly what recovery spends on fetching one entry.
	readCost = 300 * time.Microsecond
	// eventCost stands for the decoding that even the cheapest event takes.
	eventCost = 10 * time.Microsecond
	// checkpointShare keeps snapshots of a huge backlog to a tenth of the work.
	checkpointShare = 10
)

// recorder stores a term's steps and checkpoints. It belongs to the line's goroutine.
type recorder struct {
	writer    *journal.Writer
	watermark *watermark
	position  journal.Position

	saved  journal.Position // at the last checkpoint
	took   time.Duration    // to make it
	worked time.Duration    // in steps since
}

func (r *recorder) record(s *step) {
	var stored func(error)
	if steps, then := r.position.Steps+1, s.then; len(then) > 0 {
		stored = func(err error) {
			if err == nil {
				r.watermark.set(steps)
			}
			for _, f := range then {
				f(err)
			}
		}
	}
	r.writer.Step(r.position.Steps, &s.Step, stored)
	if s.urgent {
		r.writer.Expedite()
	}
	r.position.Advance(&s.Step)
	r.worked += s.took
}

func (r *recorder) checkpointDue(othersStandBy bool) bool {
	budget := restartBudget
	if othersStandBy {
		budget = failoverBudget
	}
	cost := r.worked + time.Duration(r.position.Events-r.saved.Events)*eventCost
	// The writer's count is reset only once it reaches the checkpoint.
	cost += time.Duration(min(uint64(r.writer.Entries()), r.position.Steps-r.saved.Steps)) * readCost
	return cost > max(budget, checkpointShare*r.took) || r.writer.Crowded()
}

// checkpoint queues the line's state, and returns the core's snapshot. It is
// the only caller of Snapshot. That discards the solver's warm start, so a replay
// must call it at the same step.
func (r *recorder) checkpoint(core *controller.Controller, settings controller.Config, first bool) []byte {
	began := time.Now()
	snapshot := core.Snapshot()
	r.saved, r.took, r.worked = r.position, time.Since(began), 0
	r.writer.Checkpoint(&journal.Checkpoint{Position: r.position, Config: settings, Restored: first, Snapshot: snapshot})
	return snapshot
}
