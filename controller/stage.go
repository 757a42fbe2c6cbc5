package controller

import (
	"fmt"
	"math"

	"github.com/takt-control/takt/solver"
)

// stage is what the controller knows of one machine or CPU.
type stage struct {
	Stage
	index int

	down    bool
	derated float64 // a lowered top rate, or 0
	until   float64 // when the stop or derating ends

	// These follow from the settings and the derating.
	model    solver.Stage
	top      float64
	levels   []solver.Level // nil if the rate is continuous
	stopRisk string

	service
	drive
	freeAt float64 // when its last task left
	cost   float64
	sent   Command

	pace       pace
	startLag   peak // seconds from a task's turn to its reported start
	unreported int  // tasks in a row that left with no word from this stage
}

// service is the task in hand. Effort is commanded rate × time: it equals the
// work done only if the stage keeps its speed.
type service struct {
	serving        *task
	since          float64
	effort, energy float64
	target         float64 // the effort at which the plan has it finish

	reported  bool
	heardAt   float64
	measured  bool    // a report gave the remaining work
	remaining float64 // as of that report
	effortAt  float64 // likewise
}

func newStage(index int, settings Stage) stage {
	s := stage{Stage: settings, index: index, until: never, freeAt: -never}
	s.changedAt, s.stalledUntil = -never, -never
	s.sent.Stage = index
	s.stopRisk = fmt.Sprintf("stage %q is down with no known end", s.Name)
	s.applyDerating()
	s.resting = true
	if s.Ramp > 0 {
		s.actual = s.top
	}
	return s
}

func (s *stage) applyDerating() {
	s.model = s.Stage.Stage
	if s.derated > 0 && s.derated < s.TopRate() {
		s.model.MaxRate, s.model.MinRate = s.derated, min(s.MinRate, s.derated)
		if s.model.Validate() != nil { // no level is slow enough
			s.model, s.down = s.Stage.Stage, true
		}
	}
	s.top = s.model.TopRate()
	s.levels = nil
	if s.Cost.Model == solver.Levels {
		s.levels = s.model.UsefulLevels()
	}
}

// freeFrom is when the stage can next make progress. A stop with no known end
// is planned as if it ended now, which keeps the other stages ready for that.
func (s *stage) freeFrom(now float64) float64 {
	if s.down && s.until < never {
		now = max(now, s.until)
	}
	return max(now, s.stalledUntil)
}

// fastest is when work begun at start ends at full speed.
func (s *stage) fastest(start, work float64) float64 {
	end := start + work/s.top
	if s.derated > 0 && end > s.until {
		slow := max(s.until-start, 0)
		return start + slow + (work-slow*s.top)/s.TopRate()
	}
	return end
}

func (c *Controller) takeStageChange(e StageChange) *Refusal {
	until := never
	if e.Until != nil {
		until = *e.Until
	}
	switch {
	case e.Stage < 0 || e.Stage >= len(c.stages):
		return invalid("the line has no stage %d", e.Stage)
	case e.MaxRate != 0 && !(e.MaxRate >= minWork && e.MaxRate <= math.MaxFloat64):
		return invalid("max_rate is %g; it must be more than 0", e.MaxRate)
	case e.Until != nil && !isInstant(until):
		return invalid("until is out of range")
	}
	s := &c.stages[e.Stage]
	switch {
	case until <= c.now, !e.Down && (e.MaxRate == 0 || e.MaxRate >= s.TopRate()):
		c.setCondition(s, false, 0, never)
	case e.Down:
		c.setCondition(s, true, 0, until)
	default:
		c.setCondition(s, false, e.MaxRate, until)
	}
	return nil
}

func (c *Controller) setCondition(s *stage, down bool, derated, until float64) {
	if s.down == down && s.derated == derated && s.until == until {
		return
	}
	s.down, s.derated, s.until = down, derated, until
	s.applyDerating()
	c.tail.valid, c.stale = false, true

	message := fmt.Sprintf("stage %q is up", s.Name)
	if s.down {
		s.rate = 0
		message = fmt.Sprintf("stage %q is down", s.Name)
	} else if derated > 0 {
		s.rate, s.actual = min(s.rate, s.top), min(s.actual, s.top)
		message = fmt.Sprintf("stage %q is derated to %g", s.Name, s.top)
	}
	if until < never {
		message += " for " + span(until-c.now)
	}
	c.notify(NoticeMode, "", message)
}

// openEndedStop returns a stage that t still needs and that is down with no
// known end, or nil.
func (c *Controller) openEndedStop(t *task) *stage {
	for j := t.stage; j < len(c.stages); j++ {
		if s := &c.stages[j]; s.down && s.until == never && t.work[j] > 0 {
			return s
		}
	}
	return nil
}

func (c *Controller) unlessStopped(t *task, finish float64) float64 {
	if c.openEndedStop(t) != nil {
		return never
	}
	return finish
}
