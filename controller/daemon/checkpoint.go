package daemon

import (
	"time"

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

// checkpoints is a term's account of its last checkpoint.
type checkpoints struct {
	at     journal.Position
	took   time.Duration
	worked time.Duration // in steps since
}

func (t *term) checkpointDue() bool {
	budget := restartBudget
	if t.line.daemon.peers.present.Load() {
		budget = failoverBudget
	}
	cost := t.saved.worked + time.Duration(t.position.Events-t.saved.at.Events)*eventCost
	// The writer's count is reset only once it reaches the checkpoint.
	cost += time.Duration(min(uint64(t.writer.Entries()), t.position.Steps-t.saved.at.Steps)) * readCost
	return cost > max(budget, checkpointShare*t.saved.took) || t.writer.Crowded()
}

// checkpoint queues the line's state, and returns the core's snapshot. It is
// the only caller of Snapshot. That discards the solver's warm start, so a replay
// must call it at the same step.
func (t *term) checkpoint(first bool) []byte {
	began := time.Now()
	snapshot := t.core.Snapshot()
	t.saved = checkpoints{at: t.position, took: time.Since(began)}
	t.writer.Checkpoint(&journal.Checkpoint{Position: t.position, Config: t.spec.core, Restored: first, Snapshot: snapshot})
	return snapshot
}
