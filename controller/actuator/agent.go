package actuator

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/internal/inputs"
	"github.com/takt-control/takt/controller/wire"
)

const (
	healthEvery = time.Second
	// notableSkew is the least difference between clocks that is logged.
	notableSkew = time.Second
)

var errClosed = errors.New("the NATS server has closed the connection for good")

// Agent drives remote actuators from the commands on NATS, and reads remote inputs.
type Agent struct {
	lines  []*config.Line
	chosen map[*config.Actuator]bool
	domain string
	// lineTags says that the lines' remote inputs and heartbeats are this host's.
	lineTags bool
}

// NewAgent chooses the actuators, inputs and heartbeats that say remote: true. A
// line's name narrows the choice to those that this host has. So do the names of
// stages, or of machines as STAGE.MACHINE, which choose only actuators.
func NewAgent(settings *config.Settings, lineName string, stageNames []string) (*Agent, error) {
	if lineName != "" {
		if _, err := settings.Line(lineName); err != nil {
			return nil, err
		}
	}
	a := &Agent{chosen: map[*config.Actuator]bool{}, domain: settings.NATS.Domain, lineTags: len(stageNames) == 0}
	unknown, users := slices.Clone(stageNames), map[string]string{}
	for i := range settings.Lines {
		line, before := &settings.Lines[i], len(a.chosen)
		if lineName != "" && line.Name != lineName {
			continue
		}
		for j := range line.Stages {
			s := &line.Stages[j]
			for _, driven := range s.Actuators() {
				names := func(wanted string) bool { return wanted == s.Name || wanted == driven.Name }
				if !driven.Actuator.Remote || len(stageNames) > 0 && !slices.ContainsFunc(stageNames, names) {
					continue
				}
				name, device := line.Name+"/"+driven.Name, driven.Actuator.Device()
				switch {
				case math.IsInf(s.TopRate(), 1):
					return nil, fmt.Errorf("%s: max_rate: is required, as the limit of what is written", name)
				case users[device] != "":
					return nil, fmt.Errorf("%s and %s both drive %s; if they are on different hosts, choose this one's with --line and --stage", users[device], name, device)
				}
				users[device], a.chosen[driven.Actuator] = name, true
				unknown = slices.DeleteFunc(unknown, names)
			}
		}
		if len(a.chosen) > before || a.reads(line) || a.beats(line) {
			a.lines = append(a.lines, line)
		}
	}
	switch {
	case len(unknown) > 0:
		return nil, fmt.Errorf("no stage %s has an actuator with remote: true", text.Quote(unknown[0]))
	case len(a.lines) == 0:
		return nil, errors.New("no actuator, inputs or heartbeat says remote: true, so there is nothing for an agent to do; takt run serves the others itself")
	}
	return a, nil
}

// TakeLineTags gives the remote inputs and heartbeats of its lines to an agent
// that was narrowed to some stages. Call it before Run.
func (a *Agent) TakeLineTags() { a.lineTags = true }

func (a *Agent) reads(line *config.Line) bool {
	return a.lineTags && line.Inputs.Remote && len(line.InputList()) > 0
}

func (a *Agent) beats(line *config.Line) bool {
	return a.lineTags && line.Heartbeat != nil && line.Heartbeat.Remote
}

// Run drives the devices until ctx ends, and then leaves them as Line.Close
// does. The connection need not be up yet; if it closes for good, Run ends with
// an error.
func (a *Agent) Run(ctx context.Context, host Host, conn *nats.Conn) error {
	host.Recover()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	conn.SetClosedHandler(func(conn *nats.Conn) { stop(errors.Join(errClosed, conn.LastError())) })
	errs := make([]error, len(a.lines))
	var lines sync.WaitGroup
	for i, line := range a.lines {
		lines.Go(func() {
			defer failsafe.Catch()
			defer stop(nil)
			if err := a.runLine(ctx, host, conn, line); err != nil {
				errs[i] = fmt.Errorf("line %s: %w", line.Name, err)
			}
		})
	}
	lines.Wait()
	if cause := context.Cause(ctx); errors.Is(cause, errClosed) {
		errs = append(errs, cause)
	}
	return errors.Join(errs...)
}

func (a *Agent) runLine(ctx context.Context, host Host, conn *nats.Conn, line *config.Line) error {
	log := host.Log.With().Str("line", line.Name).Logger()
	daemon, err := client.New(conn, line.Name)
	if err != nil {
		return err
	}
	if line.Shadow {
		log.Warn().Msg("the line is in shadow, so nothing is written to its devices")
	}
	devices := host.open(line, func(actuator *config.Actuator) bool { return a.chosen[actuator] }, a.beats(line))
	var reader *inputs.Reader
	if a.reads(line) && host.DryRun == nil {
		reader = inputs.NewReader(line, log)
	}
	// Every stage's commands pass the gate, since any of them shows a new epoch.
	// The subscription ends with the connection: unsubscribing could block.
	admit := admitter(devices, reader, log)
	_, err = daemon.Commands(wire.Any, func(command wire.Command) {
		defer failsafe.Catch()
		admit(command)
	})
	if err == nil {
		log.Info().Int("stages", len(devices.workers)).Msg("waiting for commands")
		if host.DryRun == nil { // a dry run must not speak for a real agent
			if reader != nil {
				go failsafe.Guard(func() { reader.Run(ctx, inputs.Broker{Conn: conn, Domain: a.domain}) })()
			}
			go failsafe.Guard(func() { publishHealth(ctx, conn, line.Name, devices, reader, log) })()
		}
		<-ctx.Done()
	}
	return errors.Join(err, devices.Close(nil))
}

// admitter returns the handler that applies the commands that are fit to be. reader may be nil.
func admitter(devices *Line, reader *inputs.Reader, log zerolog.Logger) func(wire.Command) {
	var gate client.Gate
	down := map[string]uint64{} // the machines that are, each with the epoch that says so
	var logged time.Duration
	log = log.Sample(&zerolog.BurstSampler{Burst: 20, Period: time.Minute})
	return func(command wire.Command) {
		expires, err := gate.Admit(command, time.Now())
		if err != nil {
			log.Warn().Err(err).Str("stage", wire.MachineKey(command.Stage, command.Machine)).Uint64("epoch", command.Epoch).Uint64("seq", command.Seq).Msg("ignored a command")
			return
		}
		devices.applyUntil(command, expires)
		if machine := wire.MachineKey(command.Stage, command.Machine); reader != nil {
			maps.DeleteFunc(down, func(other string, epoch uint64) bool { return other == machine || epoch != command.Epoch })
			if command.Down {
				down[machine] = command.Epoch
			}
			reader.SetStopped(len(down) > 0)
		}
		if skew := gate.Skew(); (skew - logged).Abs() > notableSkew {
			logged = skew
			log.Warn().Float64("seconds_ahead", skew.Seconds()).Msg("the daemon's clock differs from this host's; allowing for it")
		}
	}
}

// publishHealth may block on a frozen broker, so nothing waits for it. reader may be nil.
func publishHealth(ctx context.Context, conn *nats.Conn, line string, devices *Line, reader *inputs.Reader, log zerolog.Logger) {
	name, _ := os.Hostname()
	ticks := time.NewTicker(healthEvery)
	defer ticks.Stop()
	var changes <-chan struct{}
	for {
		health := devices.Health()
		for stage, status := range health.Actuators {
			status.Host = name
			health.Actuators[stage] = status
		}
		if health.Heartbeat != nil {
			health.Heartbeat.Host = name
		}
		if reader != nil {
			changes, health.Inputs = reader.Changes(), new(reader.Status())
			health.Inputs.Host = name
		}
		data, err := json.Marshal(health)
		if len(data) > wire.MaxMessageBytes { // the daemon would refuse all of it
			data, err = json.Marshal(brief(health))
		}
		if err == nil && conn.IsConnected() {
			_ = conn.Publish(wire.HealthSubject(line), data) // the daemon shows the silence
		}
		select {
		case <-ctx.Done():
			return
		case <-ticks.C:
		case <-changes:
			status := reader.Status()
			log.Info().Str("inputs", status.State).Msg(cmp.Or(status.Message, "the inputs have a new state"))
		}
	}
}

// brief leaves out the details, which on hundreds of machines outgrow a message.
func brief(health wire.Health) wire.Health {
	for name, status := range health.Actuators {
		status.Device, status.Message = "", ""
		health.Actuators[name] = status
	}
	if health.Meters = nil; health.Inputs != nil {
		health.Inputs.Tags = nil
	}
	return health
}
