package sim

import (
	"iter"
	"math/rand/v2"

	"github.com/takt-control/takt/controller"
)

// job is a task in the plant.
type job struct {
	Task
	number int       // its place in the stream, from 0
	actual []float64 // the work that it really takes
	cost   float64   // so far

	holder  *machine // that it is on, if any
	readyAt float64  // when its transfer ends
	turn    int      // how many tasks reached its stage before it

	namedAt machineSet // those whose commands have named it
}

// plant is a line of stages and the tasks in it. It shares no logic with the
// controller, so that each checks the other. It has no clock. At each instant its
// owner calls advance, lets the controller answer, and calls settle; so a rate
// that is replaced within an instant never takes effect.
type plant struct {
	conditions Conditions
	strict     bool
	stages     []plantStage
	machines   []machine // of all the stages, in order
	accounts   *accounts
	random     *rand.Rand // chooses among free machines; nil for the one free longest

	hours   workingHours
	open    bool
	shiftAt float64 // when open next changes
	// unblocked says that a task has left a machine that dispatch may have passed.
	unblocked bool

	// send, if not nil, takes the plant's events.
	send func(now float64, event controller.Event)
	// reports says whether those include reports on tasks.
	reports bool
	// prompt says that a task's command is sure to come at the instant when its
	// work can begin, so its start can be reported with that instant's events.
	prompt bool

	pull       func() (Task, bool)
	close      func()
	actualWork func([]float64) []float64
	drawn      int
	unsent     *job            // the next task to be submitted
	announced  fifo[*job]      // submitted, and yet to arrive
	inside     map[string]*job // submitted to a controller, and yet to leave
	// spare jobs have left the line, and are used again. There are none under a
	// controller, since a follower knows a job by its address.
	spare []*job
}

// newPlant calls throttleFor once for each machine, in order.
func newPlant(scenario *Scenario, observer Observer, throttleFor func(stage int) throttle) *plant {
	line, conditions := &scenario.Line, scenario.Conditions
	p := &plant{conditions: conditions, strict: line.strict(), hours: scenario.hours(), inside: map[string]*job{}, actualWork: conditions.actualWork()}
	p.accounts = &accounts{Observer: observer, line: line, hours: p.hours}
	p.open, p.shiftAt = p.hours.open(0)
	if conditions.RandomMachines {
		p.random = newRandom(conditions.Seed, forMachines)
	}
	p.stages, p.machines = make([]plantStage, len(line.Stages)), make([]machine, line.machineCount())
	first := 0
	for j := range p.stages {
		s, count := &p.stages[j], line.Stages[j].MachineCount()
		s.Stage, s.machines = &line.Stages[j], p.machines[first:first+count]
		s.waiting.byDeadline = line.Dispatch() == controller.EarliestDeadline
		for k := range s.machines {
			m := &s.machines[k]
			*m = machine{stage: j, index: k, number: first + k, state: controller.MachineIdle, throttle: throttleFor(j), askAt: never, readyAt: never}
			m.motor = newMotor(s.Stage, func(start, end, rate, cost float64) {
				m.task.cost += cost
				p.accounts.stretch(Stretch{m.task.ID, j, start, end, rate, k}, cost)
			})
			m.outages = conditions.outages(j, k, machineName(s.Stage, k))
			m.outage = m.outages.next(0)
			m.changeAt = m.outage.At
		}
		first += count
	}
	p.pull, p.close = iter.Pull(scenario.Stream.All())
	p.drawTask()
	return p
}

func (p *plant) drawTask() {
	p.unsent = nil
	if task, ok := p.pull(); ok {
		if last := len(p.spare) - 1; last >= 0 {
			p.unsent, p.spare = p.spare[last], p.spare[:last]
		} else {
			p.unsent = new(job)
		}
		p.unsent.Task, p.unsent.number, p.unsent.actual, p.unsent.cost = task, p.drawn, p.actualWork(task.Work), 0
		p.drawn++
	}
}

func (p *plant) done() bool { return p.accounts.totals.Done+p.accounts.totals.Rejected == p.drawn }

// held reports whether there is work to do, and nothing but the lack of a rate
// keeps it from being done in working hours.
func (p *plant) held() bool {
	held := false
	for i := range p.machines {
		m := &p.machines[i]
		if m.working() || m.down() || m.state == controller.MachineSetup {
			return false
		}
		held = held || m.state == controller.MachineWorking
	}
	return held
}

func (p *plant) nextSubmission() float64 {
	if p.unsent == nil {
		return never
	}
	return max(0, p.unsent.Arrival-p.conditions.Announce)
}

// next is when something next happens of the plant's own accord.
func (p *plant) next() float64 {
	next := min(p.nextSubmission(), p.shiftAt)
	if p.announced.len() > 0 {
		next = min(next, p.announced.first().Arrival)
	}
	for j := range p.stages {
		if s := &p.stages[j]; s.inTransfer.len() > 0 {
			next = min(next, s.inTransfer.first().readyAt)
		}
	}
	for i := range p.machines {
		m := &p.machines[i]
		next = min(next, m.finishAt, m.askAt, m.changeAt, m.readyAt)
	}
	return next
}

// advance moves the tasks that arrive or finish now, which is no later than next.
func (p *plant) advance(now float64) {
	if p.shiftAt <= now {
		p.openOrClose(now)
	}
	for p.nextSubmission() <= now {
		task := p.unsent
		p.announced.push(task)
		if p.send != nil {
			p.inside[task.ID] = task
			p.send(now, controller.Arrival{ID: task.ID, At: task.Arrival, Deadline: task.Deadline, Work: task.Work, Family: task.Family})
		}
		p.drawTask()
	}
	for p.announced.len() > 0 && p.announced.first().Arrival <= now {
		p.forward(now, p.announced.pop(), 0)
	}
	for j := range p.stages {
		s := &p.stages[j]
		for k := range s.machines {
			if m := &s.machines[k]; m.due(now) {
				p.advanceMachine(now, m)
			}
		}
		p.dispatch(now, s)
	}
	p.dispatchUnblocked(now)
}

// roundingShare is the share of a task's work, and roundingTime that of the
// clock's reading, which may be only rounding in a plan.
const roundingShare, roundingTime = 1e-7, 1e-13

func (p *plant) openOrClose(now float64) {
	p.open, p.shiftAt = p.hours.open(now)
	for i := range p.machines {
		m := &p.machines[i]
		m.askAt = now
		// Work that is planned to end with the shift must not wait for the next.
		if m.working() && m.finishAt-now <= roundingShare*m.task.actual[m.stage]/m.target+roundingTime*now {
			m.finishAt = now
		}
	}
}

// reject takes out a task that the controller has turned away.
func (p *plant) reject(now float64, id string) {
	task := p.inside[id]
	if task == nil {
		return
	}
	found := removeLast(&p.announced, task)
	for j := 0; j < len(p.stages) && !found; j++ {
		found = p.stages[j].remove(task)
	}
	if m := task.holder; m != nil {
		m.stop(now)
		p.release(now, m)
	}
	delete(p.inside, id)
	p.unblocked = true
	p.dispatchUnblocked(now)
	p.accounts.reject(task.Task)
}
