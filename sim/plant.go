package sim

import (
	"iter"
	"slices"

	"github.com/takt-control/takt/controller"
)

// job is a task in the plant.
type job struct {
	Task
	actual  []float64 // the work that it really takes
	cost    float64   // so far
	namedAt uint64    // a bit for each stage whose commands have named it
}

// throttle chooses one stage's rate.
type throttle interface {
	// rate returns the rate for the job in hand (0 holds it), and when to ask
	// again if nothing else happens. The job is nil when the stage cannot work.
	rate(now float64, inHand *job) (rate, until float64)
}

// station is a machine with its queue, its throttle and its breakdowns.
type station struct {
	machine
	throttle throttle
	queue    fifo[*job]
	inHand   *job
	reported bool    // the start of the job in hand
	askAt    float64 // when the throttle is next consulted

	outages  *outages
	outage   Breakdown // the present or the next one
	broken   bool
	changeAt float64 // when it next breaks down or recovers
}

func (s *station) down() bool { return s.broken && s.outage.MaxRate == 0 }

func (s *station) ceiling() float64 {
	if s.broken {
		return s.outage.MaxRate
	}
	return never
}

// plant is a line of stations and the tasks in it. It has no clock. At each
// instant its owner calls advance, lets the controller answer, and calls settle;
// so a rate that is replaced within an instant never takes effect.
type plant struct {
	conditions Conditions
	stations   []station
	books      *books

	// send, if not nil, takes the plant's events.
	send func(now float64, event controller.Event)
	// reports says whether those include reports on tasks.
	reports bool
	// prompt says that a task's command is sure to come at the instant when
	// it is taken in hand, so its start can be reported with that instant's events.
	prompt bool

	pull       func() (Task, bool)
	close      func()
	actualWork func([]float64) []float64
	unsent     *job            // the next task to be submitted
	announced  fifo[*job]      // submitted, and yet to arrive
	inside     map[string]*job // submitted, and yet to leave
}

func newPlant(scenario *Scenario, books *books, throttleFor func(stage int) throttle) *plant {
	line, conditions := &scenario.Line, scenario.Conditions
	p := &plant{conditions: conditions, books: books, inside: map[string]*job{}, actualWork: conditions.actualWork()}
	p.stations = make([]station, len(line.Stages))
	for j := range p.stations {
		s := &p.stations[j]
		s.machine = newMachine(&line.Stages[j], func(start, end, rate, cost float64) {
			s.inHand.cost += cost
			books.stretch(Stretch{s.inHand.ID, j, start, end, rate}, cost)
		})
		s.throttle, s.askAt, s.outages = throttleFor(j), never, conditions.outages(j)
		s.outage = s.outages.next(0)
		s.changeAt = s.outage.At
	}
	p.pull, p.close = iter.Pull(scenario.Stream.All())
	p.drawTask()
	return p
}

func (p *plant) drawTask() {
	p.unsent = nil
	if task, ok := p.pull(); ok {
		p.unsent = &job{Task: task, actual: p.actualWork(task.Work)}
	}
}

func (p *plant) done() bool { return p.unsent == nil && len(p.inside) == 0 }

// held reports whether there is work in hand, and nothing but the lack of a
// rate keeps it from being done.
func (p *plant) held() bool {
	held := false
	for j := range p.stations {
		s := &p.stations[j]
		if s.working() || s.down() {
			return false
		}
		held = held || s.inHand != nil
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
	next := p.nextSubmission()
	if p.announced.len() > 0 {
		next = min(next, p.announced.first().Arrival)
	}
	for j := range p.stations {
		s := &p.stations[j]
		next = min(next, s.finishAt, s.askAt, s.changeAt)
	}
	return next
}

// advance moves the tasks that arrive or finish now, which is no later than next.
func (p *plant) advance(now float64) {
	for p.nextSubmission() <= now {
		task := p.unsent
		p.announced.push(task)
		p.inside[task.ID] = task
		if p.send != nil {
			p.send(now, controller.Arrival{ID: task.ID, At: task.Arrival, Deadline: task.Deadline, Work: task.Work})
		}
		p.drawTask()
	}
	for p.announced.len() > 0 && p.announced.first().Arrival <= now {
		p.stations[0].queue.push(p.announced.pop())
	}
	for j := range p.stations {
		s := &p.stations[j]
		if s.finishAt <= now {
			s.stop(now)
			p.passOn(now, j)
		}
		for s.changeAt <= now {
			p.breakOrRecover(now, j)
		}
		p.takeNext(now, j)
	}
}

func (p *plant) takeNext(now float64, j int) {
	s := &p.stations[j]
	for s.inHand == nil && s.queue.len() > 0 {
		s.inHand, s.reported, s.askAt = s.queue.pop(), false, now
		if s.left = s.inHand.actual[j]; s.left == 0 {
			s.record(now, now, 0, 0)
			p.passOn(now, j)
		}
	}
	if p.prompt && s.inHand != nil && !s.down() {
		p.reportStart(now, j)
	}
}

func (p *plant) passOn(now float64, j int) {
	s := &p.stations[j]
	p.report(now, j, controller.Finished)
	if j+1 < len(p.stations) {
		p.stations[j+1].queue.push(s.inHand)
	} else {
		delete(p.inside, s.inHand.ID)
		p.books.finish(s.inHand.Task, now)
	}
	s.inHand, s.askAt = nil, now
}

func (p *plant) breakOrRecover(now float64, j int) {
	s := &p.stations[j]
	change := controller.StageChange{Stage: j}
	if s.broken = !s.broken; s.broken {
		s.changeAt = now + s.outage.For
		change.Down, change.MaxRate = s.down(), s.outage.MaxRate
		if p.conditions.KnownRepair {
			change.Until = new(s.changeAt)
		}
	} else {
		s.outage = s.outages.next(now)
		s.changeAt = s.outage.At
	}
	s.askAt = now
	if p.send != nil {
		p.send(now, change)
	}
}

func (p *plant) reportStart(now float64, j int) {
	if s := &p.stations[j]; !s.reported {
		s.reported = true
		p.report(now, j, controller.Started)
	}
}

func (p *plant) report(now float64, j int, state controller.Progress) {
	if p.reports {
		p.send(now, controller.Report{Task: p.stations[j].inHand.ID, Stage: j, State: state, At: now})
	}
}

// settle sets the rates that hold from now.
func (p *plant) settle(now float64) {
	for j := range p.stations {
		s := &p.stations[j]
		if s.askAt > now {
			continue
		}
		inHand := s.inHand
		if s.down() {
			inHand = nil
		}
		var rate float64
		rate, s.askAt = s.throttle.rate(now, inHand)
		switch {
		case inHand == nil || !(rate > 0):
			s.stop(now)
		case s.since > now: // a change of level must end before the next begins
			s.askAt = s.since
		default:
			s.run(now, s.nearest(rate, s.ceiling()))
			p.reportStart(now, j)
		}
	}
}

// reject takes out a task that the controller has turned away.
func (p *plant) reject(now float64, id string) {
	if task := p.takeOut(now, id); task != nil {
		delete(p.inside, id)
		p.books.reject(task.Task)
	}
}

func (p *plant) takeOut(now float64, id string) *job {
	if task := takeFrom(&p.announced, id); task != nil {
		return task
	}
	for j := range p.stations {
		s := &p.stations[j]
		if task := s.inHand; task != nil && task.ID == id {
			s.stop(now)
			s.inHand, s.askAt = nil, now
			for ; j < len(p.stations); j++ {
				p.takeNext(now, j)
			}
			return task
		}
		if task := takeFrom(&s.queue, id); task != nil {
			return task
		}
	}
	return nil
}

func takeFrom(queue *fifo[*job], id string) *job {
	for i, task := range slices.Backward(queue.all()) {
		if task.ID == id {
			queue.remove(i)
			return task
		}
	}
	return nil
}
