package controller

import "math"

// peak follows the high end of a quantity: the second largest of its last
// samples, so that one outlier does not count.
type peak struct {
	samples [32]float64
	count   uint64
	value   float64
}

func (p *peak) observe(x float64) {
	p.samples[p.count%uint64(len(p.samples))] = x
	p.count++
	if x == 0 && p.value == 0 && p.count > uint64(len(p.samples)) {
		return
	}
	var first, second float64
	for _, s := range p.samples {
		if s > first {
			first, second = s, first
		} else if s > second {
			second = s
		}
	}
	p.value = second
	if p.count < 4 {
		p.value = first
	}
}

// link is what has been learned of the delay between plant and controller.
type link struct {
	delay  peak
	usual  float64 // near the median delay
	sawLag bool    // false only in an ideal simulation
}

func (l *link) observe(delay float64) {
	l.delay.observe(delay)
	l.sawLag = l.sawLag || delay > 0
	switch {
	case l.usual == 0:
		l.usual = delay
	case delay > l.usual:
		l.usual *= 1.05
	default:
		l.usual = max(l.usual/1.05, delay)
	}
}

const (
	paceMemory = 64 // tasks
	paceSigmas = 3  // deviations of overrun that the margin covers
	// Ratios beyond this factor are taken for wrong reports or one-off jams.
	paceOutlier = 8
)

// pace learns the effort that a stage's tasks take for each unit of declared
// work. That covers both misjudged work and a stage that runs slow. The sums
// fade, and are weighted by work, since short tasks are timed poorly.
type pace struct {
	count                float64
	work, error, squares float64 // Σw, Σw·(ratio − 1), Σw·(ratio − 1)²
	effort, seconds      float64
	progress, pushed     float64 // work done between reports, and the effort that it took

	ratio, spread float64 // mean − 1, and the standard deviation
}

func (p *pace) observe(work, effort, seconds float64) {
	ratio := effort / work
	if ratio < 1.0/paceOutlier {
		return
	}
	off := min(ratio, paceOutlier) - 1
	if math.Abs(off) < 1e-6 {
		off = 0
	}
	if p.count == 0 {
		p.work = work // the declaration counts as one sample
	}
	const keep = 1 - 1.0/paceMemory
	p.count++
	p.work = keep*p.work + work
	p.error = keep*p.error + work*off
	p.squares = keep*p.squares + work*off*off
	p.effort, p.seconds = keep*p.effort+effort, keep*p.seconds+seconds

	p.ratio = p.error / p.work
	p.spread = math.Sqrt(max(p.squares/p.work-p.ratio*p.ratio, 0))
	if p.ratio < 0 { // expecting less than was declared is the risky side
		p.ratio *= p.count / (p.count + 8)
	}
}

func (p *pace) observeSpeed(progress, effort float64) {
	if progress > effort/paceOutlier && progress < effort*paceOutlier {
		const keep = 1 - 1.0/paceMemory
		p.progress, p.pushed = keep*p.progress+progress, keep*p.pushed+effort
	}
}

// mean is the expected effort for each unit of declared work.
func (p *pace) mean() float64 { return 1 + p.ratio }

// excess is how much more than the mean a long task takes.
func (p *pace) excess() float64 { return paceSigmas * p.spread }

// speed is the real rate over the commanded one, where reports give the
// remaining work.
func (p *pace) speed() float64 {
	if p.pushed == 0 {
		return 1
	}
	return p.progress / p.pushed
}

// usualRate is the stage's recent mean rate while busy.
func (p *pace) usualRate() float64 { return p.effort / p.seconds }
