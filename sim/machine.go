package sim

import "github.com/takt-control/takt/controller"

// throttle chooses one machine's rate.
type throttle interface {
	// rate returns the rate for the machine's task (0 holds it), and when to ask
	// again if nothing else happens. The task is nil when the machine cannot work.
	rate(now float64, task *job) (rate, until float64)
}

// machine is a motor with its task, its throttle and its breakdowns.
type machine struct {
	motor
	stage, index int
	number       int // among all the line's machines

	task       *job
	state      controller.MachineState // idle, setup, working or blocked, whether or not it is stopped
	stateSince float64
	reported   bool    // the start of its task
	readyAt    float64 // when the setup ends; never if there is none, or it is interrupted
	setupLeft  float64 // of one that is interrupted
	family     string  // of its last task
	used       bool    // it has had one

	throttle throttle
	wanted   float64 // the throttle's last answer
	askAt    float64 // when the throttle is next consulted

	outages  *outages
	outage   Breakdown // the present or the next one
	broken   bool
	changeAt float64 // when it next breaks down or recovers
}

// machineSet has a bit for each machine's number.
type machineSet [controller.MaxLineMachines / 64]uint64

func (s *machineSet) add(number int)      { s[number/64] |= 1 << (number % 64) }
func (s *machineSet) has(number int) bool { return s[number/64]&(1<<(number%64)) != 0 }

func (m *machine) down() bool { return m.broken && m.outage.MaxRate == 0 }

func (m *machine) ceiling() float64 {
	if m.broken {
		return m.outage.MaxRate
	}
	return never
}

func (m *machine) name() string { return nameInMessages(m.Stage, m.index) }

// nameInMessages is "" for a stage's only machine.
func nameInMessages(stage *controller.Stage, machine int) string {
	if stage.MachineCount() == 1 {
		return ""
	}
	return stage.Machines[machine]
}

func (p *plant) canWork(m *machine) bool {
	return m.state == controller.MachineWorking && p.open && !m.down()
}

func (p *plant) setState(now float64, m *machine, state controller.MachineState) {
	if now > m.stateSince && (m.state == controller.MachineSetup || m.state == controller.MachineBlocked) {
		p.accounts.pause(Pause{m.task.ID, m.stage, m.index, m.stateSince, now, m.state})
	}
	m.state, m.stateSince, m.askAt, m.readyAt = state, now, now, never
}

// load puts a task on a free machine.
func (p *plant) load(now float64, m *machine, task *job) {
	m.task, task.holder, m.reported, m.left = task, m, false, task.actual[m.stage]
	setup := m.Setup
	if m.Changeover > 0 {
		if m.used && m.family != task.Family {
			setup += m.Changeover
		}
		m.family, m.used = task.Family, true
	}
	switch readyAt := p.hours.after(now, setup); {
	case m.left == 0:
		m.record(now, now, 0, 0)
		p.finishWork(now, m)
	case readyAt > now:
		p.setState(now, m, controller.MachineSetup)
		m.readyAt = readyAt
	default:
		p.setState(now, m, controller.MachineWorking)
	}
}

// due reports whether advanceMachine has anything to do.
func (m *machine) due(now float64) bool {
	return m.finishAt <= now || m.readyAt <= now || m.changeAt <= now
}

func (p *plant) advanceMachine(now float64, m *machine) {
	if m.finishAt <= now {
		m.stop(now)
		p.finishWork(now, m)
	}
	if m.readyAt <= now {
		p.setState(now, m, controller.MachineWorking)
	}
	for m.changeAt <= now {
		p.breakOrRecover(now, m)
	}
}

func (p *plant) finishWork(now float64, m *machine) {
	p.report(now, m, controller.Finished)
	p.setState(now, m, controller.MachineBlocked)
	p.forward(now, m.task, m.stage+1)
}

// release takes a machine's task off it.
func (p *plant) release(now float64, m *machine) {
	p.setState(now, m, controller.MachineIdle)
	m.task.holder = nil
	m.task = nil
}

func (p *plant) breakOrRecover(now float64, m *machine) {
	change, wasDown := controller.StageChange{Stage: m.stage, Machine: m.name()}, m.down()
	if m.broken = !m.broken; m.broken {
		m.changeAt = now + m.outage.For
		change.Down, change.MaxRate = m.down(), m.outage.MaxRate
		if p.conditions.KnownRepair {
			change.Until = new(m.changeAt)
		}
	} else {
		m.outage = m.outages.next(now)
		m.changeAt = m.outage.At
	}
	switch {
	case m.state != controller.MachineSetup:
	case m.down():
		m.setupLeft, m.readyAt = p.hours.worked(m.readyAt)-p.hours.worked(now), never
	case wasDown:
		m.readyAt = p.hours.after(now, m.setupLeft)
	}
	m.askAt = now
	if p.send != nil {
		p.send(now, change)
	}
}

func (p *plant) reportStart(now float64, m *machine) {
	if !m.reported {
		m.reported = true
		p.report(now, m, controller.Started)
	}
}

func (p *plant) report(now float64, m *machine, state controller.Progress) {
	if p.reports {
		p.send(now, controller.Report{Task: m.task.ID, Stage: m.stage, State: state, At: now, Machine: m.name()})
	}
}

// settle sets the rates that hold from now.
func (p *plant) settle(now float64) {
	for j := range p.stages {
		s := &p.stages[j]
		if s.SharedRate {
			p.settleShared(now, s)
			continue
		}
		for k := range s.machines {
			if m := &s.machines[k]; m.askAt <= now {
				p.ask(now, m)
				p.apply(now, m, m.wanted)
			}
		}
	}
}

// settleShared runs each machine that asks for a rate at the fastest that any asks for.
func (p *plant) settleShared(now float64, s *plantStage) {
	asked, fastest := false, 0.0
	for k := range s.machines {
		m := &s.machines[k]
		if m.askAt <= now {
			p.ask(now, m)
			asked = true
		}
		fastest = max(fastest, m.wanted)
	}
	for k := 0; asked && k < len(s.machines); k++ {
		m := &s.machines[k]
		p.apply(now, m, fastest)
		if g, ok := m.throttle.(*governor); ok {
			g.runAt(now, m.target)
		}
	}
}

func (p *plant) ask(now float64, m *machine) {
	var task *job
	if p.canWork(m) {
		task = m.task
	}
	if m.wanted, m.askAt = m.throttle.rate(now, task); task == nil || !(m.wanted > 0) {
		m.wanted = 0
	}
}

func (p *plant) apply(now float64, m *machine, rate float64) {
	switch {
	case m.wanted == 0:
		m.stop(now)
	case m.since > now: // a change of level must end before the next begins
		m.askAt = m.since
	default:
		m.run(now, m.nearest(rate, m.ceiling()))
		p.reportStart(now, m)
	}
}
