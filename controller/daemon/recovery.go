package daemon

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/daemon/internal/view"
)

var errMisfit = errors.New("the settings no longer fit the stored tasks")

// recovery reads a line from its journal, for a term under spec.
type recovery struct {
	line    *line
	spec    *spec
	remarks *remarks

	core     *controller.Controller
	position journal.Position
}

// run finds the core and its position, and returns a writer with the line's next epoch.
func (r *recovery) run(ctx context.Context, js jetstream.JetStream) (*journal.Writer, error) {
	l := r.line
	log, err := journal.Ensure(ctx, js, l.name, l.journalStream())
	if err != nil {
		return nil, err
	}
	if crash := l.crashes.attempt(func() {
		var state *journal.State
		if state, err = log.Recover(ctx); err == nil {
			err = r.adopt(state)
		}
	}); crash != nil {
		err = fmt.Errorf("%w: %w", journal.ErrUnusable, crash)
	}
	if errors.Is(err, journal.ErrUnusable) {
		err = r.startEmpty(err)
	}
	if err != nil {
		return nil, err
	}
	// With the time as a floor, epochs still rise when a store is wiped or
	// restored from a backup, and actuators go on obeying.
	l.epoch = max(log.Epoch+1, l.epoch+1, uint64(max(0, time.Now().Unix())))
	writer := log.Writer(l.epoch, uint64(l.daemon.settings.Store.HistoryMB)<<20)
	writer.Warn = l.warn
	return writer, nil
}

// adopt carries the recovered state over to the term's settings.
func (r *recovery) adopt(state *journal.State) (err error) {
	if err := r.checkStoredStages(state); err != nil {
		return err
	}
	for _, repair := range state.Repairs {
		r.line.log.Warn().Msg(repair)
	}
	for _, loss := range state.Losses {
		r.remarks.reportLoss("%s", loss)
	}
	if known := r.line.watermark.steps; state.Position.Steps < known {
		r.remarks.reportLoss("the store is older than this daemon's last write: its journal ends at step %d of %d, and tasks accepted since may be lost",
			state.Position.Steps, known)
	}
	if r.line.watermark.copied && state.Core != nil {
		r.remarks.reportLoss("store.dir is a copy, as after a restore, and holds the line as it was at %s; any task accepted after that is missing",
			state.Position.Wall.Format(time.RFC3339))
	}
	if state.Diverged > 0 {
		r.line.log.Warn().Int("steps", state.Diverged).Msg("some recovered steps came out otherwise than when first run, as after a change of version; check the pending tasks")
	}
	r.position = state.Position
	if state.Core == nil {
		r.core, err = controller.New(r.spec.core)
		return err
	}
	r.core = state.Core
	if !reflect.DeepEqual(state.Config, r.spec.core) {
		// The term's first checkpoint stands for this step, and has the new settings.
		out := r.core.Step(r.position.Now, []controller.Event{controller.ClockOrigin{Time: clock.Resume(r.position, time.Now()).At(time.Now()).Origin}, controller.Reconfigure{Config: r.spec.core}})
		if refusal := out.Answers[1].Refusal; refusal != nil {
			return fmt.Errorf("%w: %w: %w; go back to the earlier settings until the line is empty", journal.ErrUnusable, errMisfit, refusal)
		}
		for _, notice := range out.Notices {
			r.remarks.add(view.Notice(notice))
		}
	}
	if r.line.crashes.trials > 0 {
		// If this panics, no event is to blame.
		trial, _, _ := controller.Restore(r.spec.core, r.core.Snapshot())
		stepCore(trial, clock.Resume(r.position, time.Now()).At(time.Now()).Now, nil)
	}
	return nil
}

// startEmpty drops what is stored, if the operator has said that it may.
func (r *recovery) startEmpty(cause error) (err error) {
	if !r.line.acceptLoss {
		return broker.Errorf(broker.State, "%w. Nothing has been changed; to drop the stored tasks, run with --accept-loss %s", cause, r.line.name)
	}
	r.remarks.reportLoss("starting empty, as --accept-loss allows: %v", cause)
	r.core, err = controller.New(r.spec.core)
	return err
}
