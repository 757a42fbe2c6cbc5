package actuator

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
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
	"github.com/takt-control/takt/controller/wire"
)

const (
	healthEvery = time.Second
	// notableSkew is the least difference between clocks that is logged.
	notableSkew = time.Second
)

var errClosed = errors.New("the NATS server has closed the connection for good")

// Agent drives remote actuators from the commands on NATS.
type Agent struct {
	lines  []*config.Line
	chosen map[*config.Stage]bool
}

// NewAgent chooses the actuators that say remote: true. A line's name, or some
// stages' names, narrow the choice to those that this host has.
func NewAgent(settings *config.Settings, lineName string, stageNames []string) (*Agent, error) {
	if lineName != "" {
		if _, err := settings.Line(lineName); err != nil {
			return nil, err
		}
	}
	a := &Agent{chosen: map[*config.Stage]bool{}}
	unknown, users := slices.Clone(stageNames), map[string]string{}
	for i := range settings.Lines {
		line, before := &settings.Lines[i], len(a.chosen)
		for j := range line.Stages {
			s := &line.Stages[j]
			if s.Actuator == nil || !s.Actuator.Remote || lineName != "" && line.Name != lineName ||
				len(stageNames) > 0 && !slices.Contains(stageNames, s.Name) {
				continue
			}
			name, device := line.Name+"/"+s.Name, s.Actuator.Device()
			switch {
			case math.IsInf(s.TopRate(), 1):
				return nil, fmt.Errorf("%s: max_rate: is required, as the limit of what is written", name)
			case users[device] != "":
				return nil, fmt.Errorf("%s and %s both drive %s; if they are on different hosts, choose this one's with --line and --stage", users[device], name, device)
			}
			users[device], a.chosen[s] = name, true
			unknown = slices.DeleteFunc(unknown, func(wanted string) bool { return wanted == s.Name })
		}
		if len(a.chosen) > before {
			a.lines = append(a.lines, line)
		}
	}
	switch {
	case len(unknown) > 0:
		return nil, fmt.Errorf("no stage %s has an actuator with remote: true", text.Quote(unknown[0]))
	case len(a.lines) == 0:
		return nil, errors.New("no actuator says remote: true, so there is nothing for an agent to drive; takt run drives the others itself")
	}
	return a, nil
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
	if line.Shadow {
		log.Warn().Msg("the line is in shadow, so its devices are left alone")
		<-ctx.Done()
		return nil
	}
	daemon, err := client.New(conn, line.Name)
	if err != nil {
		return err
	}
	devices := host.open(line, func(s *config.Stage) bool { return a.chosen[s] })
	// Every stage's commands pass the gate, since any of them shows a new epoch.
	// The subscription ends with the connection: unsubscribing could block.
	admit := admitter(devices, log)
	_, err = daemon.Commands(wire.Any, func(command wire.Command) {
		defer failsafe.Catch()
		admit(command)
	})
	if err == nil {
		log.Info().Int("stages", len(devices.stages)).Msg("waiting for commands")
		if host.DryRun == nil { // a dry run must not speak for a real agent
			go failsafe.Guard(func() { publishHealth(ctx, conn, line.Name, devices) })()
		}
		<-ctx.Done()
	}
	return errors.Join(err, devices.Close(nil))
}

// admitter returns the handler that applies the commands that are fit to be.
func admitter(devices *Line, log zerolog.Logger) func(wire.Command) {
	var gate client.Gate
	var logged time.Duration
	log = log.Sample(&zerolog.BurstSampler{Burst: 20, Period: time.Minute})
	return func(command wire.Command) {
		expires, err := gate.Admit(command, time.Now())
		if err != nil {
			log.Warn().Err(err).Str("stage", command.Stage).Uint64("epoch", command.Epoch).Uint64("seq", command.Seq).Msg("ignored a command")
			return
		}
		devices.applyUntil(command, expires)
		if skew := gate.Skew(); (skew - logged).Abs() > notableSkew {
			logged = skew
			log.Warn().Float64("seconds_ahead", skew.Seconds()).Msg("the daemon's clock differs from this host's; allowing for it")
		}
	}
}

// publishHealth may block on a frozen broker, so nothing waits for it.
func publishHealth(ctx context.Context, conn *nats.Conn, line string, devices *Line) {
	name, _ := os.Hostname()
	ticks := time.NewTicker(healthEvery)
	defer ticks.Stop()
	for {
		health := devices.Health()
		for stage, status := range health.Actuators {
			status.Host = name
			health.Actuators[stage] = status
		}
		if data, err := json.Marshal(health); err == nil && conn.IsConnected() {
			_ = conn.Publish(wire.HealthSubject(line), data) // the daemon shows the silence
		}
		select {
		case <-ctx.Done():
			return
		case <-ticks.C:
		}
	}
}
