package estimate

import (
	"math"

	"github.com/takt-control/takt/controller/internal/codec"
)

const keep = 1 - 1.0/ratioMemory

// WorkRatio learns the effort that a machine's or a stage's tasks take for each unit
// of declared work. That covers both misjudged work and a machine that runs slow.
// The sums fade, and are weighted by work, since short tasks are timed poorly.
type WorkRatio struct {
	count                    float64
	work, errors, squares    float64 // Σw, Σw·(ratio − 1), Σw·(ratio − 1)²
	effort, seconds          float64
	progress, progressEffort float64 // work done between reports, and the effort that it took

	bias, spread float64 // mean − 1, and the standard deviation
}

// Observe takes a finished task's declared work, and the effort and time that it took.
func (r *WorkRatio) Observe(work, effort, seconds float64) {
	ratio := effort / work
	if ratio < 1.0/outlierFactor {
		return
	}
	off := min(ratio, outlierFactor) - 1
	if math.Abs(off) < 1e-6 {
		off = 0
	}
	if r.count == 0 {
		r.work = work // the declaration counts as one sample
	}
	r.count++
	r.work = keep*r.work + work
	r.errors = keep*r.errors + work*off
	r.squares = keep*r.squares + work*off*off
	r.effort = keep*r.effort + effort
	r.seconds = keep*r.seconds + seconds

	r.bias = r.errors / r.work
	r.spread = math.Sqrt(max(r.squares/r.work-r.bias*r.bias, 0))
	if r.bias < 0 {
		r.bias *= r.count / (r.count + underrunDoubt)
	}
}

// ObserveProgress takes the work done between two reports, and the effort in between.
func (r *WorkRatio) ObserveProgress(progress, effort float64) {
	if progress > effort/outlierFactor && progress < effort*outlierFactor {
		r.progress = keep*r.progress + progress
		r.progressEffort = keep*r.progressEffort + effort
	}
}

// Fade keeps a share of every error that has been seen, as if the tasks had
// been that much nearer to their declared work.
func (r *WorkRatio) Fade(kept float64) {
	r.errors *= kept
	r.squares *= kept * kept
	r.bias *= kept
	r.spread *= kept
}

// Mean is the expected effort for each unit of declared work.
func (r *WorkRatio) Mean() float64 { return 1 + r.bias }

// MeanWithin is a machine's Mean, which starts from its stage's, since misjudged
// work is the same on all of them.
func (r *WorkRatio) MeanWithin(stage *WorkRatio) float64 {
	return stage.Mean() + (r.bias-stage.bias)*r.count/(r.count+ownTasks)
}

// Excess is how much more than the mean a long task takes.
func (r *WorkRatio) Excess() float64 { return overrunSigmas * r.spread }

// SpeedWithin is a machine's real rate over the commanded one, where reports give
// the remaining work. Until it has had such reports, it is its stage's.
func (r *WorkRatio) SpeedWithin(stage *WorkRatio) float64 {
	for _, known := range [...]*WorkRatio{r, stage} {
		if known.progressEffort > 0 {
			return known.progress / known.progressEffort
		}
	}
	return 1
}

// UsualRate is the stage's recent mean rate while busy. It is known once
// Excess is above 0.
func (r *WorkRatio) UsualRate() float64 { return r.effort / r.seconds }

// Transfer writes or reads the state.
func (r *WorkRatio) Transfer(x *codec.Codec) {
	x.Floats(&r.count, &r.work, &r.errors, &r.squares, &r.effort, &r.seconds, &r.progress, &r.progressEffort, &r.bias, &r.spread)
}
