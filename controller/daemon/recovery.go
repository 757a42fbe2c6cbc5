package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/wire"
)

var errMisfit = errors.New("the settings no longer fit the stored tasks")

// recover gives the term its core, its clock and a writer with a new epoch.
func (t *term) recover(ctx context.Context) error {
	store := t.line.daemon.settings.Store
	log, err := journal.Ensure(ctx, t.link.js, t.line.name, t.line.journalStream())
	if err != nil {
		return err
	}
	if crash := t.line.attempt(func() {
		var state *journal.State
		if state, err = log.Recover(ctx); err == nil {
			err = t.adopt(state)
		}
	}); crash != nil {
		err = fmt.Errorf("%w: %w", journal.ErrUnusable, crash)
	}
	if errors.Is(err, journal.ErrUnusable) {
		err = t.startEmpty(err)
	}
	if err != nil {
		return err
	}
	now := time.Now()
	if behind := t.position.Wall.Sub(now); behind > clockTolerance {
		t.remark(wire.NoticeClock, "the clock is %v behind that of the line's last step; taking no time to have passed", behind.Round(time.Millisecond))
	}
	t.clock = resumeClock(t.position, now)
	t.absence.awake = t.position.Now
	// With the time as a floor, epochs still rise when a store is wiped or
	// restored from a backup, and actuators go on obeying.
	t.epoch = max(log.Epoch+1, t.line.epoch+1, uint64(max(0, now.Unix())))
	t.line.epoch = t.epoch
	t.writer = log.Writer(t.epoch, uint64(store.HistoryMB)<<20)
	t.writer.Warn = t.line.warn
	return nil
}

// adopt carries the recovered state over to the term's settings.
func (t *term) adopt(state *journal.State) (err error) {
	if err := t.checkStoredStages(state); err != nil {
		return err
	}
	for _, repair := range state.Repairs {
		t.line.log.Warn().Msg(repair)
	}
	for _, loss := range state.Losses {
		t.reportLoss("%s", loss)
	}
	if known := t.line.watermark.steps; state.Position.Steps < known {
		t.reportLoss("the store is older than this daemon's last write: its journal ends at step %d of %d, and tasks accepted since may be lost",
			state.Position.Steps, known)
	}
	if t.line.watermark.copied && state.Core != nil {
		t.reportLoss("store.dir is a copy, as after a restore, and holds the line as it was at %s; any task accepted after that is missing",
			state.Position.Wall.Format(time.RFC3339))
	}
	if state.Diverged > 0 {
		t.line.log.Warn().Int("steps", state.Diverged).Msg("some recovered steps came out otherwise than when first run, as after a change of version; check the pending tasks")
	}
	t.position = state.Position
	if state.Core == nil {
		t.core, err = controller.New(t.spec.core)
		return err
	}
	var changes []string
	if t.core, changes, err = controller.Restore(t.spec.core, state.Core.Snapshot()); err != nil {
		return fmt.Errorf("%w: %w: %w; go back to the earlier settings until the line is empty", journal.ErrUnusable, errMisfit, err)
	}
	if t.line.trials > 0 {
		// If this panics, no event is to blame.
		trial, _, _ := controller.Restore(t.spec.core, state.Core.Snapshot())
		stepCore(trial, resumeClock(t.position, time.Now()).at(time.Now()).now, nil)
	}
	for _, change := range changes {
		t.remark(wire.NoticeMode, "the settings have changed: %s", change)
	}
	return nil
}

// startEmpty drops what is stored, if the operator has said that it may.
func (t *term) startEmpty(cause error) (err error) {
	if !t.line.acceptLoss {
		return broker.Errorf(broker.State, "%w. Nothing has been changed; to drop the stored tasks, run with --accept-loss %s", cause, t.line.name)
	}
	t.reportLoss("starting empty, as --accept-loss allows: %v", cause)
	t.core, err = controller.New(t.spec.core)
	return err
}
