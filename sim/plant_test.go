package sim

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/takt-control/takt/controller"
)

// script is a commander that gives the first stage set commands at set times.
type script struct {
	commands map[float64]controller.Command
	current  []controller.Command
	heard    []string // a line for each step with events
}

func (s *script) Step(now float64, events []controller.Event) *controller.Output {
	out := &controller.Output{Wake: never}
	var words []string
	for _, event := range events {
		out.Answers = append(out.Answers, controller.Answer{Accepted: true})
		switch e := event.(type) {
		case controller.Arrival:
			words = append(words, "arrival "+e.ID)
		case controller.Report:
			words = append(words, fmt.Sprint(e.State, " ", e.Task, "@", e.At))
		case controller.StageChange:
			words = append(words, fmt.Sprint("down=", e.Down, " known=", e.Until != nil))
		}
	}
	if words != nil {
		s.heard = append(s.heard, fmt.Sprint(now, ": ", strings.Join(words, ", ")))
	}
	for _, at := range slices.Sorted(maps.Keys(s.commands)) {
		if at > now {
			out.Wake = at
			break
		}
		s.current = []controller.Command{s.commands[at]}
		out.Commands = s.current
		delete(s.commands, at)
	}
	return out
}

func (s *script) Commands() []controller.Command { return s.current }

func runAt(task string, rate float64, next ...controller.Setpoint) controller.Command {
	return controller.Command{Task: task, Rate: rate, Next: next}
}

type timetable = map[float64]controller.Command

func TestPlantFollowsCommands(t *testing.T) {
	switching := stepped("s")
	switching.SwitchTime, switching.SwitchEnergy = 0.5, 7
	one := []Task{task("a", 0, 10, 4)}
	two := []Task{task("a", 0, 10, 2), task("b", 1, 10, 2)}
	thenB := controller.Setpoint{Task: "b", Rate: 2}

	for name, c := range map[string]struct {
		stage      controller.Stage
		tasks      []Task
		conditions Conditions
		commands   timetable
		stretches  string
		cost       float64
		heard      string
	}{
		"a rate changes in mid-task": {
			stage: cubic("s", 4), tasks: one, commands: timetable{0: runAt("a", 1), 2: runAt("a", 2)},
			stretches: "a 0-2 at 1; a 2-3 at 2", cost: 2 + 8,
		},
		"events at one instant share a step": {
			stage: cubic("s", 4), tasks: two, commands: timetable{0: runAt("a", 1, thenB)},
			stretches: "a 0-2 at 1; b 2-3 at 2", cost: 2 + 8,
			heard: "0: arrival a, started a@0; 1: arrival b; 2: finished a@2, started b@2; 3: finished b@3",
		},
		"rates are kept within the limits": {
			stage: cubic("s", 2), tasks: one, commands: timetable{0: runAt("a", 9)},
			stretches: "a 0-2 at 2", cost: 16,
		},
		"a level off the hull draws its own power": {
			stage: stepped("s"), tasks: []Task{task("a", 0, 10, 3)}, commands: timetable{0: runAt("a", 2.1)},
			stretches: "a 0-1 at 3", cost: 19.5,
		},
		"a change of level while busy costs time and energy": {
			stage: switching, tasks: one, commands: timetable{0: runAt("a", 1), 2: runAt("a", 2)},
			stretches: "a 0-2 at 1; a 2-2.5 at 0; a 2.5-3.5 at 2", cost: 3 + 7 + 5.5,
		},
		"so does one between tasks": {
			stage: switching, tasks: two, commands: timetable{0: runAt("a", 1, thenB)},
			stretches: "a 0-2 at 1; b 2-2.5 at 0; b 2.5-3.5 at 2", cost: 3 + 7 + 5.5,
		},
		"a level that is replaced within the instant costs nothing": {
			stage: switching, tasks: two, commands: timetable{0: runAt("a", 1, thenB), 2: runAt("b", 1)},
			stretches: "a 0-2 at 1; b 2-4 at 1", cost: 6,
		},
		"a start from idle costs nothing": {
			stage: switching, tasks: []Task{two[0], task("b", 3, 10, 2)}, commands: timetable{0: runAt("a", 1, thenB)},
			stretches: "a 0-2 at 1; b 3-4 at 2", cost: 3 + 5.5,
		},
		"a task waits for a delayed command": {
			stage: cubic("s", 4), tasks: one, conditions: Conditions{CommandDelay: 0.25, ReportDelay: 0.5}, commands: timetable{0: runAt("a", 2)},
			stretches: "a 0.75-2.75 at 2", cost: 16, heard: "0.5: arrival a; 1.25: started a@0.75",
		},
		"with no command it falls back after a third of the lifetime": {
			stage: cubic("s", 4), tasks: one, conditions: Conditions{Loss: 1}, commands: timetable{0: runAt("a", 1)},
			stretches: "a 1-2 at 4", cost: 64, heard: "0: arrival a",
		},
		"a task in service that is no longer named is not interrupted": {
			stage: cubic("s", 4), tasks: one, commands: timetable{0: runAt("a", 1), 1: {}},
			stretches: "a 0-4 at 1", cost: 4,
		},
		"one that is dropped for the next runs at that one's rate": {
			stage: cubic("s", 4), tasks: one, commands: timetable{0: runAt("a", 1), 2: runAt("b", 2)},
			stretches: "a 0-2 at 1; a 2-3 at 2", cost: 2 + 8,
		},
		"one that is dropped before it starts falls back at once": {
			stage: cubic("s", 4), tasks: []Task{one[0], task("b", 0, 10, 4)}, commands: timetable{0: runAt("a", 1, thenB), 1: {}},
			stretches: "a 0-4 at 1; b 4-5 at 4", cost: 4 + 64,
		},
		"a slow stage and extra work take longer at the same power": {
			stage: cubic("s", 4), tasks: one, conditions: Conditions{Slow: []float64{0.5}, WorkBias: 0.5}, commands: timetable{0: runAt("a", 2)},
			stretches: "a 0-6 at 2", cost: 48,
		},
		"a breakdown pauses the task": {
			stage: cubic("s", 4), tasks: one, conditions: Conditions{Breakdowns: []Breakdown{{At: 1, For: 5}}, KnownRepair: true}, commands: timetable{0: runAt("a", 2)},
			stretches: "a 0-1 at 2; a 6-7 at 2", cost: 16,
			heard: "0: arrival a, started a@0; 1: down=true known=true; 6: down=false known=false; 7: finished a@7",
		},
		"a derated stage cannot go faster": {
			stage: stepped("s"), tasks: one, conditions: Conditions{Breakdowns: []Breakdown{{At: 0.5, For: 1, MaxRate: 1.5}}}, commands: timetable{0: runAt("a", 4)},
			stretches: "a 0-0.5 at 4; a 0.5-1.5 at 1; a 1.5-1.75 at 4", cost: 0.75*24.5 + 1.5,
		},
		"no work takes no time, and keeps its place": {
			stage: cubic("s", 4), tasks: []Task{one[0], task("b", 1, 10, 0)}, commands: timetable{0: runAt("a", 2)},
			stretches: "a 0-2 at 2; b 2-2 at 0", cost: 16,
		},
		"an announced task starts on arrival": {
			stage: cubic("s", 4), tasks: []Task{two[0], task("b", 5, 10, 2)}, conditions: Conditions{Announce: 2}, commands: timetable{0: runAt("a", 1, thenB)},
			stretches: "a 0-2 at 1; b 5-6 at 2", cost: 10,
			heard: "0: arrival a, started a@0; 2: finished a@2; 3: arrival b; 5: started b@5; 6: finished b@6",
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := Scenario{Line: lineOf(c.stage), Stream: Recorded(c.tasks), Conditions: c.conditions}
			commander := &script{commands: c.commands}
			var stretches []string
			result, err := s.runCommanded(t.Context(), commander, Observer{Stretch: func(s Stretch) {
				stretches = append(stretches, fmt.Sprintf("%s %g-%g at %g", s.Task, s.Start, s.End, s.Rate))
			}})
			if err != nil {
				t.Fatal(err)
			}
			if got := strings.Join(stretches, "; "); got != c.stretches {
				t.Errorf("ran  %s\nwant %s", got, c.stretches)
			}
			if got := strings.Join(commander.heard, "; "); c.heard != "" && got != c.heard {
				t.Errorf("sent %s\nwant %s", got, c.heard)
			}
			near(t, "cost", result.Cost, c.cost, 1e-12)
		})
	}
}

func TestRampIsLinearAcrossTasks(t *testing.T) {
	stage := cubic("s", 4)
	stage.Ramp = 0.5
	// From t = 1 the rate is 1 + (t−1)/2, which reaches 3 at t = 5 after 8 more work.
	s := Scenario{Line: lineOf(stage), Stream: Recorded([]Task{task("a", 0, 9, 4), task("b", 0, 9, 8)})}
	commander := &script{commands: timetable{0: runAt("a", 1), 1: runAt("a", 3, controller.Setpoint{Task: "b", Rate: 3})}}
	var finishes []float64
	result, err := s.runCommanded(t.Context(), commander, Observer{Outcome: func(o Outcome) { finishes = append(finishes, o.Finish) }})
	if err != nil {
		t.Fatal(err)
	}
	near(t, "a's finish", finishes[0], 3, 1e-12)
	near(t, "b's finish", finishes[1], 6, 1e-12)
	near(t, "cost", result.Cost, 1+(math.Pow(3, 4)-1)/2+27, 1e-3)
}

func TestExpiredCommandGivesWayToTheFallback(t *testing.T) {
	f := follower{fallback: 4, patience: 1, setpoints: []controller.Setpoint{{Task: "a", Rate: 1}}, expires: 3}
	a := &job{Task: task("a", 0, 10, 9), namedAt: machineSet{1}}
	if rate, until := f.rate(0, a); rate != 1 || until != 3 {
		t.Errorf("while it is live: rate %g until %g", rate, until)
	}
	if rate, _ := f.rate(3, a); rate != 4 {
		t.Errorf("once it has expired: rate %g", rate)
	}
}

func TestLineThatStandsStillIsAnError(t *testing.T) {
	for _, loss := range []float64{0, 1} {
		s := Scenario{Line: lineOf(cubic("s", 4)), Stream: Recorded([]Task{task("a", 0, 9, 4)}), Conditions: Conditions{Loss: loss}}
		s.Line.Fallback = []float64{0}
		if _, err := s.runCommanded(t.Context(), &script{}, Observer{}); err == nil || !strings.Contains(err.Error(), "stands still") {
			t.Errorf("loss %g: error %v", loss, err)
		}
	}
}

func TestRandomBreakdownsHaveTheirMeans(t *testing.T) {
	const count = 5000
	outages := (&Conditions{MeanUptime: 50, MeanRepair: 2}).outages(0, 0, "1")
	var now, down float64
	for range count {
		b := outages.next(now)
		now, down = b.At+b.For, down+b.For
	}
	near(t, "mean repair", down/count, 2, 0.05)
	near(t, "mean uptime", (now-down)/count, 50, 0.05)
}
