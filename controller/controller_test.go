package controller

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/takt-control/takt/controller/internal/plan"
	"github.com/takt-control/takt/solver"
)

func TestOneTaskIsStretchedToItsDeadline(t *testing.T) {
	l := newLine(t, twoStages())
	answer := l.step(0, job("a", 0, 10, 2, 3)).Answers[0]
	if !answer.Accepted || !answer.OnTime || !near(answer.ExpectedFinish, 10) {
		t.Errorf("answer %+v", answer)
	}
	l.wantCommand(0, "a", 0.5)
	l.wantCommand(1, "", 0)
	if next := l.Commands()[1].Next; len(next) != 1 || next[0].Task != "a" || !near(next[0].Rate, 0.5) {
		t.Errorf("the idle stage's next is %v", next)
	}
	l.step(4, finished("a", 0, 4))
	l.wantCommand(0, "", 0)
	l.wantCommand(1, "a", 0.5)
	out := l.step(10, finished("a", 1, 10))
	l.wantNotices(NoticeDone, "a")
	l.wantNotices(NoticeLate)
	if s := l.Status(); s.Pending != 0 || !near(s.Totals.Cost, 1.25) || !near(s.Totals.FullSpeedCost, 80) || out.Wake != never {
		t.Errorf("status %+v, wake %g", s, out.Wake)
	}
}

func TestArrivalAndCancelChangeTheRateInService(t *testing.T) {
	l := newLine(t, Config{Stages: []Stage{cubic("cpu", 4)}})
	l.step(0, job("a", 0, 10, 5))
	l.step(2, job("b", 2, 12, 6))
	l.wantCommand(0, "a", 1) // 4 + 6 in 10 s
	l.step(4, Cancel{"b"})
	l.wantCommand(0, "a", 1.0/3)
	l.step(5, job("c", 5, 15, 1), Cancel{"a"}, Cancel{"a"})
	l.wantCommand(0, "c", 0.1)
	if got := l.Status().Totals; got.Cancelled != 2 || got.Invalid != 0 {
		t.Errorf("totals %+v", got)
	}
}

func TestWithoutFeedbackTheLineRunsOnItsClock(t *testing.T) {
	for _, punctual := range []bool{true, false} {
		cfg := twoStages()
		cfg.Feedback, cfg.Forecast, cfg.Reserve = NoFeedback, false, 0 // those two solve again as time passes
		l := newLine(t, cfg)
		l.step(0, job("a", 0, 10, 2, 3), job("b", 0, 30, 1, 1))
		if punctual {
			l.runUntil(100)
		} else {
			l.step(100)
		}
		l.wantNotices(NoticeDone, "a", "b")
		l.wantNotices(NoticeLate)
		if solves := l.Status().Totals.Solves; solves != 1 {
			t.Errorf("%d solves for a plan that held", solves)
		}
	}
}

func TestAnnouncedTaskShapesThePlanAndStartsOnTime(t *testing.T) {
	l := newLine(t, Config{Stages: []Stage{cubic("cpu", 4)}, Feedback: NoFeedback})
	l.step(0, job("later", 20, 22, 2), job("soon", 5, 10, 8), job("now", 0, 10, 2))
	l.wantCommand(0, "now", 0.4)
	l.runUntil(15)
	l.wantCommand(0, "", 0)
	l.runUntil(21)
	l.wantCommand(0, "later", 1)
}

func TestAnnouncedTaskThatComesEarlyGoesFirst(t *testing.T) {
	l := newLine(t, Config{Stages: []Stage{cubic("cpu", 4)}})
	l.step(0, job("a", 5, 30, 1), job("b", 8, 12, 1))
	l.step(2, started("b", 0, 2))
	l.wantCommand(0, "b", 0.1)
	l.wantNotices(NoticeDone)
}

func TestDisorderlyReportsDoNoHarm(t *testing.T) {
	a, b := job("a", 0, 10, 2, 3), job("b", 0, 20, 1, 1)
	for name, events := range map[string][]Event{
		"repeated":     {a, b, finished("a", 0, 4), finished("a", 0, 4), started("a", 1, 4), started("a", 1, 4)},
		"missing":      {a, b, started("a", 1, 4)},
		"by the next":  {a, b, started("b", 0, 4)},
		"out of order": {a, b, started("a", 1, 4), finished("a", 0, 4), started("a", 0, 0)},
		"early":        {finished("a", 0, 4), started("a", 0, 0), a, b},
		"of strangers": {a, b, finished("z", 1, 4), finished("a", 0, 4)},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLine(t, twoStages())
			l.shop.Margin = new(0.0)
			for _, e := range events {
				if _, ok := e.(Arrival); ok && name != "early" {
					l.step(0, e)
				} else {
					l.step(4, e)
				}
			}
			if got := l.Commands()[1]; got.Task != "a" || math.Abs(got.Rate-0.5) > 0.01 {
				t.Errorf("the second stage has %+v", got)
			}
			l.step(19, finished("b", 1, 19))
			l.wantNotices(NoticeDone, "a", "b")
			l.wantNotices(NoticeInvalid)
		})
	}
}

func TestDoneNoticeSaysWhetherItIsInferred(t *testing.T) {
	l := newLine(t, twoStages())
	l.step(0, job("overtaken", 0, 10, 1, 1), job("reported", 0, 10, 1, 1))
	l.step(9, finished("reported", 1, 9))
	l.wantNotices(NoticeDone, "overtaken", "reported")
	for _, n := range l.notices {
		if n.Kind == NoticeDone && n.Inferred != (n.Task == "overtaken") {
			t.Errorf("%+v", n)
		}
	}
}

func TestOldReportIsNotTakenForANewTask(t *testing.T) {
	l := newLine(t, twoStages())
	l.step(0, finished("a", 1, 0))
	l.step(100, job("a", 100, 110, 2, 3))
	l.wantCommand(0, "a", 0.5)
}

func TestBacklogAfterAnOutageLeavesNoMark(t *testing.T) {
	l := newLine(t, twoStages())
	for range 4 {
		l.step(0.01, finished("earlier", 1, 0))
	}
	var backlog []Event
	for i := range 50 {
		id, at := fmt.Sprint(i), float64(1+i)
		backlog = append(backlog, job(id, at, at+1, 1, 1), finished(id, 1, at+0.5))
	}
	l.step(600, backlog...)
	if s := l.Status(); s.Totals.Done != 50 || s.Totals.Late != 0 || !near(s.Margin, 0.03) || s.Stages[1].Pace != 1 {
		t.Errorf("status %+v", s)
	}
}

func TestStageWithNoSensorIsAssumedToFollow(t *testing.T) {
	l := newLine(t, twoStages())
	for i, id := range []string{"a", "b"} {
		at := float64(20 * i)
		l.step(at, job(id, at, at+10, 2, 3))
		l.step(at+8, finished(id, 1, at+8))
	}
	l.step(40, job("c", 40, 50, 2, 3))
	l.runUntil(44.9)
	if got := l.Commands()[1].Task; got != "c" {
		t.Errorf("the second stage has %q", got)
	}
}

func TestSilentTaskIsLateAndThenGivenUp(t *testing.T) {
	l := newLine(t, twoStages())
	l.step(0, job("a", 0, 10, 2, 3))
	l.runUntil(19)
	l.wantNotices(NoticeAtRisk, "a")
	l.wantNotices(NoticeLate, "a")
	l.wantCommand(0, "a", 4)
	l.runUntil(1000)
	if s := l.Status(); s.Pending != 0 || s.Totals.Late != 1 || s.Mode != ModeOptimal {
		t.Errorf("status %+v", s)
	}
}

func TestUpdateThatFullSpeedCouldNotServeSpendsNoBudget(t *testing.T) {
	for name, update := range map[string]Update{"more work": {Task: "a", Work: []float64{2, 50}}, "rework": {Task: "a", Stage: new(0)}} {
		cfg := twoStages()
		cfg.Feedback = NoFeedback
		l := newLine(t, cfg)
		l.step(0, FullSpeed{On: true}, job("a", 0, 10, 24, 8), job("behind", 0, 10, 1, 1))
		l.runUntil(7)
		l.step(7, update)
		l.runUntil(100)
		if got := l.Status().Totals; got.Done != 2 || got.Late == 0 || got.ExtraLate > 0 {
			t.Errorf("%s: totals %+v", name, got)
		}
	}
}

func TestEachMachineHasItsOwnWorkRatioThroughAReload(t *testing.T) {
	cfg := twoStages()
	cfg.Stages = cfg.Stages[:1]
	cfg.Stages[0].Machines = []string{"worn", "new"}
	l, now := newLine(t, cfg), 0.0
	for i := range 60 {
		id, k := fmt.Sprint(i), i%2
		l.step(now, FullSpeed{On: true}, job(id, now, now+10, 4), Report{Task: id, State: Started, At: now, Machine: cfg.Stages[0].Machines[k]})
		now += []float64{1.5, 1}[k]
		l.step(now, Report{Task: id, State: Finished, At: now, Machine: cfg.Stages[0].Machines[k]})
	}
	cfg.Stages[0].Machines = []string{"spare", "new", "worn"}
	l.step(now, Reconfigure{cfg}, job("a", now, now+10, 4), job("b", now, now+10, 4), job("c", now, now+10, 4))
	for _, task := range l.Plan(0, 3) {
		k := task.Machine[0]
		if took, want := task.Finish[0]-now, []float64{1.25, 1.05, 1.45}[k]; math.Abs(took-want) > 0.1 {
			t.Errorf("%s is planned to take %g on the %s machine, want about %g", task.ID, took, cfg.Stages[0].Machines[k], want)
		}
	}
}

func TestSilentTaskThatCameOverdueIsGivenUpToo(t *testing.T) {
	l := newLine(t, twoStages())
	l.step(10, job("a", 10, 9, 2, 3))
	l.runUntil(1000)
	l.wantNotices(NoticeDone, "a")
}

func TestOverrunSpeedsUpBeforeItIsLate(t *testing.T) {
	l := newLine(t, twoStages())
	l.step(0, job("a", 0, 10, 2, 3))
	l.runUntil(6)
	if rate := l.Commands()[0].Rate; rate < 0.7 {
		t.Errorf("rate %g after running half as long again", rate)
	}
	l.wantNotices(NoticeAtRisk)
	l.step(6, Report{Task: "a", State: Underway, At: 6, Remaining: new(5.0)})
	l.wantCommand(0, "a", 2)
	l.step(7, Report{Task: "a", State: Underway, At: 7, Remaining: new(20.0)})
	l.wantNotices(NoticeAtRisk, "a")
}

func TestOverloadRunsAtFullSpeedAndSaysSo(t *testing.T) {
	cfg := twoStages()
	cfg.Feedback = NoFeedback
	l := newLine(t, cfg)
	answers := l.step(0, job("a", 0, 1, 4, 4), job("b", 0, 100, 1, 1)).Answers
	if answers[0].OnTime || !near(answers[0].ExpectedFinish, 2) || !answers[1].OnTime {
		t.Errorf("answers %+v", answers)
	}
	l.wantCommand(0, "a", 4)
	l.wantNotices(NoticeAtRisk, "a")
	l.wantMode(ModeOverload)
	l.runUntil(3)
	l.wantNotices(NoticeLate, "a")
	l.wantMode(ModeOptimal)
}

func TestSolveAtTheLastInstantMakesNothingLate(t *testing.T) {
	l := newLine(t, Config{Stages: []Stage{cubic("unlimited", 0)}, Feedback: NoFeedback})
	l.step(0, job("a", 0, 10, 1))
	l.step(10-1e-7, job("b", 10-1e-7, 1e7, 1e-3))
	l.runUntil(11)
	l.wantNotices(NoticeDone, "a")
	l.wantNotices(NoticeLate)
}

func TestRejectProtectsTheAccepted(t *testing.T) {
	l := newLine(t, Config{Stages: []Stage{cubic("cpu", 1)}, Overload: Reject})
	answers := l.step(0, job("announced", 5, 7, 2), job("fits", 0, 4, 4), job("too tight", 0, 4.5, 1), job("harms", 0, 9, 2), job("just", 0, 5, 1)).Answers
	l.wantNotices(NoticeRejected, "too tight", "harms")
	if answers[2].Accepted || !near(answers[2].ExpectedFinish, 5) || !answers[4].OnTime {
		t.Errorf("answers %+v", answers)
	}
}

func TestRepeatedIDGetsItsFirstAnswer(t *testing.T) {
	cfg := twoStages()
	cfg.Feedback, cfg.RememberedIDs = NoFeedback, 1
	l := newLine(t, cfg)
	a := job("a", 0, 10, 2, 3)
	both := l.step(0, a, a).Answers
	want := both[0]
	want.Repeat, want.State = true, Pending
	if both[1] != want {
		t.Errorf("in one step: %+v, want %+v", both[1], want)
	}
	for _, now := range []float64{5, 50} {
		if now > 10 {
			want.State = Done
		}
		if got := l.step(now, a).Answers[0]; got != want {
			t.Errorf("at %g: %+v, want %+v", now, got, want)
		}
		if r := l.step(now, job("a", 0, 10, 2, 4)).Answers[0].Refusal; r == nil || r.Code != CodeConflict {
			t.Errorf("at %g, other content: %v", now, r)
		}
	}
	l.step(60, job("b", 60, 70, 1, 1))
	if l.step(80, a).Answers[0].Repeat {
		t.Error("the id is remembered beyond the limit")
	}
}

func TestBadEventsAreRefusedAndCounted(t *testing.T) {
	cfg := twoStages()
	cfg.MaxPending = 1
	l := newLine(t, cfg)
	l.step(0, job("a", 0, 10, 2, 3))
	cases := map[string]Event{
		"id is missing":    job("", 0, 1, 1, 1),
		"has 2 stages":     job("b", 0, 1, 1),
		"work[1] is -1":    job("b", 0, 1, 1, -1),
		"work[0] is NaN":   job("b", 0, 1, math.NaN(), 1),
		"work[0] is 1e+99": job("b", 0, 1, 1e99, 1),
		"deadline is out":  job("b", 0, never, 1, 1),
		"limit of 1":       job("b", 0, 1, 1, 1),
		"no stage 2":       finished("a", 2, 0),
		"state must be":    Report{Task: "a", State: "dozing"},
		"remaining is -1":  Report{Task: "a", State: Underway, Remaining: new(-1.0)},
		"not known":        Cancel{"b"},
		"no stage -1":      StageChange{Stage: -1},
		"max_rate is -2":   StageChange{MaxRate: -2},
		"not JSON":         Malformed{Refusal: Refusal{CodeInvalid, "not JSON"}},
		"by value":         &Cancel{"a"},
	}
	for want, event := range cases {
		out := l.step(0, event)
		if r := out.Answers[0].Refusal; r == nil || r.Code == "" || !strings.Contains(r.Message, want) || len(out.Notices) != 1 || len(out.Commands) != 0 {
			t.Errorf("%s: refusal %v, output %+v", want, r, out)
		}
	}
	if s := l.Status(); s.Totals.Invalid != uint64(len(cases)) || s.Pending != 1 {
		t.Errorf("status %+v", s)
	}
}

// sabotaged spoils the plans of a real solver while spoil is set.
type sabotaged struct {
	plan.Optimizer
	spoil  func(*solver.Plan) error
	status solver.Status
	resets int
}

func (s *sabotaged) Solve(dst *solver.Plan, p *solver.Problem) (solver.Result, error) {
	result, err := s.Optimizer.Solve(dst, p)
	if s.spoil != nil {
		err = s.spoil(dst)
	}
	result.Status = cmp.Or(s.status, result.Status)
	return result, err
}

// SolveNetwork always gives a plan that is a little late.
func (s *sabotaged) SolveNetwork(dst *solver.NetworkPlan, n *solver.Network) (solver.Result, error) {
	result, err := s.Optimizer.SolveNetwork(dst, n)
	dst.Rate[0] *= 0.999
	return result, err
}

func (s *sabotaged) Reset() { s.resets++ }

func TestBadPlanFallsBackToFullSpeed(t *testing.T) {
	for name, spoil := range map[string]func(*solver.Plan) error{
		"error":    func(*solver.Plan) error { return errors.New("no") },
		"NaN":      func(p *solver.Plan) error { p.Rate[0] = math.NaN(); return nil },
		"too fast": func(p *solver.Plan) error { p.Rate[1] = 4.1; return nil },
		"late":     func(p *solver.Plan) error { p.Rate[1] *= 0.999; return nil },
		"short":    func(p *solver.Plan) error { p.Rate = p.Rate[:1]; return nil },
	} {
		t.Run(name, func(t *testing.T) {
			l := newLine(t, twoStages())
			s := &sabotaged{Optimizer: l.planner.Solver, spoil: spoil}
			l.planner.Solver = s
			l.step(0, job("a", 0, 10, 2, 3))
			l.wantCommand(0, "a", 4)
			l.wantMode(ModeFullSpeed)
			l.wantNotices(NoticeMode, "")
			s.spoil = nil
			l.step(0.5, finished("a", 0, 0.5))
			l.wantCommand(1, "a", 3/9.5)
			l.wantMode(ModeOptimal)
			if s.resets != 1 || l.Status().Totals.Fallbacks != 1 {
				t.Errorf("%d resets, totals %+v", s.resets, l.Status().Totals)
			}
		})
	}
}

func TestInexactPlanIsCountedAndShown(t *testing.T) {
	l := newLine(t, twoStages())
	l.planner.Solver = &sabotaged{Optimizer: l.planner.Solver, status: solver.Inexact}
	l.step(0, job("a", 0, 10, 2, 3))
	l.wantCommand(0, "a", 0.5)
	l.wantMode(ModeInexact)
	if got := l.Status().Totals.Inexact; got != 1 {
		t.Errorf("%d inexact solves are counted", got)
	}
}

func TestStepAtAnIdleLinesWakeChangesNothing(t *testing.T) {
	l := newLine(t, twoStages())
	wake := l.step(0, StageChange{Stage: 0}).Wake
	before := l.Snapshot()
	for _, now := range []float64{wake, math.NaN()} {
		if l.step(now); !bytes.Equal(before, l.Snapshot()) {
			t.Errorf("a step at %g changes the state", now)
		}
	}
}

func TestQueriesChangeNothing(t *testing.T) {
	for seed := range uint64(20) {
		w := newWorld(t, seed)
		w.play(10, 3)
		before := w.steady.Snapshot()
		w.steady.Status()
		w.steady.Plan(0, 100)
		w.steady.Commands()
		w.steady.Quote(w.now+1, job("quoted", w.now+1, w.now+9, slices.Repeat([]float64{1}, len(w.cfg.Stages))...))
		if !bytes.Equal(before, w.steady.Snapshot()) {
			t.Errorf("seed %d: a query changes the state", seed)
		}
	}
}

func TestBadNetworkPlanFallsBackToFullSpeed(t *testing.T) {
	cfg := twoStages()
	cfg.Order = FIFO
	l := newLine(t, cfg)
	l.planner.Solver = &sabotaged{Optimizer: l.planner.Solver}
	l.step(0, job("a", 0, 10, 2, 3))
	l.wantCommand(0, "a", 4)
	l.wantMode(ModeFullSpeed)
}

func TestStopWithKnownEnd(t *testing.T) {
	cfg := twoStages()
	cfg.Feedback = NoFeedback
	l := newLine(t, cfg)
	l.step(0, job("a", 0, 10, 2, 3), StageChange{Stage: 1, Down: true, Until: new(8.0)})
	l.wantCommand(0, "a", 0.25)
	l.wantMode(ModeStageDown)
	l.runUntil(9)
	l.wantCommand(1, "a", 1.5)
	l.runUntil(11)
	l.wantNotices(NoticeDone, "a")
	l.wantNotices(NoticeAtRisk)
}

func TestStopWithNoKnownEnd(t *testing.T) {
	cfg := twoStages()
	cfg.Feedback = NoFeedback
	l := newLine(t, cfg)
	answer := l.step(0, StageChange{Stage: 1, Down: true}, job("a", 0, 10, 2, 3)).Answers[1]
	if answer.OnTime || answer.ExpectedFinish != never || l.Plan(0, 1)[0].Finish[1] != never {
		t.Errorf("answer %+v, plan %+v", answer, l.Plan(0, 1))
	}
	l.wantNotices(NoticeAtRisk, "a")
	l.runUntil(9)
	l.wantCommand(1, "a", 0)
	l.step(9, StageChange{Stage: 1})
	l.wantCommand(1, "a", 3)
	l.wantMode(ModeOptimal)
}

func TestDeratingThatEndsIsNotTakenForOverload(t *testing.T) {
	cfg := twoStages()
	cfg.Feedback = NoFeedback
	l := newLine(t, cfg)
	answer := l.step(0, StageChange{Stage: 0, MaxRate: 0.1, Until: new(5.0)}, job("a", 0, 10, 4, 4)).Answers[1]
	l.wantCommand(0, "a", 0.1)
	l.runUntil(6)
	l.wantCommand(0, "a", 1.5)
	l.runUntil(11)
	l.wantNotices(NoticeDone, "a")
	l.wantNotices(NoticeLate)
	if !answer.OnTime {
		t.Errorf("answer %+v", answer)
	}
}

func TestLevelsAreTimedToMeetTheDeadline(t *testing.T) {
	l := newLine(t, Config{Stages: []Stage{stepped("cpu")}, Feedback: NoFeedback})
	out := l.step(0, job("a", 0, 10, 13))
	l.wantCommand(0, "a", 2)
	if !near(out.Wake, 3) {
		t.Errorf("the switch is at %g, want 3", out.Wake)
	}
	l.runUntil(4)
	l.wantCommand(0, "a", 1)
	l.runUntil(11)
	l.wantNotices(NoticeLate)
	if cost := l.Status().Totals.Cost; !near(cost, 3*8+7) {
		t.Errorf("cost %g", cost)
	}
}

func TestSwitchThatCannotPayIsNotMade(t *testing.T) {
	s := stepped("cpu")
	s.SwitchEnergy = 22 // seven seconds at the slower level save 21
	l := newLine(t, Config{Stages: []Stage{s}, Feedback: NoFeedback})
	l.step(0, job("a", 0, 10, 13))
	l.runUntil(6)
	l.wantCommand(0, "a", 2)
}

func TestDeratingBelowEveryLevelStopsTheStage(t *testing.T) {
	l := newLine(t, Config{Stages: []Stage{stepped("cpu")}})
	l.step(0, job("a", 0, 10, 39), StageChange{MaxRate: 3})
	l.wantCommand(0, "a", 2)
	l.step(1, StageChange{MaxRate: 0.5})
	l.wantCommand(0, "a", 0)
	l.step(2, StageChange{})
	l.wantCommand(0, "a", 4)
}

func TestQuoteForetellsTheAnswerAndChangesNothing(t *testing.T) {
	l := newLine(t, Config{Stages: []Stage{cubic("cpu", 4)}})
	l.step(0, job("a", 0, 10, 5))
	before, b := l.Snapshot(), job("b", 2, 12, 6)
	quote := l.Quote(2, b)
	if !bytes.Equal(before, l.Snapshot()) {
		t.Error("the quote changed the state")
	}
	// Without it, 4 units at rate 0.5; with it, 10 at rate 1.
	if !near(quote.ExtraCost, 9) || !near(quote.EarliestFinish, 4.5) {
		t.Errorf("quote %+v", quote)
	}
	if answer := l.step(2, b).Answers[0]; !answer.OnTime || !quote.OnTime || !near(answer.ExpectedFinish, quote.ExpectedFinish) {
		t.Errorf("answer %+v after quote %+v", answer, quote)
	}
	if fresh := newLine(t, twoStages()).Quote(7, job("a", 7, 17, 2, 3)); !near(fresh.ExtraCost, 1.25) {
		t.Errorf("quote on an unused line: %+v", fresh)
	}
}

func TestValidateNamesTheKey(t *testing.T) {
	for key, spoil := range map[string]func(*Config){
		"stages:":                       func(c *Config) { c.Stages = nil },
		"stages[1].name:":               func(c *Config) { c.Stages[1].Name = "cut" },
		"stages[0].cost.alpha:":         func(c *Config) { c.Stages[0].Cost.Alpha = 0.5 },
		"stages[1].min_dwell:":          func(c *Config) { c.Stages[1].MinDwell = 1 },
		"stages[0].ramp:":               func(c *Config) { c.Stages[0].Ramp, c.Stages[0].MaxRate = 1, 0 },
		"order: strict cannot":          func(c *Config) { c.Order, c.Stages[1].Buffer = Strict, new(2) },
		"stages[0].machines:":           func(c *Config) { c.Stages[0].Machines = make([]string, MaxMachines+1) },
		"stages[1].buffer:":             func(c *Config) { c.Stages[1].Buffer = new(MaxBuffer + 1) },
		"late_budget:":                  func(c *Config) { c.LateBudget = new(2.0) },
		"envelope: its guarantee needs": func(c *Config) { c.Order, c.Envelope = FIFO, &Envelope{1, 1, []float64{1, 1}, 1} },
		"feedback:":                     func(c *Config) { c.Feedback = "some" },
		"reserve:":                      func(c *Config) { c.Reserve = math.NaN() },
		"envelope.max_work:":            func(c *Config) { c.Envelope = &Envelope{1, 1, []float64{1}, 1} },
		"envelope.min_deadline:":        func(c *Config) { c.Envelope = &Envelope{1, 1, []float64{1, 1}, 0} },
	} {
		cfg := twoStages()
		spoil(&cfg)
		if _, err := New(cfg); err == nil || !strings.HasPrefix(err.Error(), key) {
			t.Errorf("%s: error %v", key, err)
		}
	}
}
