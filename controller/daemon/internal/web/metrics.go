package web

import (
	"cmp"
	"context"
	"net/http"
	"runtime"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/wire"
)

// scrapePatience is well within Prometheus's default time-out of 10 s.
const scrapePatience = 3 * time.Second

var (
	allRoles         = []Role{Leader, Standby, Waiting, Blocked}
	allMachineStates = []string{wire.MachineIdle, wire.MachineSetup, wire.MachineWorking, wire.MachineBlocked, wire.MachineDown, wire.MachineOffShift}
	allModes         = []controller.Mode{controller.ModeOptimal, controller.ModeOverload, controller.ModeStageDown, controller.ModeFullSpeed, controller.ModeInexact, controller.ModeOffShift}
)

// NewStepTimes records how long each of a line's steps that solved took.
func NewStepTimes(line string) prometheus.Histogram {
	return prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "takt_solve_duration_seconds", Help: "Time that the core took over each step in which it solved.",
		ConstLabels: prometheus.Labels{"line": line}, Buckets: prometheus.ExponentialBuckets(10e-6, 4, 10),
	})
}

func metricsHandler(ctx context.Context, d Daemon) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{ctx, d}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{Namespace: "takt"}))
	// A line that is being replaced must not cost the scrape its other lines.
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}

// collector reads the lines at each scrape, so a removed line leaves no series.
// Label values come only from the settings and from fixed lists.
type collector struct {
	ctx    context.Context
	daemon Daemon
}

// Describe sends nothing: the lines, and so the series, change with a reload.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	all := samples{out: out}
	all.with("version", cmp.Or(c.daemon.Version(), "unknown")).with("goversion", runtime.Version()).
		gauge("build_info", "Always 1; the labels tell of the build.", 1)
	all.gauge("ready", "1 if /readyz passes.", oneIf(len(c.daemon.Problems()) == 0))
	all.gauge("nats_connected", "1 if the daemon is connected to its broker.", oneIf(c.daemon.Connected()))
	all.gauge("reload_failed", "1 if the last reload was refused, or has changes that wait for a restart.", oneIf(c.daemon.ReloadProblem() != ""))
	all.counter("broker_errors", "Errors from the broker, of which the log has a sample.", float64(c.daemon.BrokerErrors()))

	ctx, cancel := context.WithTimeout(c.ctx, scrapePatience)
	defer cancel()
	forEachLine(c.daemon.Lines(), func(_ int, l Line) { all.with("line", l.Name()).line(ctx, l) })
}

// samples sends values under a set of labels.
type samples struct {
	out           chan<- prometheus.Metric
	names, values []string
}

func (s samples) with(name, value string) samples {
	n := len(s.names)
	return samples{s.out, append(s.names[:n:n], name), append(s.values[:n:n], value)}
}

func (s samples) gauge(name, help string, value float64) {
	s.send(name, help, prometheus.GaugeValue, value)
}

func (s samples) counter(name, help string, value float64) {
	s.send(name+"_total", help, prometheus.CounterValue, value)
}

func (s samples) send(name, help string, kind prometheus.ValueType, value float64) {
	// A label that is not UTF-8 is the only failure, and names have been validated.
	if metric, err := prometheus.NewConstMetric(prometheus.NewDesc("takt_"+name, help, s.names, nil), kind, value, s.values...); err == nil {
		s.out <- metric
	}
}

// line gives a line's figures only on its leader, so that sums over daemons count them once.
func (s samples) line(ctx context.Context, l Line) {
	standing := l.Standing()
	for _, r := range allRoles {
		s.with("role", string(r)).gauge("line_role", "1 for this daemon's part in the line.", oneIf(r == standing.Role))
	}
	s.gauge("line_ready", "1 if the line can take events, answer and command, here or under another daemon.", oneIf(standing.Problem == ""))
	if standing.Problem != "" {
		s.with("cause", standing.Cause).gauge("line_problem", "1 for the cause of the line's not being ready.", 1)
	}
	s.out <- l.StepTimes()
	status, answered := l.OwnStatus(ctx)
	if answered {
		s.status(&status)
	}
	s.gauge("line_controlled", "1 if this daemon leads the line, and the line is ready and answered the scrape.", oneIf(answered && standing.Problem == ""))
}

func (s samples) status(status *wire.Status) {
	for _, mode := range allModes {
		s.with("mode", string(mode)).gauge("line_mode", "1 for the way in which the line is being run.", oneIf(string(mode) == status.Mode))
	}
	s.gauge("line_shadow", "1 if the line plans but commands nothing.", oneIf(status.Shadow))
	s.gauge("line_epoch", "The epoch of the line's commands, which rises with each leader and each reload.", float64(status.Epoch))
	s.gauge("tasks_pending", "Tasks accepted and not yet done.", float64(status.Pending))
	s.gauge("tasks_at_risk", "Pending tasks that are expected to be late.", float64(status.AtRisk))
	s.gauge("margin_seconds", "How early plans aim.", status.Margin)
	s.gauge("clock_skew_seconds", "How far ahead a producer's clock was, if one was found off in the last minute.", status.ClockSkew)
	s.gauge("store_losses", "Losses from the store that this daemon has found since it started, up to 10.", float64(len(status.Losses)))
	s.gauge("store_warnings", "Settings of the line's streams that work, but should be changed.", float64(len(status.Warnings)))

	if b := status.Budget; b != nil {
		s.gauge("late_budget_ratio", "The share of tasks that may be late where full speed would not be.", b.Share)
		s.gauge("holding_back", "1 if the plan is faster than its deadlines need, to keep the budget of late tasks.", oneIf(b.HoldingBack))
		if b.AllowedLag != nil {
			s.gauge("allowed_lag_seconds", "How far the line may fall behind one that has always run at full speed.", *b.AllowedLag)
		}
	}

	totals := &status.Totals
	s.counter("tasks_accepted", "Tasks taken on.", float64(totals.Accepted))
	s.counter("tasks_done", "Tasks that have left the line, on time or not.", float64(totals.Done))
	s.counter("tasks_late", "Tasks that left after their deadline.", float64(totals.Late))
	s.counter("tasks_extra_late", "Late tasks that full speed would have had on time, by takt's model.", float64(totals.ExtraLate))
	s.counter("tasks_rejected", "Tasks that admission turned away.", float64(totals.Rejected))
	s.counter("tasks_cancelled", "Tasks withdrawn by their producer.", float64(totals.Cancelled))
	s.counter("events", "Events and submits read.", float64(totals.Events))
	s.counter("events_invalid", "Events and submits refused.", float64(totals.Invalid))
	s.counter("solves", "Solves run.", float64(totals.Solves))
	s.counter("solve_fallbacks", "Solves that gave no checked plan, so that the line ran at full speed.", float64(totals.Fallbacks))
	s.counter("solves_inexact", "Solves whose cost was not proven the least.", float64(totals.Inexact))
	s.counter("solves_held_back", "Solves in which the budget of late tasks held back a saving.", float64(totals.HeldBack))
	s.counter("cost", "Modelled energy above idle, in the settings' unit of power times seconds.", totals.Cost)
	s.counter("full_speed_cost", "What the same work would have cost at the top rates.", totals.FullSpeedCost)
	for j := range status.Stages {
		s.with("stage", status.Stages[j].Name).stage(&status.Stages[j])
	}
	if status.Order != string(controller.Strict) { // or else the stages say it all
		for i, m := range status.Machines {
			s.with("stage", m.Stage).with("machine", m.Machine).machine(&status.Machines[i])
		}
	}
	if inputs := status.Inputs; inputs != nil {
		s.gauge("inputs_up", "1 unless the line's input tags cannot be read, or their counts do not add up.", oneIf(inputs.State == wire.InputsOK || inputs.State == wire.InputsWaiting))
	}
	if h := status.Heartbeat; h != nil {
		s.gauge("heartbeat_up", "1 if the heartbeat is being written, or waiting for the first command.", oneIfWell(h))
	}
	for _, meter := range status.Energy {
		if meter.Measured != nil && len(meter.Stages) > 0 {
			host := s.with("stage", meter.Stages[0])
			host.counter("host_measured_joules", "Energy of the stage's GPU, or by RAPL of the host whose first stage this is.", *meter.Measured)
			host.counter("host_modelled_joules", "What the model gives for the stages on that host, over the same span.", meter.Modelled)
		}
	}
}

func (s samples) stage(stage *wire.StageStatus) {
	s.gauge("stage_up", "0 while the stage is reported down.", oneIf(!stage.Down))
	s.gauge("stage_rate", "The commanded rate, in work per second; 0 when idle.", stage.Rate)
	s.gauge("stage_min_rate", "The least rate at which the stage may run.", stage.MinRate)
	s.gauge("stage_top_rate", "The greatest rate at which the stage may run, as derated.", stage.TopRate)
	s.gauge("stage_tasks", "Tasks at the stage, waiting or in service.", float64(stage.Queue))
	s.gauge("stage_pace_ratio", "The time that work takes at the stage, over the declared.", stage.Pace)
	s.counter("stage_cost", "The stage's part of takt_cost_total.", stage.Cost)
	if a := stage.Actuator; a != nil {
		// An agent chooses the state's name, so it is no label.
		s.gauge("actuator_up", "1 if the stage's device is ok, or waiting for its first command.", oneIfWell(a))
		s.counter("actuator_writes", "Writes to the stage's device.", float64(a.Writes))
		s.counter("actuator_failures", "Failures of the stage's device.", float64(a.Failures))
	}
}

func (s samples) machine(m *wire.MachineStatus) {
	for _, state := range allMachineStates {
		s.with("state", state).gauge("machine_state", "1 for what the machine is doing.", oneIf(state == m.State))
	}
	s.gauge("machine_rate", "The machine's commanded rate, in work per second.", m.Rate)
	s.gauge("machine_top_rate", "The greatest rate at which the machine may run, as derated.", m.TopRate)
	s.counter("machine_cost", "The machine's part of takt_stage_cost_total.", m.Cost)
	if m.Actuator != nil {
		s.gauge("machine_actuator_up", "1 if the machine's device is ok, or waiting for its first command.", oneIfWell(m.Actuator))
	}
}

func oneIfWell(a *wire.ActuatorStatus) float64 {
	return oneIf(a.State == wire.ActuatorOK || a.State == wire.ActuatorWaiting)
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
