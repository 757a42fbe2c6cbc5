package journal

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/brokertest"
	"github.com/takt-control/takt/controller/internal/codec"
	"github.com/takt-control/takt/solver"
)

var (
	check       = brokertest.Check
	pressStream = Stream("press", nil, config.Store{Replicas: 1})
)

func lineConfig() controller.Config {
	cfg := controller.Config{Forecast: true, Feedback: controller.NoFeedback, Solver: solver.Options{WarmStart: true}}
	for _, name := range []string{"cut", "weld"} {
		cfg.Stages = append(cfg.Stages, controller.Stage{Stage: solver.Stage{Name: name, Cost: solver.Cost{Model: solver.Power, K: 1, Alpha: 3}, MaxRate: 2}})
	}
	return cfg
}

// leader drives a core and journals it, as the daemon does.
type leader struct {
	t        *testing.T
	core     *controller.Controller
	position Position
	writer   *Writer
}

func lead(t *testing.T, js jetstream.JetStream, history uint64) *leader {
	log, err := Ensure(t.Context(), js, "press", pressStream)
	check(t, err)
	state, err := log.Recover(t.Context())
	check(t, err)
	l := &leader{t: t, position: state.Position, writer: log.Writer(log.Epoch+1, history)}
	if state.Core == nil {
		l.core, err = controller.New(lineConfig())
	} else {
		l.core, _, err = controller.Restore(lineConfig(), state.Core.Snapshot())
	}
	check(t, err)
	go func() { _ = l.writer.Run(t.Context()) }()
	l.checkpoint(true)
	return l
}

func (l *leader) checkpoint(first bool) {
	l.writer.Checkpoint(&Checkpoint{Position: l.position, Config: lineConfig(), Restored: first, Snapshot: l.core.Snapshot()})
	check(l.t, l.writer.Flush(l.t.Context()))
}

// arrivals stores one entry: a step for each of n tasks.
func (l *leader) arrivals(n int) error {
	for range n {
		now := l.position.Now + 0.7
		step := Step{Now: now, Wall: time.Unix(int64(now), 0), Events: []controller.Event{
			controller.Arrival{ID: fmt.Sprint(l.position.Steps), At: now, Deadline: now + 6, Work: []float64{0.5, 0.3 + float64(l.position.Steps%3)/5}},
		}}
		step.Decided(l.core.Step(now, step.Events))
		l.writer.Step(l.position.Steps, &step, nil)
		l.position.Advance(&step)
	}
	return l.writer.Flush(l.t.Context())
}

func newStore(t *testing.T) jetstream.JetStream {
	_, js := brokertest.Connect(t, brokertest.Start(t, "").URL)
	return js
}

func recovered(t *testing.T, js jetstream.JetStream) (*State, error) {
	log, err := Open(t.Context(), js, "press")
	check(t, err)
	return log.Recover(t.Context())
}

func messagesOf(t *testing.T, js jetstream.JetStream) (messages [][]byte) {
	log, err := Open(t.Context(), js, "press")
	check(t, err)
	for seq := uint64(1); seq <= log.lastSeq(); {
		msg, err := log.next(t.Context(), seq)
		check(t, err)
		messages, seq = append(messages, msg.Data), msg.Sequence+1
	}
	return messages
}

// storeOf makes a journal of messages. A nil one is stored and then deleted.
func storeOf(t *testing.T, messages [][]byte) jetstream.JetStream {
	js := newStore(t)
	log, err := Ensure(t.Context(), js, "press", pressStream)
	check(t, err)
	for _, data := range messages {
		ack, err := js.Publish(t.Context(), log.subject, data)
		if check(t, err); data == nil {
			check(t, log.stream.DeleteMsg(t.Context(), ack.Sequence))
		}
	}
	return js
}

func resealed(frame []byte) []byte {
	body := frame[:len(frame)-crc32.Size]
	return binary.LittleEndian.AppendUint32(body, crc32.ChecksumIEEE(body))
}

func TestDamage(t *testing.T) {
	js := newStore(t)
	l := lead(t, js, 1<<20)
	// One step to an entry: checkpoint, 3 steps, checkpoint, 3 steps.
	for i := range 6 {
		if check(t, l.arrivals(1)); i == 2 {
			l.checkpoint(false)
		}
	}
	whole, want := messagesOf(t, js), l.core.Snapshot()
	flip := func(m []byte) { m[len(m)/2] ^= 1 }
	for name, c := range map[string]struct {
		harm            func([][]byte) [][]byte
		repairs, losses int
		tasks           uint64
		unusable        string
	}{
		"none":                      {harm: func(m [][]byte) [][]byte { return m }, tasks: 6},
		"the last checkpoint":       {harm: func(m [][]byte) [][]byte { flip(m[4]); return m }, repairs: 1, tasks: 6},
		"a checkpoint dropped":      {harm: func(m [][]byte) [][]byte { m[4] = nil; return m }, repairs: 1, tasks: 6},
		"an old checkpoint":         {harm: func(m [][]byte) [][]byte { flip(m[0]); return m }, tasks: 6},
		"a stranger's message":      {harm: func(m [][]byte) [][]byte { return append(m, []byte("{}")) }, tasks: 6},
		"steps in the middle":       {harm: func(m [][]byte) [][]byte { flip(m[6]); return m }, losses: 1, tasks: 5},
		"steps dropped by a broker": {harm: func(m [][]byte) [][]byte { m[6] = nil; return m }, losses: 1, tasks: 5},
		"the last steps":            {harm: func(m [][]byte) [][]byte { flip(m[7]); return m }, losses: 1, tasks: 5},
		"a checkpoint cut short": {tasks: 6, harm: func(m [][]byte) [][]byte {
			last, _ := parseFrame(m[7])
			return append(m, frame{epoch: 2, kind: kindCheckpoint, count: 3, offset: last.offset + uint64(len(last.piece)), newest: 5, piece: []byte("x")}.append(nil))
		}},
		"every checkpoint": {harm: func(m [][]byte) [][]byte { flip(m[0]); flip(m[4]); return m }, unusable: "no checkpoint is whole"},
		"a newer format": {unusable: "a newer takt", harm: func(m [][]byte) [][]byte {
			m[7][len(magic)]++
			m[7] = resealed(m[7])
			return m
		}},
	} {
		t.Run(name, func(t *testing.T) {
			messages := slices.Clone(whole)
			for i := range messages {
				messages[i] = bytes.Clone(messages[i])
			}
			state, err := recovered(t, storeOf(t, c.harm(messages)))
			if c.unusable != "" {
				if !errors.Is(err, ErrUnusable) || !strings.Contains(err.Error(), c.unusable) {
					t.Errorf("got %v", err)
				}
				return
			}
			check(t, err)
			if got := state.Core.Status().Totals.Accepted; got != c.tasks || len(state.Repairs) != c.repairs || len(state.Losses) != c.losses {
				t.Errorf("%d tasks, repairs %q, losses %q", got, state.Repairs, state.Losses)
			}
			if c.losses == 0 && (state.Diverged > 0 || !bytes.Equal(state.Core.Snapshot(), want)) {
				t.Errorf("the state differs; %d steps diverged", state.Diverged)
			}
		})
	}
}

func TestNewLeaderShutsOutTheOld(t *testing.T) {
	js := newStore(t)
	old := lead(t, js, 1<<20)
	check(t, old.arrivals(5))
	successor := lead(t, js, 1<<20)
	for range 2 {
		if err := old.arrivals(1); err == nil || !strings.Contains(err.Error(), "changed under") {
			t.Errorf("the old leader's write gave %v", err)
		}
	}
	check(t, successor.arrivals(40))
	log, err := Open(t.Context(), js, "press")
	check(t, err)
	state, err := log.Replay(t.Context(), nil)
	check(t, err)
	if state.Position.Steps != 45 || state.Epoch != 2 || state.Diverged > 0 {
		t.Errorf("%+v", state)
	}
}

func TestReplayNoticesAnotherDecision(t *testing.T) {
	js := newStore(t)
	l := lead(t, js, 1<<20)
	l.core.Step(0, []controller.Event{controller.StageChange{Stage: 0, MaxRate: 0.1}}) // behind the journal's back
	check(t, l.arrivals(3))
	state, err := recovered(t, js)
	if check(t, err); state.Diverged == 0 {
		t.Error("no step diverged")
	}
}

func TestHistoryIsTrimmed(t *testing.T) {
	for _, history := range []int{0, 20_000} {
		js := newStore(t)
		neighbour, err := Ensure(t.Context(), js, "press", pressStream)
		check(t, err)
		_, err = js.Publish(t.Context(), neighbour.subject+"2", []byte("another line's"))
		check(t, err)
		for range 30 { // each leader learns from the last checkpoint where to cut
			l := lead(t, js, uint64(history))
			check(t, l.arrivals(1))
			l.checkpoint(false)
		}
		messages := messagesOf(t, js)
		first, _ := parseFrame(messages[0])
		size := len(bytes.Join(messages, nil))
		if first.kind != kindCheckpoint || first.offset == 0 || history == 0 && len(messages) != 3 || history > 0 && (size < history/2 || size > 2*history) {
			t.Errorf("history %d: %d messages of %d bytes are left", history, len(messages), size)
		}
		if _, err := neighbour.stream.GetMsg(t.Context(), 1); err != nil {
			t.Errorf("another line's message: %v", err)
		}
	}
}

func TestEntrySpansMessages(t *testing.T) {
	js := newStore(t)
	l := lead(t, js, 1<<20)
	step := Step{Events: slices.Repeat([]controller.Event{controller.Cancel{Task: strings.Repeat("x", 100)}}, 20_000)}
	l.writer.Step(0, &step, nil)
	check(t, l.writer.Flush(context.Background()))
	state, err := recovered(t, js)
	if check(t, err); state.Position.Events != 20_000 || len(messagesOf(t, js)) < 10 {
		t.Errorf("%+v", state.Position)
	}
}

// everyField sets each field of each event, as TestStepsKeepEveryField checks.
var everyField = Step{Now: 1.5, Wall: time.Unix(7, 8).UTC(), Cursor: Cursor{9, 10}, Digest: 11, Rejected: []int{0}, Events: []controller.Event{
	controller.Arrival{ID: "a", At: -1, Deadline: 0.1, Work: []float64{1, 1e-30}, Digest: 1 << 63, Family: "f", Admitted: new(false)},
	controller.Report{Task: "b", Stage: 2, State: controller.Underway, At: 3, Remaining: new(0.0), Machine: "m"},
	controller.Cancel{Task: "c"},
	controller.StageChange{Stage: 1, Down: true, MaxRate: 2, Until: new(4.0), Machine: "n", RunningTag: true},
	controller.Update{Task: "u", Deadline: new(5.0), Work: []float64{2}, Stage: new(1), At: new(6.0)},
	controller.ClockOrigin{Time: time.Unix(12, 13).UTC()},
	controller.FullSpeed{On: true},
	controller.Malformed{Task: "d", Refusal: controller.Refusal{Code: "invalid", Message: "why"}},
}}

func encoded(before uint64, steps ...Step) []byte {
	entry := startSteps(before)
	for i := range steps {
		entry = appendStep(entry, &steps[i])
	}
	return entry
}

func TestStepsKeepEveryField(t *testing.T) {
	for _, event := range everyField.Events {
		for field, value := range reflect.ValueOf(event).Fields() {
			if value.IsZero() {
				t.Errorf("%T.%s is not tried; is it stored?", event, field.Name)
			}
		}
	}
	before, steps, err := decodeSteps(encoded(12, everyField), codec.Version)
	if err != nil || before != 12 || !reflect.DeepEqual(steps, []Step{everyField}) {
		t.Errorf("got %d, %+v, %v", before, steps, err)
	}
}

// FuzzEntries requires that no stored bytes crash a reader, and that steps which decode encode alike.
func FuzzEntries(f *testing.F) {
	checkpoint, err := (&Checkpoint{Config: lineConfig(), Snapshot: []byte("snapshot")}).encode()
	check(f, err)
	f.Add(checkpoint)
	f.Add(encoded(1, everyField))
	f.Add(frame{epoch: 1, count: 1, piece: []byte("piece")}.append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = parseFrame(data)
		_, _ = decodeCheckpoint(data)
		if before, steps, err := decodeSteps(data, codec.Version); err == nil {
			once := encoded(before, steps...)
			if before, steps, err = decodeSteps(once, codec.Version); err != nil || !bytes.Equal(encoded(before, steps...), once) {
				t.Fatalf("%x does not survive: %v", once, err)
			}
		}
	})
}
