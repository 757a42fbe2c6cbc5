package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/daemon/internal/view"
	"github.com/takt-control/takt/controller/wire"
)

// ReplayVisitor is told what a replay comes to, in order. Any may be nil.
type ReplayVisitor struct {
	// Command sees each change of command. Repeats are not stored, so Seq and
	// ValidUntil are left zero.
	Command func(wire.Command) error
	// Task sees each task once, when it is accepted or rejected. Its times are
	// seconds since the line first started.
	Task func(task controller.Arrival, stages []string) error
	// Origin is told, before each Task, from when by the wall clock its times count.
	Origin func(time.Time)
}

// ReplaySummary describes a whole replay.
type ReplaySummary struct {
	From     time.Time `json:"from,omitzero"`
	To       time.Time `json:"to,omitzero"`
	Steps    int       `json:"steps"`
	Events   int       `json:"events"`
	Tasks    int       `json:"tasks"`
	Commands int       `json:"commands"`
	// Diverged counts the steps that did not come out as they did when first run.
	Diverged int      `json:"diverged"`
	Damage   []string `json:"damage,omitempty"`
}

// Replay runs a line's journal through the core, under the settings stored in
// it. It changes nothing, and works whether or not the daemon is running.
func Replay(ctx context.Context, settings *config.Settings, line string, visitor ReplayVisitor) (summary ReplaySummary, err error) {
	conn, release, err := reachStore(settings)
	if err != nil {
		return summary, err
	}
	defer func() { err = errors.Join(err, release()) }()
	js, err := broker.JetStream(conn, settings.NATS)
	if err != nil {
		return summary, err
	}
	log, err := journal.Open(ctx, js, line)
	if err != nil {
		return summary, broker.Explain(err)
	}
	state, err := log.Replay(ctx, func(state *journal.State, step *journal.Step, out *controller.Output) error {
		if summary.Steps == 0 {
			summary.From = step.Wall
		}
		summary.To = step.Wall
		summary.Steps++
		summary.Events += len(step.Events)
		summary.Commands += len(out.Commands)
		return visitor.visit(state, step, out, &summary)
	})
	if err != nil {
		return summary, err
	}
	summary.Diverged, summary.Damage = state.Diverged, append(state.Repairs, state.Losses...)
	return summary, nil
}

func (v ReplayVisitor) visit(state *journal.State, step *journal.Step, out *controller.Output, summary *ReplaySummary) error {
	stages := make([]string, len(state.Config.Stages))
	for j := range stages {
		stages[j] = state.Config.Stages[j].Name
	}
	for i, event := range step.Events {
		task, isArrival := event.(controller.Arrival)
		if !isArrival || out.Answers[i].Refusal != nil || out.Answers[i].Repeat {
			continue
		}
		if v.Origin != nil {
			v.Origin(step.Wall.Add(-clock.Duration(step.Now)))
		}
		if summary.Tasks++; v.Task != nil {
			if err := v.Task(task, stages); err != nil {
				return err
			}
		}
	}
	for i := 0; v.Command != nil && i < len(out.Commands); i++ {
		command := view.Command(out.Commands[i], &state.Config)
		command.Epoch, command.Issued = state.Epoch, step.Wall
		if err := v.Command(command); err != nil {
			return err
		}
	}
	return nil
}

// reachStore connects to the broker, or opens an embedded store that no daemon has.
func reachStore(settings *config.Settings) (conn *nats.Conn, release func() error, err error) {
	if settings.NATS.URL == "" {
		store, err := broker.OpenStore(settings)
		if err == nil {
			if conn, err = store.Dial(); err != nil {
				return nil, nil, errors.Join(fmt.Errorf("opening the store: %w", err), store.Stop())
			}
			return conn, func() error { conn.Close(); return store.Stop() }, nil
		}
		if !errors.Is(err, broker.ErrLocked) {
			return nil, nil, err
		}
	}
	conn, err = broker.Dial(settings.NATS, broker.PrivateInbox())
	return conn, func() error { conn.Close(); return nil }, err
}
