package solver

import "math"

// The solver's tuning. No figure here can make a wrong answer pass, as the
// certificate judges every plan; they decide how soon one is proven. They are
// empirical, from the step counts and times of scripts/solverbench and of the
// tests' random problems.

// Interior-point steps.
const (
	// The corrector aims at a share of the mean product: the cube of what the
	// predictor would leave, as Mehrotra proposed, but within these bounds.
	leastCentring, mostCentring = 1e-4, 0.9
	// A step goes this share of the way to the nearest boundary.
	usualBoundary = 0.99
	// On a network it goes further as the predictor nears the answer: it stops
	// short by this share of what that would leave. That saves half a step.
	boundaryShare, closestBoundary = 0.02, 0.999
	// A cautious step, for a problem that has gone wrong once, stays near the central path.
	cautiousCentring, cautiousBoundary = 0.2, 0.9

	// A usual solve takes 8 to 20 steps, so one that takes this many is stuck.
	interiorBudget = 80
	// On a network whose floats are more than so many services, the first products
	// grow in proportion, up to a limit. Its waits start long, and would carry too little.
	looseFloat, mostLooseProducts = 20, 30
	// A start from the last solution that takes longer than this was no help.
	resumeBudget = 25
	// Its products are this share of a cold start's. With less, the constraints
	// that have to change hold up the steps, and it takes longer than a cold start.
	resumeProducts = 0.2
	// If no operation is new, the share is at most this times the relative gap.
	productsPerGap = 1
	// On a network, flows change more between solves than slacks do, so a unit of
	// flow weighs as this share of its typical time. That saves half a step.
	warmSlackShare = 0.2

	// A service that can vary by less than this × the tolerance × its time to
	// spare is held fixed, as its pairs would be lost in rounding.
	negligibleShare = 1e-4
)

// attempt is one way of running the interior-point method.
type attempt struct {
	products float64 // of the first point, as a share of a service's mean cost
	budget   int
	cautious bool

	// For a network.
	warm     bool
	accuracy float64 // the share of the tolerance at which it stops; the rest is for rounding and repair
	overlap  int     // of its chunks, in nodes
}

// Each attempt is for the rare problem that those before it leave unproven.
var (
	gridAttempts = [...]attempt{
		{products: 1, budget: interiorBudget},
		{products: 1e3, budget: 3 * interiorBudget, cautious: true},
	}
	warmAttempt  = attempt{products: resumeProducts, budget: resumeBudget, warm: true, accuracy: 0.25, overlap: chunkOverlap}
	coldAttempts = [...]attempt{
		{products: 1, budget: interiorBudget, accuracy: 0.25, overlap: chunkOverlap},
		{products: 10, budget: interiorBudget, accuracy: 1e-3, overlap: 4 * chunkOverlap},
		{products: 1e3, budget: 3 * interiorBudget, cautious: true, accuracy: 1e-4, overlap: math.MaxInt},
		{products: 1e6, budget: 3 * interiorBudget, cautious: true, accuracy: 1e-6, overlap: math.MaxInt},
		warmAttempt, // from where those stopped
	}
)

// Levels, and rounding to them.
const (
	// The flow may go this share of the way to the next segment's saving before
	// that becomes live, so that a flow at a saving does not switch at every step.
	segmentOverrun = 0.2
	// A pace within this share of a segment's end counts as at that level, for a warm start.
	segmentMargin = 0.02
	// On a grid, paces are rounded to levels once the gap is this share of the tolerance.
	roundingGap = 0.1
	// On a network a pace is rounded if that can add at most so many mean
	// products to the gap, and delays its finish by at most this share of its float.
	roundingProducts, roundingFloat = 300, 1e-5
	// A gentle repair takes at most this share of a service's time beyond full
	// speed, which costs about its square.
	gentleShare = 1e-3
	// A wait below this share of its time is rounding, which sums of hundreds of services reach.
	roundingWait = 1e-13
)

// Active-set steps. One costs about a fifth of an interior one.
const (
	// At this gap the ties are clear enough to take over from the interior-point method.
	handOverGap = 1e-4
	// Steps from the last solve, and from an interior point, before giving up.
	warmBudget, polishBudget = 150, 30
	// With levels at only some stages, more steps than this cost about as much as resuming the interior ones.
	levelsBudget = 30
	// After an arrival, so many tasks before it (and half a task for each stage)
	// are solved alone first, for so many steps. With some levels, where a step makes
	// only one change, that takes most of the steps off the whole grid.
	tailTasks, tailBudget             = 3, 8
	levelsTailTasks, levelsTailBudget = 5, 60
	// Making all changes at once settles within this many steps, or else cycles.
	manyChangeSteps = 16

	// softness stands in for zero: a rigid block or an anchor gives way by this
	// share of the horizon when its flow changes by a typical flow. It acts only
	// on the steps, so it does not move the point that they settle at.
	softness = 1e-10
	// nudge moves a pace off a corner, onto the piece of curve beside it.
	nudge = 1e-11
	// A flow or a time below this share of the largest is rounding, and changes no tie.
	flowNoise, timeNoise = 1e-11, 1e-14
	// The steps aim this share early, so that rounding seldom calls for a repair.
	earlyShare = 1e-13
)

// Warm starts on a forest.
const (
	// A wait was tied if it had this share of its node's flow, or a release if its start
	// is delayed by less than this share of its float. An interior point is nearer than that.
	tiedShare = 1e-4
	// A usual solve takes 4 to 15 Newton steps, and this many cost about as much as a cold one.
	netActiveBudget = 30
	// So do this many visits to nodes by pivots, for each link. A usual solve makes 10 to 30.
	visitsPerLink = 150
	// A number in a sparse factor costs about as much as this many visits.
	visitsPerEntry = 4
	// A step changes a service by at most this factor, as the tangent is poor beyond it.
	mostGrowth = 1.5
	// A tie is released if its flow is out by this share of the worst in its tree.
	untieShare = 0.9
	// Newton's steps stop at this share of the tolerance, so that an unchanged plan is proven again.
	settledShare = 0.25
	// The savings of levels grow by this share of the tolerance from the first link to the last.
	tiltShare = 0.05
	// A pace that would grow by less than this share is kept. That is well above earlyShare.
	repeatShare = 1e-11
	// Each tree leaks this share of a typical conductance to the ground.
	leakShare = 1e-12
)

// Long problems.
const (
	// A grid's chunks keep this many cells. Larger ones waste less on overlap, but outgrow the caches.
	chunkCells = 4096
	// They overlap by at least so many tasks, and so many of a task's windows.
	minOverlap, overlapWindows = 16, 6

	// A network's chunks first overlap by this many nodes, about two for each operation.
	chunkOverlap = 1536
	// Each keeps so many overlaps, so that an eighth of the work is done twice.
	overlapsInChunk = 8
	// Its lead is one over this of the first overlap: wider than a front, and
	// far from where the chunk before ended.
	leadsInOverlap = 8
	// Two chunks may disagree by this share of the tolerance.
	seamShare = 0.3
)

// Elimination on a network.
const (
	// Nodes with up to this many neighbours add hardly any fill, and go before the sweep.
	sweepDegree = 4
	// A wider front no longer fits a core's cache, and minimum degree does as well.
	maxFront = 128
	// The updates of a column with up to this many edges are listed. Their number
	// is its square, so longer columns search for theirs.
	shortColumn = 12
	// A warm start looks for an arc's old flow among this many, which bounds the search.
	maxRecalledArcs = 32
)

// VDA.
const (
	maxVDAIterations     = 10_000
	maxWarmVDAIterations = 200 // a controller is waiting

	// VDA has stalled if its cost all but stands still for vdaPatience
	// iterations, or if vdaHalving of them do not halve the gap.
	vdaPatience, vdaHalving = 8, 200
)
