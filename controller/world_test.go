package controller

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/takt-control/takt/solver"
)

// world is a plant behind a bad connection, and two controllers that hear the
// same: one is often restarted from its snapshot, and must decide as the other does.
type world struct {
	t            *testing.T
	rng          *rand.Rand
	cfg          Config
	steady, twin *Controller
	now, wake    float64
	faulty       bool

	announced []*piece
	waiting   [][]*piece
	benches   [][]*bench
	saidOfAll []said            // for each stage: what holds for a machine that it gains
	pieces    map[string]*piece // in the plant
	mail      []letter
	made      int
	accepted  map[string]int
	ended     map[string]int
}

type piece struct {
	Arrival
	stage        int
	left, waited float64
	begunAt      float64
	begun        bool
	reported     bool // the controller has heard that it is on its machine
}

// bench is a machine of the plant.
type bench struct {
	name   string
	piece  *piece
	done   bool // the piece is blocked
	tagged bool
	said
	command Command
}

type letter struct {
	due   float64
	event Event
}

const tick = 0.05

func randomStage(rng *rand.Rand, name string) Stage {
	s := cubic(name, 4)
	switch rng.IntN(7) {
	case 0:
		s = stepped(name)
	case 1:
		s = stepped(name)
		s.MinDwell, s.SwitchEnergy, s.SwitchTime = 0.2, 0.1, 0.03*float64(rng.IntN(2))
	case 2:
		s.MinRate, s.DeadBand = 0.5, 0.1
	case 3:
		s.Ramp = 20
	}
	return s
}

// randomConfig is a plain line for even seeds, and one with machines for odd ones.
func randomConfig(rng *rand.Rand, seed uint64) Config {
	cfg := Config{
		Solver: solver.Options{WarmStart: true}, Forecast: rng.IntN(2) == 0, Reserve: DefaultReserve,
		Horizon: []int{0, 0, 2, 5}[rng.IntN(4)], Overload: []Overload{RunLate, RunLate, Reject}[rng.IntN(3)],
		Feedback: []Feedback{Reports, Reports, Reports, NoFeedback}[rng.IntN(4)],
	}
	for j := range 1 + rng.IntN(4) {
		s := randomStage(rng, fmt.Sprint("s", j))
		if seed%2 == 1 {
			s.Machines, s.SharedRate = []string{"a", "b", "c"}[:1+rng.IntN(3)], rng.IntN(5) == 0
			s.Buffer = []*int{nil, nil, new(0), new(2)}[rng.IntN(4)]
			s.Transfer, s.Setup, s.Changeover = 0.1*float64(rng.IntN(2)), 0.05*float64(rng.IntN(2)), 0.1*float64(rng.IntN(2))
			cfg.Order = []Order{FIFO, EarliestDeadline}[rng.IntN(2)]
		}
		s.RunningTags = slices.Repeat([]bool{rng.IntN(2) == 0}, s.MachineCount())
		cfg.Stages = append(cfg.Stages, s)
	}
	switch kind := rng.IntN(5); {
	case kind == 0 && seed%2 == 0:
		cfg.Envelope = &Envelope{Burst: 3, Rate: 1, MaxWork: slices.Repeat([]float64{2}, len(cfg.Stages)), MinDeadline: 4}
	case kind == 1:
		cfg.Calendar = closedForAMinute
	}
	return cfg
}

func newWorld(t *testing.T, seed uint64) *world {
	rng := rand.New(rand.NewPCG(seed, 1))
	cfg := randomConfig(rng, seed)
	w := &world{
		t: t, rng: rng, cfg: cfg, steady: newLine(t, cfg).Controller, twin: newLine(t, cfg).Controller, now: 45, wake: never, faulty: true,
		waiting: make([][]*piece, len(cfg.Stages)), pieces: map[string]*piece{}, accepted: map[string]int{}, ended: map[string]int{},
	}
	w.benches, w.saidOfAll = make([][]*bench, len(cfg.Stages)), make([]said, len(cfg.Stages))
	w.refit()
	return w
}

func (w *world) chance(p float64) bool { return w.faulty && w.rng.Float64() < p }

func (w *world) strict() bool { return w.cfg.Dispatch() == Strict }

func (w *world) open() bool { return w.steady.shop.Clock.IsOpen(w.now) }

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

// sendNow is for events that state a whole condition, and so keep their order.
func (w *world) sendNow(e Event) { w.mail = append(w.mail, letter{w.now, e}) }

func (w *world) produce() {
	w.made++
	at := w.now
	if w.chance(0.1) {
		at += 2 * w.rng.Float64()
	}
	a := job(fmt.Sprint("t", w.made), at, at+float64(len(w.waiting))+2+6*w.rng.Float64())
	a.Family = fmt.Sprint(w.rng.IntN(2))
	for range w.waiting {
		work := 0.1 + 2*w.rng.Float64()
		if w.chance(0.1) {
			work = 0
		}
		a.Work = append(a.Work, work)
	}
	w.send(a)
	p := &piece{Arrival: a}
	p.Work = slices.Clone(a.Work)
	w.pieces[a.ID], w.announced = p, append(w.announced, p)
}

func (w *world) takeOut(p *piece) {
	is := func(other *piece) bool { return other == p }
	w.announced = slices.DeleteFunc(w.announced, is)
	for j := range w.waiting {
		w.waiting[j] = slices.DeleteFunc(w.waiting[j], is)
		for _, b := range w.benches[j] {
			if b.piece == p {
				b.piece, b.done = nil, false
			}
		}
	}
}

// forward moves a piece to stage j or beyond, and reports whether there was room.
func (w *world) forward(p *piece, j int, force bool) bool {
	for j < len(w.waiting) && p.Work[j] == 0 && !w.strict() {
		j++
	}
	if j == len(w.waiting) {
		delete(w.pieces, p.ID)
		return true
	}
	if buffer := w.cfg.Stages[j].Buffer; !force && buffer != nil && len(w.waiting[j]) >= max(*buffer, 1) {
		return false
	}
	*p = piece{Arrival: p.Arrival, stage: j}
	w.waiting[j] = append(w.waiting[j], p)
	return true
}

func (w *world) work(j int, b *bench) {
	if b.piece == nil && !b.down(w.now) && len(w.waiting[j]) > 0 {
		i := 0
		if !w.strict() && w.chance(0.3) {
			i = w.rng.IntN(len(w.waiting[j]))
		}
		b.piece, w.waiting[j] = w.waiting[j][i], slices.Delete(slices.Clone(w.waiting[j]), i, i+1)
	}
	p := b.piece
	if p != nil && !b.done && !b.down(w.now) {
		b.done = w.run(j, b)
	}
	if b.done && w.forward(p, j+1, false) {
		b.piece, b.done = nil, false
	}
}

// run works on a machine's piece for one tick, and reports whether it is finished.
func (w *world) run(j int, b *bench) bool {
	p, rate := b.piece, 0.0
	for _, s := range append([]Setpoint{{b.command.Task, b.command.Rate}}, b.command.Next...) {
		if s.Task == p.ID {
			rate = s.Rate
		}
	}
	if rate == 0 && p.Work[j] > 0 {
		if p.waited += tick; p.waited < 1 {
			return false
		}
		rate = 4
	}
	report := Report{Task: p.ID, Stage: j, Machine: b.name, State: Started, At: w.now - tick}
	if !p.begun {
		p.begun, p.begunAt, p.left = true, report.At, p.Work[j]
		if w.chance(0.2) {
			p.left *= 0.5 + w.rng.Float64()
		}
		w.send(report)
	}
	report.State, report.At = Finished, w.now
	if p.left -= rate * tick; p.left <= 0 {
		if rate > 0 { // a tick is longer than the margin of a line that has seen no delay
			report.At = max(w.now+p.left/rate, math.Nextafter(p.begunAt, never))
		}
		w.send(report)
		return true
	}
	if w.chance(0.02) {
		report.State, report.Remaining = Underway, new(p.left)
		w.send(report)
	}
	return false
}

// disturb stops and derates machines, and cancels, changes and reworks tasks.
func (w *world) disturb() {
	for j := range w.benches {
		for _, b := range w.benches[j] {
			w.disturbMachine(j, b)
		}
	}
	id := fmt.Sprint("t", w.made-w.rng.IntN(3))
	p, known := w.pieces[id], w.steady.shop.ByID[id]
	switch {
	case p == nil || known == nil:
	case w.chance(0.005):
		w.takeOut(p)
		delete(w.pieces, id)
		w.sendNow(Cancel{id})
	case w.chance(0.01):
		w.sendNow(Update{Task: id, Deadline: new(w.now + 8*w.rng.Float64())})
	case w.chance(0.005) && !p.begun:
		p.Work[len(p.Work)-1] = 0.1 + w.rng.Float64()
		w.sendNow(Update{Task: id, Work: slices.Clone(p.Work)})
	case w.chance(0.01) && p.stage > 0 && known.Arrived:
		back := w.rng.IntN(p.stage)
		w.takeOut(p)
		w.forward(p, back, true)
		w.sendNow(Update{Task: id, Stage: &back})
	}
}

func (w *world) play(seconds, arrivalsPerSecond float64) {
	for end := w.now + seconds; w.now < end; {
		for w.wake < w.now+tick {
			w.step(w.wake, nil)
		}
		w.now += tick
		for j := len(w.benches) - 1; j >= 0 && w.open(); j-- {
			first := w.rng.IntN(len(w.benches[j]))
			for k := range w.benches[j] {
				w.work(j, w.benches[j][(first+k)%len(w.benches[j])])
			}
		}
		w.disturb()
		if w.rng.Float64() < arrivalsPerSecond*tick {
			w.produce()
		}
		slices.SortStableFunc(w.announced, func(a, b *piece) int { return cmp.Compare(a.At, b.At) })
		for ; len(w.announced) > 0 && w.announced[0].At <= w.now; w.announced = w.announced[1:] {
			w.forward(w.announced[0], 0, true)
		}
		slices.SortStableFunc(w.mail, func(a, b letter) int { return cmp.Compare(a.due, b.due) })
		var events []Event
		for ; len(w.mail) > 0 && w.mail[0].due <= w.now; w.mail = w.mail[1:] {
			events = append(events, w.mail[0].event)
		}
		w.step(w.now, events)
		if w.chance(0.01) {
			w.restart(false)
		} else if w.chance(0.008) {
			w.reload()
		}
	}
}

func (w *world) restart(changed bool) {
	w.steady.Snapshot()
	restored, changes, err := Restore(w.cfg, w.twin.Snapshot())
	if err != nil || len(changes) > 0 && !changed {
		w.t.Fatalf("restoring at %g: %v, %q", w.now, err, changes)
	}
	w.twin = restored
}

func (w *world) step(now float64, events []Event) {
	known := map[string]bool{}
	for id := range w.steady.shop.ByID {
		known[id] = true
	}
	out, twin := w.steady.Step(now, events), w.twin.Step(now, events)
	sameCommand := func(a, b Command) bool {
		a.Next, b.Next = append([]Setpoint{}, a.Next...), append([]Setpoint{}, b.Next...)
		return reflect.DeepEqual(a, b)
	}
	told := func(out *Output) []Notice { // a restart tells of new settings by other means
		return slices.DeleteFunc(slices.Clone(out.Notices), func(n Notice) bool { return strings.HasPrefix(n.Message, "the settings have changed") })
	}
	if out.Wake != twin.Wake || !slices.Equal(told(out), told(twin)) || !slices.EqualFunc(out.Commands, twin.Commands, sameCommand) {
		w.t.Fatalf("at %g the restored controller decides\n%v, not\n%v", now, twin, out)
	}
	if w.wake = out.Wake; !(w.wake > now) {
		w.t.Fatalf("at %g the wake-up is %g", now, w.wake)
	}
	for i, event := range events {
		w.takeAnswer(event, out.Answers[i], known)
	}
	for _, n := range out.Notices {
		if n.Kind == NoticeDone {
			w.ended[n.Task]++
		}
	}
	for _, command := range out.Commands {
		command.Next = slices.Clone(command.Next)
		w.benches[command.Stage][command.Machine].command = command
	}
	w.checkMachines(now)
}

func (w *world) takeAnswer(event Event, answer Answer, known map[string]bool) {
	switch e := event.(type) {
	case Update: // its task may have left in the same step
	case Arrival:
		if p := w.pieces[e.ID]; p != nil && !answer.Accepted {
			w.takeOut(p)
			delete(w.pieces, e.ID)
		} else if answer.Accepted && !answer.Repeat {
			w.accepted[e.ID]++
		}
	case Report:
		if names := w.cfg.Stages[e.Stage].Machines; len(names) > 0 && e.Machine != "" && !slices.Contains(names, e.Machine) {
			return // its machine has been taken away since
		}
		if p := w.pieces[e.Task]; p != nil && known[e.Task] && p.begun && p.stage == e.Stage && e.At >= p.begunAt && p.Work[e.Stage] > 0 {
			p.reported = true
		}
	}
	if _, update := event.(Update); answer.Refusal != nil && !update {
		w.t.Fatalf("%v is refused: %v", event, answer.Refusal)
	}
}
