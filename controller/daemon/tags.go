package daemon

import (
	"context"
	"math"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/internal/inputs"
	"github.com/takt-control/takt/controller/wire"
)

// baselineWait is how long a line's first start waits for its counters' first
// readings. A part that comes once the line is ready is then counted.
const baselineWait = 2 * time.Second

// lineInputs follows the state of a line's input tags, whether this daemon or an
// agent reads them. Their events come through the stream, like any others.
type lineInputs struct {
	present bool
	reader  *inputs.Reader // this term's; nil if they are remote

	heard                 wire.InputsStatus // from the agent
	awaitedSince, heardAt time.Time

	state     string // as last noticed
	fullSpeed bool
	coreKnows bool // of fullSpeed
}

// countsStream holds one message, which replaces the last.
func countsStream(line string, store config.Store) broker.Stream {
	need := broker.Stream{Config: inputs.Stream(line), LineBytes: 1 << 20, Lines: 1, AllLines: 1, Largest: wire.MaxMessageBytes}
	need.Config.Replicas = store.Replicas
	return need
}

func (in *lineInputs) open(t *term) error {
	// The last term may have left the core at full speed. Off shift, its mode does not say.
	mode := t.core.Status().Mode
	in.coreKnows = !in.fullSpeed && mode != controller.ModeFullSpeed && mode != controller.ModeOffShift
	reader := inputs.NewReader(t.spec.Line, t.line.log)
	if in.present = reader != nil; !in.present {
		in.tellCore(t)
		return nil
	}
	settings := &t.line.daemon.settings
	if _, err := countsStream(t.line.name, settings.Store).Ensure(t.ctx, t.link.js); err != nil {
		return err
	}
	var changes <-chan struct{}
	if t.spec.Inputs.Remote {
		in.heard, in.awaitedSince, in.heardAt = wire.InputsStatus{State: wire.InputsWaiting}, time.Now(), time.Time{}
	} else {
		in.reader, changes = reader, reader.Changes()
		go failsafe.Guard(func() { reader.Run(t.ctx, inputs.Broker{Conn: t.link.conn, Domain: settings.NATS.Domain}) })()
		ctx, cancel := context.WithTimeout(t.ctx, baselineWait)
		defer cancel()
		reader.AwaitBaseline(ctx)
	}
	go func() {
		defer failsafe.Catch()
		for t.ctx.Err() == nil {
			select {
			case <-changes:
			case <-time.After(time.Second): // an agent's silence sends no word
			case <-t.ctx.Done():
			}
			_ = t.call(t.ctx, func(moment) { in.review(t) }) // fails only as the term ends
		}
	}()
	return nil
}

func (in *lineInputs) hear(t *term, status wire.InputsStatus) {
	if in.present && in.reader == nil {
		in.heard, in.heardAt = status, time.Now()
		in.review(t)
	}
}

// review gives notice of a new state, and acts on it. While the first readings
// are awaited, the last state stands. It must not be called during a step.
func (in *lineInputs) review(t *term) wire.InputsStatus {
	status := in.heard
	if in.reader != nil {
		status = in.reader.Status()
	} else if why := silence(t.line.name, in.awaitedSince, in.heardAt); why != "" {
		status = wire.InputsStatus{State: wire.InputsSilent, Message: "the inputs are not being read: " + why, FullSpeed: t.spec.Inputs.Arrived != nil, Host: status.Host}
	}
	if status.State == wire.InputsWaiting {
		status.FullSpeed = in.fullSpeed
		return status
	}
	status.FullSpeed = status.FullSpeed && !t.spec.Shadow
	switch message := text.Plain(status.Message); {
	case status.State == in.state && status.FullSpeed == in.fullSpeed:
	case status.FullSpeed:
		t.remark(wire.NoticeInputs, "running at full speed, since %s", message)
	case status.State != wire.InputsOK:
		t.remark(wire.NoticeInputs, "%s", message)
	case in.state != "":
		t.remark(wire.NoticeInputs, "the inputs can be read, and the counts add up")
	}
	in.coreKnows = in.coreKnows && status.FullSpeed == in.fullSpeed
	in.state, in.fullSpeed = status.State, status.FullSpeed
	in.tellCore(t)
	return status
}

// tellCore also has every command sent anew, since the core changes none for an idle machine.
func (in *lineInputs) tellCore(t *term) {
	if !in.coreKnows {
		t.batch = append(t.batch, &input{own: controller.FullSpeed{On: in.fullSpeed}})
		t.repeatAt, in.coreKnows = math.Inf(-1), true
	}
}

// keepTurning gives an idle machine its top rate while the line is at full speed
// for its inputs, since it may hold a part that takt does not know of. One that
// is down stays stopped.
func (in *lineInputs) keepTurning(t *term, command controller.Command, message *wire.Command) {
	if !in.fullSpeed || command.Rate > 0 {
		return
	}
	for _, m := range t.core.Status().Machines {
		if m.Stage == command.Stage && m.Machine == command.Machine && m.State != controller.MachineDown && m.State != controller.MachineOffShift {
			message.Rate = m.TopRate
		}
	}
}

func (in *lineInputs) describe(t *term, status *wire.Status) {
	if in.present {
		status.Inputs = new(in.review(t))
	}
}
