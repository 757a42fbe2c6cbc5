package estimate

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/calendar"
	"github.com/takt-control/takt/sim"
	"github.com/takt-control/takt/sim/internal/discover"
)

var seeds = flag.Uint64("seeds", 7, "how many random lines to recover")

var rotas = [][]calendar.Shift{
	{{Days: "mon-fri", From: "06:00", To: "22:00"}},
	{{Days: "mon-fri", From: "07:30", To: "16:00"}, {Days: "sat", From: "07:30", To: "12:00"}},
	{{Days: "sun-thu", From: "22:00", To: "06:00"}},
	{{Days: "mon-fri", From: "06:00", To: "06:00"}},
	{{Days: "mon-sun", From: "08:00", To: "12:00"}, {Days: "mon-sun", From: "13:00", To: "20:00"}},
	{{Days: "mon-sat", From: "14:00", To: "24:00"}},
	nil,
}

// plant is a random line, the tasks that it was given, and what it did with them at full speed.
type plant struct {
	line   sim.Line
	origin time.Time
	clock  *calendar.Clock
	tasks  []sim.Task
	visits []visit
}

// randomPlant works for 20 days or, in campaigns, on 12 days of 240.
func randomPlant(t *testing.T, seed uint64, campaigns bool) *plant {
	random := rand.New(rand.NewPCG(seed, 1))
	hours := &calendar.Calendar{Zone: []string{"UTC", "Europe/Berlin", "America/Chicago", "Asia/Kolkata"}[random.IntN(4)], Shifts: rotas[seed%uint64(len(rotas))]}
	p := &plant{origin: time.Date(2026, time.Month(4+random.IntN(5)), 1, 0, 0, 0, 0, must(time.LoadLocation(hours.Zone)))}
	if p.line.Order = controller.FIFO; hours.Shifts != nil {
		p.line.Calendar = hours
		if random.IntN(2) == 0 {
			hours.Closed = []string{p.origin.AddDate(0, 0, 9).Format(time.DateOnly)}
		}
	}
	days := 20
	if campaigns {
		p.line.Calendar, hours.Closed, days = hours, nil, 240
		begins := []int{0, 20 + random.IntN(60), 100 + random.IntN(60), 230}
		for day := -1; day < days+7; day++ {
			if !slices.ContainsFunc(begins, func(first int) bool { return day >= first && day < first+3 }) {
				hours.Closed = append(hours.Closed, p.origin.AddDate(0, 0, day).Format(time.DateOnly))
			}
		}
	}
	p.origin = p.origin.Add(time.Duration(must(hours.Clock(p.origin)).Latest(0)) * time.Second)
	p.clock = must(hours.Clock(p.origin))

	gap := 600 + 600*random.Float64()
	names := []string{"Fräse 1", "saw", "Heat & quench", "10", "Сборка"}
	random.Shuffle(len(names), func(a, b int) { names[a], names[b] = names[b], names[a] })
	var means, odds []float64
	for _, name := range names[:2+random.IntN(4)] {
		stage := controller.Stage{Stage: assumptions[middle].stage(name), Machines: machineNames(1 + random.IntN(4)), Transfer: float64(90 * random.IntN(2))}
		p.line.Stages, odds = append(p.line.Stages, stage), append(odds, min(1, 0.5+random.Float64()))
		means = append(means, (0.55+0.3*random.Float64())*gap*float64(stage.MachineCount()))
	}
	for w := 0.0; w < p.clock.Working(float64(days)*86400); w += math.Ceil(gap * random.ExpFloat64()) {
		task := sim.Task{ID: strconv.Itoa(len(p.tasks)), Arrival: p.clock.Latest(w), Deadline: 1e8, Work: make([]float64, len(means))}
		for j, mean := range means {
			if random.Float64() < odds[j] {
				task.Work[j] = math.Round(1000*mean*(0.5+random.Float64())) / 1000
			}
		}
		if slices.Max(task.Work) > 0 {
			p.tasks = append(p.tasks, task)
		}
	}
	p.play(t)
	return p
}

// play logs a task that a night interrupts as one visit, as a plant would.
func (p *plant) play(t *testing.T) {
	origin := p.origin.Add(time.Duration(p.tasks[0].Arrival) * time.Second)
	at := func(seconds float64) time.Time {
		return origin.Add(time.Duration(math.Round(1000*seconds)) * time.Millisecond)
	}
	index := map[[2]int]int{}
	scenario := sim.Scenario{Line: p.line, Stream: sim.Recorded(p.tasks).From(origin)}
	must(scenario.Run(t.Context(), sim.Max, sim.Observer{Stretch: func(s sim.Stretch) {
		task := must(strconv.Atoi(s.Task))
		if i, begun := index[[2]int{task, s.Stage}]; begun {
			p.visits[i].end = at(s.End)
			return
		}
		index[[2]int{task, s.Stage}] = len(p.visits)
		waited := at(s.Start).Sub(at(p.tasks[task].Arrival - p.tasks[0].Arrival))
		p.visits = append(p.visits, visit{task, p.line.Stages[s.Stage].Name, p.line.MachineName(s.Stage, s.Machine), at(s.Start), at(s.End), waited})
	}}))
	slices.SortFunc(p.visits, func(a, b visit) int { return cmp.Or(a.task-b.task, a.start.Compare(b.start)) })
}

func TestRandomLinesAreRecoveredFromEveryFormat(t *testing.T) {
	if testing.Short() {
		*seeds = 1
	}
	for seed := range *seeds {
		p := randomPlant(t, seed, false)
		for _, format := range logFormats {
			t.Run(strconv.Itoa(int(seed))+"/"+format.name, func(t *testing.T) {
				var opts Options
				if !format.hasZone && seed%2 == 0 { // otherwise the hours are found in UTC
					opts.Zone = p.origin.Location()
				}
				e, err := Read(format.save(t, p.visits), opts)
				if err != nil {
					t.Fatal(err)
				}
				p.checkStages(t, e, 0.01)
				p.checkWork(t, e, format)
				for _, odd := range e.log.Tally.Counts() {
					if odd.Kind != "enclosing" {
						t.Errorf("a clean log has %s", odd)
					}
				}
				if match := must(e.replay(t.Context(), e.line)).match; match.Close < 0.95 {
					t.Errorf("the model matches the record for only %.3f of the tasks", match.Close)
				}
			})
		}
	}
}

// Each flaw changes a plant's record as real ones are changed.
var flaws = map[string]func(random *rand.Rand, v *visit){
	"campaigns": func(*rand.Rand, *visit) {},
	"rare overlaps": func(random *rand.Rand, v *visit) {
		if random.IntN(50) == 0 { // it was booked off late
			v.end = v.end.Add(time.Duration(30+random.IntN(150)) * time.Second)
		}
	},
	"a clock of one minute": func(_ *rand.Rand, v *visit) {
		v.start, v.end = v.start.Truncate(time.Minute), v.end.Truncate(time.Minute)
	},
}

func TestRandomLinesAreRecoveredFromFlawedRecords(t *testing.T) {
	if testing.Short() {
		*seeds = 1
	}
	for seed := range *seeds {
		for name, flaw := range flaws {
			p, random := randomPlant(t, seed, name == "campaigns"), rand.New(rand.NewPCG(seed, 2))
			for i := range p.visits {
				flaw(random, &p.visits[i])
			}
			for _, format := range logFormats {
				if !slices.Contains([]string{"Disco", "entry and exit", "JSON Lines", "wide"}, format.name) {
					continue
				}
				t.Run(fmt.Sprintf("%d/%s/%s", seed, name, format.name), func(t *testing.T) {
					e := must(Read(format.save(t, p.visits), Options{Reading: Reading{Zone: p.origin.Location()}}))
					p.checkStages(t, e, map[string]float64{"campaigns": 0.01, "rare overlaps": 90, "a clock of one minute": 60}[name])
					p.checkTotals(t, e)
				})
			}
		}
	}
}

// checkTotals compares the tasks, each stage's work and the working time.
func (p *plant) checkTotals(t *testing.T, e *Estimate) {
	t.Helper()
	if len(e.found.Tasks) != len(p.tasks) {
		t.Fatalf("found %d tasks, want %d", len(e.found.Tasks), len(p.tasks))
	}
	for j, stage := range e.found.Stages {
		want := 0.0
		for _, task := range p.tasks {
			want += task.Work[j]
		}
		if math.Abs(stage.Total/want-1) > 0.02 {
			t.Errorf("%s has %.0f s of work, want %.0f", stage.Name, stage.Total, want)
		}
	}
	first := e.found.Origin.Sub(p.origin).Seconds()
	got, want := e.found.Working(0, e.found.Seconds), p.clock.Working(first+e.found.Seconds)-p.clock.Working(first)
	if math.Abs(got/want-1) > 0.05 {
		t.Errorf("found %.1f working hours (%s), want %.1f (%v)", got/3600, e.found.Hours, want/3600, p.line.Calendar.Shifts)
	}
}

func (p *plant) checkStages(t *testing.T, e *Estimate, clock float64) {
	t.Helper()
	if len(e.found.Stages) != len(p.line.Stages) {
		t.Fatalf("found the stages %q, want %d", e.stageNames(), len(p.line.Stages))
	}
	for j, got := range e.found.Stages {
		want := p.line.Stages[j]
		if got.Name != want.Name {
			t.Fatalf("stage %d is %q, want %q", j, got.Name, want.Name)
		}
		if got.Machines != want.MachineCount() {
			t.Errorf("%s has %d machines, want %d", got.Name, got.Machines, want.MachineCount())
		}
		if j > 0 && math.Abs(got.Transfer-want.Transfer) > clock {
			t.Errorf("%s has a transfer of %v, want %v", got.Name, got.Transfer, want.Transfer)
		}
	}
	if (e.found.Calendar == nil) != (p.line.Calendar == nil) {
		t.Errorf("found the calendar %+v, want %+v", e.found.Calendar, p.line.Calendar)
	}
}

// checkWork tests the calendar too, since work that a night interrupts is right only if its hours are.
func (p *plant) checkWork(t *testing.T, e *Estimate, format logFormat) {
	t.Helper()
	if len(e.found.Tasks) != len(p.tasks) {
		t.Fatalf("found %d tasks, want %d", len(e.found.Tasks), len(p.tasks))
	}
	base := 10
	if format.name == "OTLP" || format.name == "Jaeger" {
		base = 16
	}
	for _, task := range e.found.Tasks {
		want := p.tasks[must(strconv.ParseInt(task.ID, base, 64))].Work
		if got := e.found.Work(&task); !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 0.005 }) {
			t.Fatalf("task %s has work %v, want %v; found the calendar %+v, want %+v", task.ID, got, want, e.found.Calendar, p.line.Calendar)
		}
	}
}

func TestNamesBecomeValid(t *testing.T) {
	got := discover.ValidNames([]string{"Fräse 1", "Frase/1", "Deadline", "切", "***", "a-b", "Straße"})
	if want := []string{"Frase_1", "Frase_1_2", "Deadline_stage", "u5207", "stage", "a-b", "Strasse"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
