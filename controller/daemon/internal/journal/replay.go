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
	newest, err := absentAsNil(j.stream.GetLastMsgForSubject(ctx, j.prefix+kindCheckpoint))
	if err != nil {
		return nil, err
	}
	if newest == nil {
		return j.Replay(ctx, nil)
	}
	state, err := j.replay(ctx, newest.Sequence, nil)
	if err != nil || state.Core != nil {
		return state, err
	}
	older, err := j.checkpointsBefore(ctx, newest.Sequence)
	if err != nil {
		return nil, err
	}
	for _, start := range slices.Backward(older) {
		if state, err = j.replay(ctx, start, nil); err != nil || state.Core != nil {
			return state, err
		}
	}
	return j.Replay(ctx, nil)
}

// Replay runs the whole journal through the core. visit may be nil.
func (j *Journal) Replay(ctx context.Context, visit Visitor) (*State, error) {
	state, err := j.replay(ctx, j.first, visit)
	if err == nil && state.Core == nil && len(state.Losses) > 0 {
		return nil, fmt.Errorf("%w: no checkpoint is whole: %s", ErrUnusable, strings.Join(append(state.Repairs, state.Losses...), "; "))
	}
	if err == nil && state.Core == nil && j.first > 1 {
		state.Losses = append(state.Losses, "the journal has been emptied, and the tasks in it are lost")
	}
	return state, err
}

func (j *Journal) checkpointsBefore(ctx context.Context, end uint64) (starts []uint64, err error) {
	for seq := j.first; ; {
		msg, err := j.next(ctx, seq, kindCheckpoint)
		if err != nil || msg == nil || msg.Sequence >= end {
			return starts, err
		}
		starts, seq = append(starts, msg.Sequence), msg.Sequence+1
	}
}

func (j *Journal) replay(ctx context.Context, from uint64, visit Visitor) (*State, error) {
	r := replayer{visit: visit}
	for entries := (reader{journal: j, seq: from}); ; {
		entry, err := entries.read(ctx)
		if err != nil {
			return nil, err
		}
		if entry == nil {
			r.finish()
			j.base = r.base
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
	visit Visitor
	base  uint64 // where the last whole checkpoint starts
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
		before, steps, damage := decodeSteps(e.data)
		if err = damage; err == nil {
			r.Epoch = e.epoch
			return r.takeSteps(before, steps)
		}
	}
	if err != nil {
		r.doubts = append(r.doubts, fmt.Sprintf("%s at message %d of the journal: %v", e.kind, e.seq, err))
		r.lostTail = r.lostTail || e.kind != kindCheckpoint || r.Core == nil
		if e.kind == kindCheckpoint && r.Core != nil {
			r.Core.Snapshot() // as the leader did, which left the solver cold
		}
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
	r.Config, r.Position, r.Epoch, r.base = checkpoint.Config, checkpoint.Position, e.epoch, e.seq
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
