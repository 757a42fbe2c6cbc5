package controller

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/takt-control/takt/solver"
)

// world is a plant behind a bad link, and two controllers that hear the same:
// one is often restarted from its snapshot, and must decide as the other does.
type world struct {
	t            *testing.T
	rng          *rand.Rand
	cfg          Config
	steady, twin *Controller
	now, wake    float64
	faulty       bool

	commands []Command
	queues   [][]*piece
	down     []bool
	mail     []letter
	made     int
	accepted map[string]int
	ended    map[string]int
}

type piece struct {
	Arrival
	left, waited float64
	begun        bool
}

type letter struct {
	due   float64
	event Event
}

const tick = 0.05

func newWorld(t *testing.T, seed uint64) *world {
	rng := rand.New(rand.NewPCG(seed, 1))
	cfg := Config{
		Solver: solver.Options{WarmStart: true}, Forecast: rng.IntN(2) == 0, Reserve: DefaultReserve,
		Horizon: []int{0, 0, 2, 5}[rng.IntN(4)], Overload: []Overload{RunLate, RunLate, Reject}[rng.IntN(3)],
	}
	for j := range 1 + rng.IntN(4) {
		s := cubic(fmt.Sprint("s", j), 4)
		switch rng.IntN(5) {
		case 0:
			s = stepped(s.Name)
		case 1:
			s = stepped(s.Name)
			s.MinDwell, s.SwitchEnergy = 0.2, 0.1
		case 2:
			s.MinRate, s.DeadBand = 0.5, 0.1
		}
		cfg.Stages = append(cfg.Stages, s)
	}
	m := len(cfg.Stages)
	if rng.IntN(4) == 0 {
		cfg.Envelope = &Envelope{Burst: 3, Rate: 1, MaxWork: slices.Repeat([]float64{2}, m), MinDeadline: 4}
	}
	return &world{
		t: t, rng: rng, cfg: cfg, steady: newLine(t, cfg).Controller, twin: newLine(t, cfg).Controller, wake: never, faulty: true,
		commands: make([]Command, m), queues: make([][]*piece, m), down: make([]bool, m),
		accepted: map[string]int{}, ended: map[string]int{},
	}
}

func (w *world) chance(p float64) bool { return w.faulty && w.rng.Float64() < p }

// send loses, repeats, delays and so reorders reports. A producer resends its
// other events until they are answered, so those are never lost.
func (w *world) send(e Event) {
	if _, report := e.(Report); report && w.chance(0.15) {
		return
	}
	for again := true; again; again = w.chance(0.15) {
		due := w.now
		if w.chance(0.2) {
			due += w.rng.ExpFloat64() / 2
		}
		w.mail = append(w.mail, letter{due, e})
	}
}

func (w *world) produce() {
	w.made++
	a := job(fmt.Sprint("t", w.made), w.now, w.now+float64(len(w.queues))+2+6*w.rng.Float64())
	for range w.queues {
		work := 0.1 + 2*w.rng.Float64()
		if w.chance(0.1) {
			work = 0
		}
		a.Work = append(a.Work, work)
	}
	w.send(a)
	w.queues[0] = append(w.queues[0], &piece{Arrival: a})
}

func (w *world) takeOut(id string) {
	for j := range w.queues {
		w.queues[j] = slices.DeleteFunc(w.queues[j], func(p *piece) bool { return p.ID == id })
	}
}

func (w *world) work(j int) {
	if len(w.queues[j]) == 0 || w.down[j] {
		return
	}
	p, command, rate := w.queues[j][0], w.commands[j], 0.0
	for _, s := range append([]Setpoint{{command.Task, command.Rate}}, command.Next...) {
		if s.Task == p.ID {
			rate = s.Rate
		}
	}
	if rate == 0 && p.Work[j] > 0 {
		if p.waited += tick; p.waited < 1 {
			return
		}
		rate = 4
	}
	if !p.begun {
		p.begun, p.left = true, p.Work[j]
		if w.chance(0.2) {
			p.left *= 0.5 + w.rng.Float64()
		}
		w.send(started(p.ID, j, w.now-tick))
	}
	if p.left -= rate * tick; p.left > 0 {
		if w.chance(0.02) {
			w.send(Report{Task: p.ID, Stage: j, State: Underway, At: w.now, Remaining: new(p.left)})
		}
		return
	}
	w.send(finished(p.ID, j, w.now))
	w.queues[j], p.begun, p.waited = w.queues[j][1:], false, 0
	if j+1 < len(w.queues) {
		w.queues[j+1] = append(w.queues[j+1], p)
	}
}

func (w *world) play(seconds, arrivalsPerSecond float64) {
	for end := w.now + seconds; w.now < end; {
		for w.wake < w.now+tick {
			w.step(w.wake, nil)
		}
		w.now += tick
		for j := range slices.Backward(w.queues) {
			w.work(j)
			// Stage events state a whole condition, so they keep their order.
			if w.chance(0.002) || w.down[j] && w.rng.Float64() < 0.05 {
				w.down[j] = !w.down[j]
				w.mail = append(w.mail, letter{w.now, StageChange{Stage: j, Down: w.down[j]}})
			}
		}
		if w.rng.Float64() < arrivalsPerSecond*tick {
			w.produce()
		}
		if id := fmt.Sprint("t", w.made-w.rng.IntN(3)); w.chance(0.005) && w.accepted[id] > 0 {
			w.takeOut(id)
			w.send(Cancel{id})
		}
		slices.SortStableFunc(w.mail, func(a, b letter) int { return cmp.Compare(a.due, b.due) })
		var events []Event
		for ; len(w.mail) > 0 && w.mail[0].due <= w.now; w.mail = w.mail[1:] {
			events = append(events, w.mail[0].event)
		}
		w.step(w.now, events)
		if w.chance(0.01) {
			w.restart()
		}
	}
}

func (w *world) restart() {
	w.steady.Snapshot()
	restored, changes, err := Restore(w.cfg, w.twin.Snapshot())
	if err != nil || len(changes) > 0 {
		w.t.Fatalf("restoring at %g: %v, %q", w.now, err, changes)
	}
	w.twin = restored
}

func (w *world) step(now float64, events []Event) {
	out, twin := w.steady.Step(now, events), w.twin.Step(now, events)
	if out.Wake != twin.Wake || !slices.Equal(out.Notices, twin.Notices) || !slices.EqualFunc(out.Commands, twin.Commands, identical) {
		w.t.Fatalf("at %g the restored controller decides\n%v, not\n%v", now, twin, out)
	}
	if w.wake = out.Wake; !(w.wake > now) {
		w.t.Fatalf("at %g the wake-up is %g", now, w.wake)
	}
	for i, answer := range out.Answers {
		if answer.Refusal != nil {
			w.t.Fatalf("%v is refused: %v", events[i], answer.Refusal)
		}
		if a, ok := events[i].(Arrival); ok && !answer.Accepted {
			w.takeOut(a.ID)
		} else if ok && !answer.Repeat {
			w.accepted[a.ID]++
		}
	}
	for _, n := range out.Notices {
		if n.Kind == NoticeDone {
			w.ended[n.Task]++
		}
	}
	for _, command := range out.Commands {
		w.checkRates(command)
		command.Next = slices.Clone(command.Next)
		w.commands[command.Stage] = command
	}
}

func identical(a, b Command) bool {
	return a.Stage == b.Stage && a.Task == b.Task && a.Rate == b.Rate && slices.Equal(a.Next, b.Next)
}

func (w *world) checkRates(command Command) {
	s, setpoints := w.cfg.Stages[command.Stage], slices.Clone(command.Next)
	if command.Task != "" && !w.steady.plant.stages[command.Stage].only().Down() {
		setpoints = append(setpoints, Setpoint{command.Task, command.Rate})
	} else if command.Rate != 0 {
		w.t.Fatalf("an idle or stopped stage is sent %v", command)
	}
	for _, p := range setpoints {
		level := p.Rate == 1 || p.Rate == 2 || p.Rate == 4
		if !(p.Rate > 0 && p.Rate >= s.MinRate && p.Rate <= 4) || s.Cost.Model == solver.Levels && !level {
			w.t.Fatalf("at %g a rate is out of range: %v", w.now, command)
		}
	}
}

func TestLineSurvivesFaultsAndSettles(t *testing.T) {
	seeds := uint64(300)
	if testing.Short() {
		seeds = 30
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(t, seed)
			w.play(20, []float64{0.3, 1, 3}[seed%3])
			w.faulty = false
			w.play(120, 0)

			before := w.steady.Status()
			totals := before.Totals
			if before.Pending != 0 || before.Mode != ModeOptimal || w.wake != never || totals.Fallbacks > 0 {
				t.Fatalf("the line has not settled: %+v", before)
			}
			if int(totals.Accepted) != len(w.accepted) || int(totals.Done) != len(w.ended) ||
				totals.Done+totals.Cancelled != totals.Accepted || int(totals.Accepted+totals.Rejected) != w.made {
				t.Errorf("%d made, %d accepted and %d ended, but the totals are %+v", w.made, len(w.accepted), len(w.ended), totals)
			}
			for id, n := range w.accepted {
				if n != 1 || w.ended[id] > 1 {
					t.Errorf("%s was accepted %d times and ended %d times", id, n, w.ended[id])
				}
			}

			w.produce()
			w.play(20, 0)
			if after := w.steady.Status(); after.Totals.Done != totals.Done+1 || after.Totals.Late != totals.Late || !reflect.DeepEqual(after, w.twin.Status()) {
				t.Errorf("one more task, on a sound link, took the status from\n%+v to\n%+v", before, after)
			}
		})
	}
}
