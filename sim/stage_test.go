package sim

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/calendar"
)

// layout is a stage of top rate 1, on which work is seconds at full speed.
func layout(name string, machines int, keys controller.Stage) controller.Stage {
	keys.Stage = cubic(name, 1).Stage
	for k := 0; k < machines && machines > 1; k++ {
		keys.Machines = append(keys.Machines, strconv.Itoa(k+1))
	}
	return keys
}

type keys = controller.Stage

func single(name string) controller.Stage { return layout(name, 1, keys{}) }

func ofFamily(family string, t Task) Task {
	t.Family = family
	return t
}

// firstTenSeconds works for the first ten seconds of each day.
var (
	firstTenSeconds = &calendar.Calendar{Shifts: []calendar.Shift{{From: "00:00", To: "00:00:10"}}}
	midnight        = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
)

func TestPlantMovesTasks(t *testing.T) {
	for name, c := range map[string]struct {
		order      controller.Order
		calendar   *calendar.Calendar
		stages     []controller.Stage
		tasks      []Task
		breakdowns []Breakdown
		want       string // each task's stretches and pauses, as stage, machine and times
	}{
		"the machine free longest gets the task, and tasks overtake": {
			stages: []controller.Stage{layout("p", 2, keys{}), single("q")},
			tasks:  []Task{task("a", 0, 99, 3, 1), task("b", 0, 99, 1, 1), task("c", 5, 99, 1, 1)},
			want:   "a p1 0-3, q1 3-4; b p2 0-1, q1 1-2; c p2 5-6, q1 6-7",
		},
		"the earliest deadline goes first, and ties keep their order": {
			order: controller.EarliestDeadline, stages: []controller.Stage{single("p")},
			tasks: []Task{task("a", 0, 99, 2), task("b", 1, 50, 1), task("c", 1, 50, 1), task("d", 2, 9, 1)},
			want:  "a p1 0-2; b p1 3-4; c p1 4-5; d p1 2-3",
		},
		"no work passes a stage by, and its setup": {
			stages: []controller.Stage{layout("p", 1, keys{Setup: 1}), layout("q", 1, keys{Transfer: 2}), layout("r", 1, keys{Transfer: 5})},
			tasks:  []Task{task("a", 0, 99, 4, 0, 1), task("b", 1, 99, 0, 1, 0)},
			want:   "a p1 setup 0-1, p1 1-5, r1 10-11; b q1 1-2",
		},
		"a changeover is only between families": {
			stages: []controller.Stage{layout("p", 1, keys{Setup: 1, Changeover: 2})},
			tasks:  []Task{ofFamily("x", task("a", 0, 99, 1)), ofFamily("x", task("b", 0, 99, 1)), task("c", 9, 99, 1)},
			want:   "a p1 setup 0-1, p1 1-2; b p1 setup 2-3, p1 3-4; c p1 setup 9-12, p1 12-13",
		},
		"blocking spreads up the line, and clears at one instant": {
			stages: []controller.Stage{single("p"), layout("q", 1, keys{Buffer: new(0)}), layout("r", 1, keys{Buffer: new(0)})},
			tasks:  []Task{task("a", 0, 99, 1, 1, 9), task("b", 0, 99, 1, 1, 1), task("c", 0, 99, 1, 1, 1)},
			want:   "a p1 0-1, q1 1-2, r1 2-11; b p1 1-2, q1 2-3, q1 blocked 3-11, r1 11-12; c p1 2-3, p1 blocked 3-11, q1 11-12, r1 12-13",
		},
		"a task in transfer has a place in the buffer": {
			stages: []controller.Stage{single("p"), layout("q", 1, keys{Buffer: new(1), Transfer: 3})},
			tasks:  []Task{task("a", 0, 99, 1, 1), task("b", 0, 99, 1, 1)},
			want:   "a p1 0-1, q1 4-5; b p1 1-2, p1 blocked 2-4, q1 7-8",
		},
		"with no buffer, a machine waits for the task that set out for it": {
			stages: []controller.Stage{single("p"), layout("q", 1, keys{Buffer: new(0), Transfer: 3})},
			tasks:  []Task{task("a", 0, 99, 1, 1), task("b", 0, 99, 1, 1)},
			want:   "a p1 0-1, q1 4-5; b p1 1-2, p1 blocked 2-5, q1 8-9",
		},
		"places go to blocked tasks and new ones in the order in which they were ready": {
			stages: []controller.Stage{layout("p", 2, keys{}), layout("q", 1, keys{Buffer: new(0)})},
			tasks:  []Task{task("a", 0, 99, 0, 9), task("b", 0, 99, 3, 1), task("c", 0, 99, 1, 1), task("d", 2, 99, 0, 1)},
			want:   "a q1 0-9; b p1 0-3, p1 blocked 3-11, q1 11-12; c p2 0-1, p2 blocked 1-9, q1 9-10; d q1 10-11",
		},
		"a stopped machine keeps its task, and gets no other": {
			stages:     []controller.Stage{layout("p", 3, keys{Setup: 2})},
			breakdowns: []Breakdown{{Machine: "1", At: 1, For: 5}, {Machine: "2", At: 0.5, For: 50}},
			tasks:      []Task{task("a", 0, 99, 1), task("b", 1, 99, 1), task("c", 1, 99, 1)},
			want:       "a p1 setup 0-7, p1 7-8; b p3 setup 1-3, p3 3-4; c p3 setup 4-6, p3 6-7",
		},
		"work, setups and transfers pause outside shifts": {
			calendar: firstTenSeconds, stages: []controller.Stage{single("p"), layout("q", 1, keys{Transfer: 9, Setup: 10})},
			tasks: []Task{task("a", 0, 99, 12, 1)},
			want:  "a p1 0-10, p1 86400-86402, q1 setup 172801-172810, q1 setup 259200-259201, q1 259201-259202",
		},
		"work that ends with the shift, but for rounding, does not wait": {
			calendar: firstTenSeconds, stages: []controller.Stage{single("p")},
			tasks: []Task{task("a", 0, 99, 10+1e-12), task("b", 0, 99, 1)},
			want:  "a p1 0-10; b p1 86400-86401",
		},
		"a shift begins with the most urgent of the tasks that came before it": {
			order: controller.EarliestDeadline, calendar: firstTenSeconds, stages: []controller.Stage{single("p")},
			tasks: []Task{task("a", 0, 99, 1), task("b", 20, 9e5, 1), task("c", 30, 9e4, 1)},
			want:  "a p1 0-1; b p1 86401-86402; c p1 86400-86401",
		},
	} {
		s := Scenario{Line: lineOf(c.stages...), Stream: Recorded(c.tasks).From(midnight), Conditions: Conditions{Breakdowns: c.breakdowns}}
		s.Line.Order, s.Line.Calendar = c.order, c.calendar
		seen := map[string][]string{}
		note := func(task string, stage, machine int, what string, start, end float64) {
			seen[task] = append(seen[task], fmt.Sprintf("%s%d %s%g-%g", c.stages[stage].Name, machine+1, what, start, end))
		}
		mustRun(t, s, Max, Observer{
			Stretch: func(s Stretch) { note(s.Task, s.Stage, s.Machine, "", s.Start, s.End) },
			Pause:   func(p Pause) { note(p.Task, p.Stage, p.Machine, string(p.State)+" ", p.Start, p.End) },
		})
		var got []string
		for _, task := range c.tasks {
			got = append(got, task.ID+" "+strings.Join(seen[task.ID], ", "))
		}
		if got := strings.Join(got, "; "); got != c.want {
			t.Errorf("%s:\nran  %s\nwant %s", name, got, c.want)
		}
	}
}

// listing is a commander that lists every task in each machine's command, at a rate of the task's own.
type listing struct {
	line  *Line
	rates map[string]float64
	heard []string
}

func (l *listing) Step(_ float64, events []controller.Event) *controller.Output {
	out := &controller.Output{Wake: never, Commands: l.Commands()}
	for _, event := range events {
		out.Answers = append(out.Answers, controller.Answer{Accepted: true})
		switch e := event.(type) {
		case controller.ClockOrigin:
			l.heard = append(l.heard, e.Time.Format(time.DateOnly))
		case controller.Arrival:
			l.heard = append(l.heard, e.ID+" of "+e.Family)
			out.Answers[len(out.Answers)-1].Accepted = l.rates[e.ID] > 0
		case controller.Report:
			l.heard = append(l.heard, fmt.Sprintf("%s %s %d.%s@%g", e.Task, e.State, e.Stage, e.Machine, e.At))
		case controller.StageChange:
			l.heard = append(l.heard, fmt.Sprintf("%d.%s down=%v", e.Stage, e.Machine, e.Down))
		}
	}
	return out
}

func (l *listing) Commands() (commands []controller.Command) {
	var next []controller.Setpoint
	for task, rate := range l.rates {
		next = append(next, controller.Setpoint{Task: task, Rate: rate})
	}
	for j := range l.line.Stages {
		for k := range l.line.Stages[j].MachineCount() {
			commands = append(commands, controller.Command{Stage: j, Machine: k, Next: next})
		}
	}
	return commands
}

func runListing(t *testing.T, s Scenario, rates map[string]float64) (heard, stretches string) {
	t.Helper()
	commander := &listing{line: &s.Line, rates: rates}
	var ran []string
	_, err := s.runCommanded(t.Context(), commander, Observer{Stretch: func(s Stretch) {
		ran = append(ran, fmt.Sprintf("%s %g-%g at %g", s.Task, s.Start, s.End, s.Rate))
	}})
	if err != nil {
		t.Fatal(err)
	}
	return strings.Join(commander.heard, "; "), strings.Join(ran, "; ")
}

func TestPlantReportsWorkAndNotWaiting(t *testing.T) {
	s := Scenario{Line: lineOf(layout("p", 2, keys{Setup: 1}), layout("q", 1, keys{Buffer: new(0)}))}
	s.Line.Calendar, s.Conditions.Breakdowns = firstTenSeconds, []Breakdown{{Machine: "2", At: 7, For: 1}}
	s.Stream = Recorded([]Task{ofFamily("x", task("a", 0, 99, 1, 4)), ofFamily("y", task("b", 0, 99, 2, 3))}).From(midnight)
	heard, _ := runListing(t, s, map[string]float64{"a": 1, "b": 1})
	want := "2030-01-01; a of x; b of y; a started 0.1@1; b started 0.2@1; a finished 0.1@2; a started 1.@2; b finished 0.2@3; " +
		"a finished 1.@6; b started 1.@6; 0.2 down=true; 0.2 down=false; b finished 1.@9"
	if heard != want {
		t.Errorf("sent %s\nwant %s", heard, want)
	}
}

func TestSharedRateIsTheFastestNeeded(t *testing.T) {
	s := Scenario{Line: lineOf(layout("p", 2, keys{SharedRate: true})), Stream: Recorded([]Task{task("a", 0, 99, 4), task("b", 2, 99, 1)})}
	_, ran := runListing(t, s, map[string]float64{"a": 0.5, "b": 1})
	if want := "a 0-2 at 0.5; b 2-3 at 1; a 2-3 at 1; a 3-7 at 0.5"; ran != want {
		t.Errorf("ran  %s\nwant %s", ran, want)
	}
}

func TestRejectedTaskFreesItsPlace(t *testing.T) {
	s := Scenario{Line: lineOf(layout("p", 1, keys{Buffer: new(1), Setup: 1}))}
	s.Line.Order, s.Line.Overload = controller.EarliestDeadline, controller.Reject
	s.Stream = Recorded([]Task{task("a", 0, 99, 1), task("b", 0, 99, 1), task("c", 0, 99, 1), task("d", 0, 99, 1)})
	if _, ran := runListing(t, s, map[string]float64{"d": 1}); ran != "d 1-2 at 1" {
		t.Errorf("ran %s", ran)
	}
}

func TestRandomMachinesAreEvenAndRepeatable(t *testing.T) {
	s := generated(t, lineOf(layout("p", 3, keys{})), Generator{Kind: Periodic, Tasks: 900, Rate: 1, Work: []float64{0.1}})
	s.Conditions.RandomMachines = true
	var runs [2][]int
	for i := range runs {
		mustRun(t, s, Max, Observer{Stretch: func(s Stretch) { runs[i] = append(runs[i], s.Machine) }})
	}
	if !slices.Equal(runs[0], runs[1]) {
		t.Error("one seed gave two runs")
	}
	// The machine free longest would never be the last one used.
	near(t, "the changes of machine", float64(len(slices.Compact(runs[0]))), 600, 0.1)
}

func TestIdlePowerIsForEachMachineInShifts(t *testing.T) {
	s := Scenario{Line: lineOf(layout("p", 3, keys{})), Stream: Recorded([]Task{task("a", 0, 86405, 2)}).From(midnight)}
	s.Line.Stages[0].IdlePower, s.Line.Calendar = 0.25, firstTenSeconds
	near(t, "energy", mustRun(t, s, Max, Observer{}).Energy, 2*0.75+3*0.25*15, 1e-12)
}

func TestLogNamesTheMachine(t *testing.T) {
	stage := layout("p", 1, keys{Machines: []string{"left", "right"}})
	s := Scenario{Line: lineOf(stage, single("q")), Stream: Recorded([]Task{task("a", 0, 9, 1, 0), task("b", 0, 9, 2, 1)})}
	want := "policy,task,stage,start,end,rate,machine\nmax,a,p,0,1,1,left\nmax,b,p,0,2,1,right\nmax,b,q,2,3,1,1\n"
	if _, got := runWithLog(t, s, Max); string(got) != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestLoadsCountMachinesSetupsAndShifts(t *testing.T) {
	s := Scenario{Line: lineOf(layout("p", 2, keys{Setup: 1, Changeover: 4}), single("q"))}
	s.Line.Calendar = firstTenSeconds
	s.Stream = Recorded([]Task{ofFamily("x", task("a", 0, 9, 3, 50)), task("b", 86400, 9e5, 1, 0)}).From(midnight)
	seconds, loads := s.Loads()
	near(t, "seconds", seconds, 86400, 0)
	if want := []StageLoad{{"p", 2, (4 + 2 + 4) / 40.0}, {"q", 1, 2.5}}; !slices.Equal(loads, want) {
		t.Errorf("got %v, want %v", loads, want)
	}
}

func TestExtraLateIsByTask(t *testing.T) {
	// Full speed is late only for c. Planning slows a, so that b is late too.
	s := Scenario{Line: lineOf(single("p")), Stream: Recorded([]Task{task("a", 0, 20, 5), task("b", 6, 8, 1), task("c", 90, 91, 2)})}
	c, err := s.Compare(t.Context(), []Policy{Replan}, nil)
	if err != nil {
		t.Fatal(err)
	}
	if r := c.Policies[0]; [2]int{r.Late, r.ExtraLate} != [2]int{2, 1} {
		t.Errorf("%d late, %d of them extra; want 2 and 1", r.Late, r.ExtraLate)
	}
}

func TestGeneratedTasksSuitMachinesAndShifts(t *testing.T) {
	line := lineOf(layout("p", 4, keys{Changeover: 600}), layout("q", 6, keys{Transfer: 30}), layout("r", 1, keys{Setup: 10}))
	line.Calendar = &calendar.Calendar{Zone: "Europe/Berlin", Shifts: []calendar.Shift{{Days: "mon-fri", From: "06:00", To: "14:00"}}}
	s := generated(t, line, Generator{Kind: Poisson})
	_, loads := s.Loads()
	for _, stage := range loads {
		near(t, stage.Name+"'s load", stage.Load, 0.4, 0.3)
	}
	if late := mustRun(t, s, Max, Observer{}).Late; late > 0 {
		t.Errorf("full speed has %d late", late)
	}
}
