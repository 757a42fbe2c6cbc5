package devices

import (
	"context"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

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
	line    *config.Line
	present bool
	reader  *inputs.Reader // this term's; nil if they are remote

	heard                 wire.InputsStatus // from the agent
	awaitedSince, heardAt time.Time

	state     string // as last noticed
	fullSpeed bool
	coreKnows bool // of fullSpeed
}

// CountsStream holds one message, which replaces the last.
func CountsStream(line string, store config.Store) broker.Stream {
	need := broker.Stream{Config: inputs.Stream(line), LineBytes: 1 << 20, Lines: 1, AllLines: 1, Largest: wire.MaxMessageBytes}
	need.Config.Replicas = store.Replicas
	return need
}

func (in *lineInputs) open(ctx context.Context, host *Host, line *config.Line, js jetstream.JetStream, core Core) error {
	in.line = line
	// The last term may have left the core at full speed. Off shift, its mode does not say.
	mode := core.Status().Mode
	in.coreKnows = !in.fullSpeed && mode != controller.ModeFullSpeed && mode != controller.ModeOffShift
	reader := inputs.NewReader(line, host.Log)
	if in.present = reader != nil; !in.present {
		in.tellCore(core)
		return nil
	}
	if _, err := CountsStream(in.line.Name, host.Settings.Store).Ensure(ctx, js); err != nil {
		return err
	}
	var changes <-chan struct{}
	if in.line.Inputs.Remote {
		in.heard, in.awaitedSince, in.heardAt = wire.InputsStatus{State: wire.InputsWaiting}, time.Now(), time.Time{}
	} else {
		in.reader, changes = reader, reader.Changes()
		go failsafe.Guard(func() { reader.Run(ctx, inputs.Broker{Conn: js.Conn(), Domain: host.Settings.NATS.Domain}) })()
		waiting, cancel := context.WithTimeout(ctx, baselineWait)
		defer cancel()
		reader.AwaitBaseline(waiting)
	}
	go func() {
		defer failsafe.Catch()
		for ctx.Err() == nil {
			select {
			case <-changes:
			case <-time.After(time.Second): // an agent's silence sends no word
			case <-ctx.Done():
			}
			core.Call(func() { in.review(core) })
		}
	}()
	return nil
}

func (in *lineInputs) hear(core Core, status wire.InputsStatus) {
	if in.present && in.reader == nil {
		in.heard, in.heardAt = status, time.Now()
		in.review(core)
	}
}

// review gives notice of a new state, and acts on it. While the first readings
// are awaited, the last state stands. It must not be called during a step.
func (in *lineInputs) review(core Core) wire.InputsStatus {
	status := in.heard
	if in.reader != nil {
		in.reader.SetStopped(slices.ContainsFunc(core.Status().Machines, func(m controller.MachineStatus) bool { return m.State == controller.MachineDown }))
		status = in.reader.Status()
	} else if why := silence(in.line.Name, in.awaitedSince, in.heardAt); why != "" {
		status = wire.InputsStatus{State: wire.InputsSilent, Message: "the inputs are not being read: " + why, FullSpeed: in.line.Inputs.Arrived != nil, Host: status.Host}
	}
	if status.State == wire.InputsWaiting {
		status.FullSpeed = in.fullSpeed
		return status
	}
	status.FullSpeed = status.FullSpeed && !in.line.Shadow
	switch message := text.Plain(status.Message); {
	case status.State == in.state && status.FullSpeed == in.fullSpeed:
	case status.FullSpeed:
		core.Remark(wire.NoticeInputs, "running at full speed, since %s", message)
	case status.State != wire.InputsOK:
		core.Remark(wire.NoticeInputs, "%s", message)
	case in.state != "":
		core.Remark(wire.NoticeInputs, "the inputs can be read, and the counts add up")
	}
	in.coreKnows = in.coreKnows && status.FullSpeed == in.fullSpeed
	in.state, in.fullSpeed = status.State, status.FullSpeed
	in.tellCore(core)
	return status
}

// tellCore also has every command sent anew, since the core changes none for an idle machine.
func (in *lineInputs) tellCore(core Core) {
	if !in.coreKnows {
		core.Tell(controller.FullSpeed{On: in.fullSpeed})
		in.coreKnows = true
	}
}

// KeepTurning gives an idle machine its top rate while the line is at full speed
// for its inputs, since it may hold a part that takt does not know of. One that
// is down stays stopped.
func (d *Line) KeepTurning(core Core, command controller.Command, message *wire.Command) {
	if !d.inputs.fullSpeed || command.Rate > 0 || command.Down {
		return
	}
	for _, m := range core.Status().Machines {
		if m.Stage == command.Stage && m.Machine == command.Machine && m.State != controller.MachineOffShift {
			message.Rate = m.TopRate
		}
	}
}

func (in *lineInputs) describe(core Core, status *wire.Status) {
	if in.present {
		status.Inputs = new(in.review(core))
	}
}
