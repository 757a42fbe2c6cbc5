// Package budget limits how far a line may fall behind full speed, so that few
// tasks are late which full speed would have had on time.
//
// Time that is given away cannot be won back while a line at full speed would
// be busy too. So that full-speed line is run alongside, on the same arrivals.
// A stage's lag is how much later than the full-speed line it could clear its tasks, if
// it went to full speed now. A task is late for the lag's sake only if
//
//	0 ≤ its slack at full speed < the lag when it arrives.
//
// So the lag may be as much as the slack that the budget's share of recent tasks
// fell below. The future will bring worse than the past, and lag.go takes off
// what the line has not yet had the chance to see.
package budget

import (
	"math"

	"github.com/takt-control/takt/controller/internal/codec"
	"github.com/takt-control/takt/controller/internal/shop"
)

var never = math.Inf(1)

// keep is the share of a fading count that is left after a task.
const keep = 1 - 1.0/memoryTasks

// Task is an arrival, as the full-speed line needs it.
type Task struct {
	Arrival   float64
	Deadline  float64   // the last departure that is on time
	Aim       float64   // that, less the margins
	Seconds   []float64 // of work at each stage, at full speed
	Visits    []bool    // it has work at that stage
	Family    string
	Announced bool // it was in the plan before it came, so it took nobody by surprise
}

// Budget follows one line.
type Budget struct {
	line      Line
	share     float64 // of tasks
	reserve   float64
	fullSpeed fullSpeedLine

	arrivals
	record

	fullSpeedClear []float64 // scratch, for each stage
}

// record is how the line has fared.
type record struct {
	slack histogram // at full speed, of the tasks that it has on time
	// The worst wait at full speed, fading; and that as of its last idle time.
	worstWait, pastWait float64
	// Fading counts of the tasks that have left, and of the extra late ones among them.
	left, spent float64
	// eased is the limit as last applied, and easedAt the idle beats until then.
	eased, easedAt float64
}

// New returns the Budget of a line that has seen nothing. A reserve of 1 is
// the usual, more is safer, and 0 sets no limit.
func New(line Line, share, reserve float64) *Budget {
	b := &Budget{line: line, share: share, reserve: reserve, fullSpeedClear: make([]float64, len(line.Stages))}
	b.fullSpeed = newFullSpeedLine(&b.line)
	b.seconds, b.passage = make([]float64, len(line.Stages)), make([]float64, len(line.Stages))
	return b
}

// Adopt takes over what was learned of the same stages, with other machines or settings.
func (b *Budget) Adopt(old *Budget, heirs shop.Heirs) {
	b.arrivals, b.record = old.arrivals, old.record
	beat := old.beat()
	for j, was := range old.fullSpeed.stages {
		stage := &b.fullSpeed.stages[j]
		b.seconds[j] *= float64(len(was.free)) / float64(len(stage.free))
		copy(stage.begins, was.begins)
		for k, heir := range heirs[:len(was.free)] {
			if heir != nil {
				stage.free[heir.Index], stage.family[heir.Index] = was.free[k], was.family[k]
			}
		}
		heirs = heirs[len(was.free):]
	}
	if beat > 0 {
		b.recentWork, b.knownLoad = b.recentWork*(b.beat()/beat), b.knownLoad*(b.beat()/beat)
	}
}

// Arrive takes a task as it reaches the line, and returns when it would leave
// the full-speed line.
func (b *Budget) Arrive(t *Task) (departure float64) {
	departure, waited := b.fullSpeed.pass(t)
	if t.Announced {
		return departure
	}
	allowance := t.Aim - (departure - waited)
	b.observe(&b.line, t, allowance)
	b.worstWait = max(waited, keep*b.worstWait)
	if waited == 0 {
		b.pastWait = b.worstWait
	}
	slack := allowance - waited
	if b.line.ByDeadline && b.allowance > 0 {
		// Such a line shares the waiting out, so that tasks run out of slack together.
		share := min(max(allowance, 0)/b.allowance, 1)
		departure -= waited * (1 - share)
		slack = b.allowance - waited
	}
	b.slack.fade(keep)
	if departure <= t.Deadline {
		b.slack.add(slack, t.Deadline-t.Arrival)
	}
	return departure
}

// Leave counts a task that has left, and whether it was late where the full-speed line was not.
func (b *Budget) Leave(extraLate bool) {
	b.left, b.spent = keep*b.left+1, keep*b.spent
	if extraLate {
		b.spent++
	}
}

// Stop holds up one of a stage's machines at full speed, as it was in the plant.
func (b *Budget) Stop(j, machine int, from, to float64) {
	free := &b.fullSpeed.stages[j].free[machine]
	*free = max(*free, from) + to - from
}

// Limit says how soon each stage must be through with the tasks that have
// arrived, so that its lag stays within bounds. cleared has the times at which full
// speed would do that, and is overwritten with the limits, or +Inf. Limit returns
// when to ask again.
func (b *Budget) Limit(now float64, cleared []float64) (reviewAt float64) {
	worst := 0.0
	for j, earliest := range cleared {
		// A new task reaches the stage no sooner than its passage from now.
		reached := now + b.passage[j]
		b.fullSpeedClear[j] = b.fullSpeed.trim(j, reached, max(earliest, reached))
		worst = max(worst, earliest-b.fullSpeedClear[j])
	}
	allowed, credit := b.lag(now)
	most := b.ease(now, allowed, worst) + credit
	reviewAt = never
	for j, earliest := range cleared {
		cleared[j] = never
		if b.seconds[j] > 0 && earliest > now && most < never {
			// A lag that only fills machines which would be idle makes nobody wait.
			spare := float64(b.line.Stages[j].Count-1) * b.seconds[j] * max(1-b.loadAt(now), 0)
			var review float64
			cleared[j], review = b.limitStage(now, j, earliest, most+min(spare, most))
			reviewAt = min(reviewAt, now+max(review, leastReviewBeats*b.beat()))
		}
	}
	return reviewAt
}

// RelaxesAt is when a limit that binds is worth asking for again, if nothing
// arrives. It eases as the full-speed line stands idle.
func (b *Budget) RelaxesAt(now float64) float64 {
	return now + max(relaxGaps*max(b.gap, b.beat()), b.silence(now))
}

// ease lets the limit fall no faster than a share of the full-speed line's idle time.
// Working a lag off at once takes full speed, which a passing dip is not worth.
// The busier the line, the more of its idle time it must use.
func (b *Budget) ease(now, allowed, lag float64) float64 {
	if b.share == 0 {
		return allowed
	}
	idle, load := b.idleAt(now), min(b.loadAt(now), 1)
	fall := (idle - b.easedAt) * b.beat() * min(math.Pow(load/urgentLoad, 4), 1)
	b.eased = max(min(b.eased-max(fall, 0), lag+swingBeats*b.beat()*(1-load)), allowed)
	b.easedAt = idle
	return b.eased
}

// limitStage returns the limit for one stage, and the time until it is looked at again.
func (b *Budget) limitStage(now float64, j int, earliest, most float64) (limit, review float64) {
	lag, busyFor := earliest-b.fullSpeedClear[j], b.fullSpeedClear[j]-now-b.passage[j]
	limit = never
	if !b.mayBeBatch() {
		limit = max(b.fullSpeedClear[j]+b.delay(most, b.seconds[j]), earliest)
	}
	// At a share σ of full speed the lag grows by 1 − σ a second, for as long as
	// the full-speed line is busy. After that it cannot grow.
	share := 1.0
	switch {
	case lag+busyFor <= most:
		return limit, never
	case b.mayBeBatch() && lag < most-leastReviewBeats*b.beat():
		return limit, most - lag // a silence may have earned more by then
	case lag < most:
		share = 1 - (most-lag)/busyFor
	}
	// Look again once the full-speed line is idle and the lag worked off; or, in a silence,
	// less and less often.
	review = min(busyFor, b.silence(now)+reviewBeats*b.beat()) + max(lag-most, 0)
	return min(limit, now+(earliest-now)/share), review
}

// delay is how long after the full-speed line a stage should be through with its tasks.
// At the allowed lag it would alternate between full speed and slow, so it aims
// lower. A lag of L, worked off at the usual load ρ, is a delay of L/ρ.
func (b *Budget) delay(allowed, seconds float64) float64 {
	usual := max(allowed-swingBeats*b.beat(), leastUsualShare*allowed)
	return usual * max(b.gap/seconds, 1)
}

// Transfer writes or reads the state.
func (b *Budget) Transfer(x *codec.Codec) {
	b.fullSpeed.transfer(x)
	b.transferArrivals(x)
	b.slack.transfer(x)
	x.Floats(&b.worstWait, &b.pastWait, &b.left, &b.spent, &b.eased, &b.easedAt)
}
