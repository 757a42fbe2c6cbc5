package sim

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/calendar"
)

// randomPlant has any mix of pools, buffers, transfers, setups, bypass and shifts.
func randomPlant(t *testing.T, seed uint64, tasks int) Scenario {
	random := rand.New(rand.NewPCG(seed, 7))
	sometimes := func(x float64) float64 { return x * float64(random.IntN(2)) }
	line := lineOf()
	line.Order = []controller.Order{controller.FIFO, controller.EarliestDeadline}[random.IntN(2)]
	for j := range 1 + random.IntN(4) {
		stage := keys{Transfer: sometimes(0.7), Setup: sometimes(0.2), Changeover: sometimes(0.5)}
		if random.IntN(2) == 0 {
			stage.Buffer = new(random.IntN(3))
		}
		line.Stages = append(line.Stages, layout("s"+strconv.Itoa(j), 1+random.IntN(3), stage))
	}
	if random.IntN(3) == 0 {
		line.Calendar = &calendar.Calendar{Shifts: []calendar.Shift{{From: "00:00", To: "00:01"}, {From: "00:02", To: "00:03"}}}
	}
	s := generated(t, line, Generator{Kind: Bursty, Seed: seed, Tasks: tasks, Origin: midnight})
	all := slices.Collect(s.Stream.All())
	for i := range all {
		all[i].Deadline += 20 * random.Float64()
		if random.IntN(3) == 0 {
			all[i].Work[random.IntN(len(line.Stages))] = 0
		}
	}
	s.Stream = Recorded(all).From(midnight)
	return s
}

// history is what an observer saw of a run.
type history struct {
	stretches []Stretch
	pauses    []Pause
	outcomes  map[string]Outcome
}

func (h *history) observer() Observer {
	h.outcomes = map[string]Outcome{}
	return Observer{
		Stretch: func(s Stretch) { h.stretches = append(h.stretches, s) },
		Pause:   func(p Pause) { h.pauses = append(h.pauses, p) },
		Outcome: func(o Outcome) { h.outcomes[o.ID] = o },
	}
}

// stay is a task's time at a stage, in working time.
type stay struct {
	Task
	machine                    int
	start, finish, work        float64
	placed, ready, taken, left float64 // in the buffer, at the stage, on the machine and off it
}

// staysOf works out each stage's stays, by start, from the stretches and the line's settings.
func staysOf(s *Scenario, h *history) [][]*stay {
	hours, stays := s.hours(), make([][]*stay, len(s.Line.Stages))
	byTask := map[string][]*stay{}
	for _, r := range slices.SortedStableFunc(slices.Values(h.stretches), func(a, b Stretch) int { return cmp.Compare(a.Start, b.Start) }) {
		if byTask[r.Task] == nil {
			byTask[r.Task] = make([]*stay, len(stays))
		}
		if byTask[r.Task][r.Stage] == nil {
			v, stage := &stay{Task: h.outcomes[r.Task].Task, machine: r.Machine, start: hours.worked(r.Start)}, &s.Line.Stages[r.Stage]
			v.taken = v.start - stage.Setup
			for _, last := range slices.Backward(stays[r.Stage]) {
				if last.machine == v.machine {
					if last.Family != v.Family {
						v.taken -= stage.Changeover
					}
					break
				}
			}
			byTask[r.Task][r.Stage], stays[r.Stage] = v, append(stays[r.Stage], v)
		}
		v := byTask[r.Task][r.Stage]
		v.finish, v.left, v.work = hours.worked(r.End), hours.worked(r.End), v.work+r.Rate*(r.End-r.Start)
	}
	for _, p := range h.pauses {
		if p.State == controller.MachineBlocked {
			byTask[p.Task][p.Stage].left = hours.worked(p.End)
		}
	}
	for _, route := range byTask {
		var last *stay
		for j, v := range route {
			switch {
			case v == nil:
				continue
			case last != nil:
				v.placed, v.ready = last.left, last.left+s.Line.Stages[j].Transfer
			default:
				v.placed, v.ready = v.taken, hours.worked(v.Arrival) // it may have waited outside
			}
			last = v
		}
	}
	return stays
}

// audit returns the first rule of the line that a stage's stays break. A plan
// is not dispatched: it keeps its own sequence, and does not say when it is blocked.
func audit(line *Line, j int, stays []*stay, dispatched bool) error {
	const slop = 1e-7
	stage := &line.Stages[j]
	count := func(holds func(*stay) bool) (n int) {
		for _, v := range stays {
			if holds(v) {
				n++
			}
		}
		return n
	}
	for _, v := range stays {
		at := v.ready + slop
		busy := count(func(o *stay) bool { return o.taken <= at && at < o.left })
		buffered := count(func(o *stay) bool { return o.placed <= v.placed+slop && v.placed+slop < o.taken })
		passed := count(func(o *stay) bool {
			ahead := o.ready < v.ready-slop
			if line.Order == controller.EarliestDeadline {
				ahead = o.Deadline < v.Deadline && o.ready < v.taken-slop
			}
			return ahead && o.taken > v.taken+slop
		})
		switch {
		case math.Abs(v.work-v.Work[j]) > 1e-6*v.Work[j]:
			return fmt.Errorf("%s did %g of %g work", v.ID, v.work, v.Work[j])
		case v.taken < v.ready-slop:
			return fmt.Errorf("%s took a machine before it was there", v.ID)
		case count(func(o *stay) bool { return o.machine == v.machine && o.taken <= v.taken+slop && v.taken+slop < o.left }) > 1:
			return fmt.Errorf("%s took a machine that was busy", v.ID)
		case !dispatched:
		case stage.Buffer != nil && buffered > cmp.Or(*stage.Buffer, stage.MachineCount()):
			return fmt.Errorf("%s made %d in the buffer", v.ID, buffered)
		case stage.Buffer == nil && v.taken > at && busy < stage.MachineCount():
			return fmt.Errorf("%s waited beside a free machine", v.ID)
		case stage.Buffer == nil && passed > 0:
			return fmt.Errorf("%s went out of turn", v.ID)
		}
	}
	return nil
}

func TestPlantKeepsTheRulesOfAnyLine(t *testing.T) {
	for seed := range uint64(150) {
		s := randomPlant(t, seed, 80)
		s.Conditions = Conditions{Seed: seed, RandomMachines: seed%2 == 0}
		var h history
		_, err := s.runLocal(t.Context(), func(j int) throttle {
			return &governor{rates: newRateSet(&s.Line.Stages[j]), halfLife: 2}
		}, math.MaxInt, h.observer())
		if err != nil {
			t.Fatal(err)
		}
		if len(h.outcomes) != 80 {
			t.Fatalf("seed %d: %d tasks left the line", seed, len(h.outcomes))
		}
		for j, stays := range staysOf(&s, &h) {
			if err := audit(&s.Line, j, stays, true); err != nil {
				t.Errorf("seed %d, stage %d: %v", seed, j, err)
			}
		}
	}
}

// scheduleOf is the schedule that a run at one rate kept.
func scheduleOf(s *Scenario, h *history) *controller.Schedule {
	schedule, stages := new(controller.Schedule), len(s.Line.Stages)
	for task := range s.Stream.All() {
		planned := controller.PlannedTask{ID: task.ID, Start: make([]float64, stages), Finish: make([]float64, stages), Rate: make([]float64, stages), Machine: make([]int, stages)}
		for _, r := range h.stretches {
			if r.Task != task.ID {
				continue
			}
			if planned.Rate[r.Stage] == 0 {
				planned.Start[r.Stage] = r.Start
			}
			planned.Finish[r.Stage], planned.Rate[r.Stage], planned.Machine[r.Stage] = r.End, r.Rate, r.Machine
		}
		schedule.Tasks = append(schedule.Tasks, planned)
	}
	return schedule
}

func TestFollowingARunsScheduleGivesThatRun(t *testing.T) {
	setupSeconds := func(h *history) (seconds float64) {
		for _, p := range h.pauses {
			if p.State == controller.MachineSetup {
				seconds += p.End - p.Start
			}
		}
		return seconds
	}
	for seed := range uint64(30) {
		s := randomPlant(t, seed, 80)
		var ran, followed history
		want := mustRun(t, s, Max, ran.observer())
		got := s.Follow(scheduleOf(&s, &ran), followed.observer())
		near(t, "energy", got.Energy, want.Energy, 1e-9)
		near(t, "the time in setups", setupSeconds(&followed), setupSeconds(&ran), 1e-9)
		near(t, "the number of stretches", float64(len(followed.stretches)), float64(len(ran.stretches)), 0)
		for id, outcome := range ran.outcomes {
			near(t, id+"'s finish", followed.outcomes[id].Finish, outcome.Finish, 0)
		}
	}
}

func TestEveryPolicyKeepsTheRulesOfAnyLine(t *testing.T) {
	for seed := range uint64(6) {
		s := randomPlant(t, seed, 25)
		for _, policy := range []Policy{Takt, Replan, Split, Optimal} {
			var h history
			if result := mustRun(t, s, policy, h.observer()); result.Done != 25 {
				t.Errorf("seed %d, %s: %d tasks left the line", seed, policy, result.Done)
			}
			for j, stays := range staysOf(&s, &h) {
				if err := audit(&s.Line, j, stays, policy != Optimal); err != nil {
					t.Errorf("seed %d, %s, stage %d: %v", seed, policy, j, err)
				}
			}
		}
	}
}
