package daemon

// Two plants may by mistake give their lines one name, on one broker. Neither
// daemon may then run the other's tasks, and the stages' names tell them apart.

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/daemon/internal/lease"
	"github.com/takt-control/takt/controller/daemon/internal/web"
)

// rival is the last other daemon that was seen to hold the line.
type rival struct {
	lease.Holder
	// alive says that it has written since. Otherwise it may be this daemon's own
	// predecessor, killed before the stages were changed.
	alive bool
}

// holder is what this daemon writes in the line's lease.
func (l *line) holder() lease.Holder {
	const longestProblem = 300
	self, s := l.daemon.self, l.spec.Load()
	self.Stages, self.Settings = strings.Join(s.stages, ","), s.digest
	problem := l.lastFailure()
	if t := l.leading(); t != nil {
		problem = t.troubles.first()
	}
	if problem != nil {
		self.Problem, self.Cause = problem.Error(), broker.CauseOf(problem)
		self.Problem = strings.ToValidUTF8(self.Problem[:min(len(self.Problem), longestProblem)], "")
	}
	return self
}

// standBy records a look at the lease, and says whether this daemon may take it.
func (l *line) standBy(ctx context.Context, seen lease.Sighting) (mayTake bool) {
	s := l.spec.Load()
	l.follow(ctx, seen, s)
	r := &l.rival
	if r.Stages != "" && r.Stages != strings.Join(s.stages, ",") && !l.takeOver && (r.alive || !seen.Free) {
		l.devices.Close(nil)
		l.stand(troubled(web.Blocked, l.foreign(r.Name+" runs a line of this name", strings.Split(r.Stages, ","))))
		return false
	}
	if !seen.Free && seen.Holder.ID != "" {
		l.devices.Close(s.Line)
		standing := web.Standing{Role: web.Standby, Leader: r.Name}
		if r.Problem != "" {
			standing.Problem, standing.Cause = "its leader, "+r.Name+", cannot run it: "+r.Problem, string(broker.KnownCause(r.Cause))
		}
		l.stand(standing)
	}
	return true
}

// follow brings the rival up to date.
func (l *line) follow(ctx context.Context, seen lease.Sighting, s *spec) {
	r, holder := &l.rival, seen.Holder
	if holder.ID == "" || holder.ID == l.daemon.self.ID {
		r.alive = r.alive || seen.Changed && holder.ID == ""
		return
	}
	first := holder.ID != r.ID
	if first {
		*r = rival{}
	}
	if holder.Settings != r.Settings && holder.Settings != s.digest && holder.Stages == strings.Join(s.stages, ",") {
		l.log.Warn().Str("leader", holder.Name).Msg("the leader has other settings for this line; at a failover it would go on under ours")
	}
	holder.Stages = cmp.Or(holder.Stages, r.Stages)
	r.Holder, r.alive = holder, r.alive || seen.Changed
	if r.Stages != "" || !first && !seen.Changed {
		return
	}
	// An earlier version leaves the stages out of the lease.
	ctx, cancel := context.WithTimeout(ctx, time.Second/4)
	defer cancel()
	if status, err := l.remote().Status(ctx); err == nil {
		names := make([]string, len(status.Stages))
		for j := range names {
			names[j] = status.Stages[j].Name
		}
		r.Stages, r.alive = strings.Join(names, ","), true
	}
}

// checkStoredStages refuses a line that was stored with wholly other stages, unless
// this daemon is the one that stored it.
func (r *recovery) checkStoredStages(state *journal.State) error {
	l := r.line
	var stored []string
	for _, stage := range state.Config.Stages {
		stored = append(stored, stage.Name)
	}
	ours := l.daemon.embedded != nil || l.running != nil && l.rival.ID == "" || l.watermark.steps == state.Position.Steps
	shared := slices.ContainsFunc(stored, func(name string) bool { return slices.Contains(r.spec.stages, name) })
	if state.Core == nil || ours || shared || l.takeOver || l.acceptLoss {
		return nil
	}
	return l.foreign("the broker has a line of this name", stored)
}

func (l *line) foreign(finding string, stages []string) error {
	return broker.Errorf(broker.Foreign, "%s with other stages (%.200s, not %.200s). If it is another line, rename one; if it is this one, run with --take-over %s",
		finding, strings.Join(stages, ", "), strings.Join(l.spec.Load().stages, ", "), l.name)
}
