package plan

import "github.com/takt-control/takt/controller/internal/shop"

// These methods of Planner find one steady rate for each stage, for the tasks
// beyond the horizon.

// findSteadyRates sets the slowest rates, in proportion to the load of each
// stage's machines, at which the tail keeps its deadlines, of which last is the
// latest. lateness gives the tail's worst at the rates as they stand.
func (p *Planner) findSteadyRates(rates, load []float64, last float64, lateness func() float64) {
	try := func(seconds float64) float64 {
		if p.spreadLoad(rates, load, seconds) {
			return min(lateness(), 0) // at full speed nothing more can be done
		}
		return lateness()
	}
	// Bracket the time for the whole load between slow, which is late, and fast.
	slow := max(last-p.shop.Now, 1e-9)
	late := try(slow)
	fast, early := slow, late
	for tries := 0; early > 0 && tries < 60; tries++ {
		slow, late = fast, early
		fast /= 2
		early = try(fast)
	}
	// Regula falsi, in the Illinois form: lateness is nearly linear in the time.
	slack, enough := -early, float64(p.Planned)/float64(len(p.shop.Queue))/(1/summarySlack)
	for tries := 0; fast < slow && slack > enough*fast && tries < 30; tries++ {
		seconds := fast + (slow-fast)*(-early-enough*fast/2)/(late-early)
		if !(seconds > fast) {
			seconds = (fast + slow) / 2
		}
		if worst := try(seconds); worst > 0 {
			slow, late, early = seconds, worst, early/2
		} else {
			fast, early, slack, late = seconds, worst, -worst, late/2
		}
	}
	p.spreadLoad(rates, load, fast)
}

// spreadLoad has each stage do its load in so many seconds, as far as it can.
// It reports whether that takes full speed everywhere.
func (p *Planner) spreadLoad(rates, load []float64, seconds float64) (fullSpeed bool) {
	fullSpeed = true
	for j, s := range p.shop.Stages {
		rates[j] = 0
		if load[j] > 0 {
			rates[j] = min(max(load[j]/seconds, s.EconomicRate()), s.Top())
			fullSpeed = fullSpeed && rates[j] == s.Top()
		}
	}
	return fullSpeed
}

// setSteadyRates gives t each stage's steady rate.
func (p *Planner) setSteadyRates(t *shop.Task, rates []float64) {
	for op := range t.Ahead {
		switch s, run := p.shop.Stages[op.Stage], p.Run(op); {
		case op.Work == 0:
			run.Rate = 0
		case rates[op.Stage] > 0:
			run.Rate = rates[op.Stage]
		default:
			run.Rate = firstRate(op, s)
		}
	}
}

// firstRate is for work that no plan has covered: it shares out the task's window.
func firstRate(op *shop.Op, s *shop.Stage) float64 {
	return min(s.Top(), max(s.MinRate, float64(len(op.Task.Ops))*op.Work/op.Task.Window()))
}
