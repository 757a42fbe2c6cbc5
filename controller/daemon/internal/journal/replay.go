package journal

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/takt-control/takt/controller"
)

// ErrUnusable means that the journal holds a line's state, and that this takt
// cannot have it back. Trying again will not help.
var ErrUnusable = errors.New("the stored state cannot be used")

// State is what running a journal through the core has given.
type State struct {
	Core     *controller.Controller // nil if the journal holds no state
	Config   controller.Config
	Position Position
	Epoch    uint64 // of the entry last read
	// Diverged counts the steps that were decided otherwise when first run.
	Diverged int
	// Repairs tell of damage that cost nothing, and Losses of the rest.
	Repairs, Losses []string
}

// Visitor sees each step of a replay, once the state has taken it.
type Visitor func(state *State, step *Step, out *controller.Output) error

// Recover returns the line's latest state, from the newest checkpoint that is
// whole and the steps after it.
func (j *Journal) Recover(ctx context.Context) (*State, error) {
	for _, start := range j.recentCheckpoints() {
		if state, err := j.replay(ctx, start, nil); err != nil || state.Core != nil {
			return state, err
		}
	}
	return j.Replay(ctx, nil)
}

// recentCheckpoints returns those that the last message points to, newest first.
func (j *Journal) recentCheckpoints() []uint64 {
	if j.last == nil {
		return nil
	}
	f, err := parseFrame(j.last.Data)
	if err != nil {
		return nil
	}
	starts := []uint64{f.newest, f.older}
	if f.kind == kindCheckpoint && f.index == 0 {
		starts = slices.Insert(starts, 0, j.last.Sequence)
	}
	return slices.DeleteFunc(starts, func(seq uint64) bool { return seq == 0 })
}

// Replay runs the whole journal through the core. visit may be nil.
func (j *Journal) Replay(ctx context.Context, visit Visitor) (*State, error) {
	state, err := j.replay(ctx, 1, visit)
	if err == nil && state.Core == nil && len(state.Losses) > 0 {
		return nil, fmt.Errorf("%w: no checkpoint is whole: %s", ErrUnusable, strings.Join(append(state.Repairs, state.Losses...), "; "))
	}
	return state, err
}

func (j *Journal) replay(ctx context.Context, from uint64, visit Visitor) (*State, error) {
	r := replayer{visit: visit, journal: j}
	for entries := (reader{journal: j, messages: newFetcher(j, from)}); ; {
		entry, err := entries.read(ctx)
		if err != nil {
			return nil, err
		}
		if entry == nil {
			r.finish()
			return &r.State, nil
		}
		if err := r.take(entry); err != nil {
			return nil, err
		}
	}
}

// replayer folds entries into a State.
type replayer struct {
	State
	visit   Visitor
	journal *Journal
	// doubts tell of unreadable entries. The next readable one shows, by its
	// count of steps, whether they held any.
	doubts   []string
	lostTail bool // one of the doubts may be steps
	orphans  bool // there were steps with no checkpoint before them
}

func (r *replayer) take(e *entry) error {
	err := e.err
	switch {
	case err != nil:
	case e.kind == kindCheckpoint:
		err = r.takeCheckpoint(e)
	default:
		before, steps, damage := decodeSteps(e.data, e.version)
		if err = damage; err == nil {
			r.Epoch = e.epoch
			return r.takeSteps(before, steps)
		}
	}
	if err != nil {
		r.doubts = append(r.doubts, fmt.Sprintf("message %d of the journal: %v", e.start.Seq, err))
		r.lostTail = r.lostTail || e.kind != kindCheckpoint || r.Core == nil
	}
	return nil
}

func (r *replayer) takeCheckpoint(e *entry) error {
	checkpoint, err := decodeCheckpoint(e.data)
	if err != nil {
		return err
	}
	if r.Core != nil && !checkpoint.Restored && checkpoint.Position.Steps == r.Position.Steps && r.Diverged == 0 {
		r.Core.Snapshot()
	} else {
		core, _, err := controller.Restore(checkpoint.Config, checkpoint.Snapshot)
		if err != nil {
			return err
		}
		r.Core = core
	}
	r.Config, r.Position, r.Epoch = checkpoint.Config, checkpoint.Position, e.epoch
	r.journal.cuts, r.journal.whole = checkpoint.Cuts, e.start
	r.settle("a later checkpoint makes up for it")
	r.orphans = false
	return nil
}

func (r *replayer) takeSteps(before uint64, steps []Step) error {
	switch {
	case r.Core == nil:
		r.orphans = true
		return nil
	case before == r.Position.Steps:
		if len(r.doubts) > 0 {
			r.Core.Snapshot() // no step is missing, so a checkpoint is, and taking it left the solver cold
		}
		r.settle("it was rebuilt from the checkpoint and the steps before it")
	default:
		r.Losses = append(r.Losses, fmt.Sprintf("steps %d to %d are missing from the journal, with the tasks and reports in them (%s)",
			r.Position.Steps+1, before, strings.Join(r.doubts, "; ")))
		r.Position.Steps, r.doubts, r.lostTail = before, nil, false
	}
	for i := range steps {
		step := &steps[i]
		out := r.Core.Step(max(step.Now, r.Position.Now), step.Events)
		r.Position.Advance(step)
		if Digest(out) != step.Digest {
			r.Diverged++
		}
		if r.visit != nil {
			if err := r.visit(&r.State, step, out); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *replayer) settle(how string) {
	for _, doubt := range r.doubts {
		r.Repairs = append(r.Repairs, doubt+"; "+how)
	}
	r.doubts, r.lostTail = nil, false
}

func (r *replayer) finish() {
	if r.lostTail {
		r.Losses = append(r.Losses, strings.Join(r.doubts, "; ")+"; if it held tasks submitted by request, they are lost")
		r.doubts = nil
	}
	r.settle("it was rebuilt from the checkpoint and the steps before it")
	if r.orphans {
		r.Losses = append(r.Losses, "there are steps with no checkpoint before them")
	}
}
