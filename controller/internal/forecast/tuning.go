package forecast

// The grid and the scales are part of the stored format.
const (
	binsPerWindow = 4
	// Leads is how many bins ahead the forecast looks: two windows.
	Leads  = 8
	scales = 6
)

// scaleBins is each moving average's time constant, in bins. Steps of four
// cover a thousandfold range with few terms.
var scaleBins = vector{0.5, 2, 8, 32, 128, 512}

// Indexes of scaleBins, at four bins a window.
const (
	overHalfWindow = 1
	overTwoWindows = 2
	overAllTime    = scales - 1
)

// priorWeights expect the flow of the last few windows to go on.
var priorWeights = vector{0, 0.1, 0.4, 0.3, 0.1, 0.1}

// These are empirical. scripts/sensitivity.py shows how much each matters.
const (
	// inflation scales the expected work. Cost is convex, so expecting too
	// little costs more than expecting too much.
	inflation = 1.1
	// allowance is how much more than plain re-solving the ledger lets the line
	// cost, should arrivals stop at the worst moment. It lets a new line try the
	// forecast before it has saved anything.
	allowance = 0.012
	// ledgerWindows is how long gains and losses are remembered, so that old
	// savings do not pay for a forecast that has stopped working.
	ledgerWindows = 200
	// commitBins is for how long the ledger must be able to afford a speed: well
	// beyond the next review.
	commitBins = 2
	// firstLead is when the first expected task arrives, in bins from now. A
	// bin's work arrives at its middle on average, and is unsure besides.
	firstLead = 0.75
	// Expected work below negligibleShare of the queue's is not worth solving for.
	negligibleShare = 0.02
	// warmUpBins must pass before any rate of arrivals can be told.
	warmUpBins = 0.5
	// With no arrival, the plan is reviewed after the longest of: reviewBins, and
	// these shares of the first task's remaining time and of the silence so far.
	// So a line that has gone quiet solves less and less often.
	reviewBins       = 0.5
	reviewBusyShare  = 0.25
	reviewQuietShare = 0.125

	// windowTasks is the memory of the usual window, in tasks.
	windowTasks = 64
	// silenceBins is how much of a silence is learned from. The rest is one bin,
	// so that a night does not outweigh the day.
	silenceBins = 24
	// regressionBins is the regression's memory: some 150 samples for each weight.
	regressionBins = 1000
	// priorSamples is how many bins the prior weights count for.
	priorSamples = 5
	// refitSweeps of coordinate descent do, since the last weights are nearly right.
	refitSweeps = 8
	// A negative weight says that a lull follows a burst. leastWeight keeps
	// near-equal averages from being played off against each other.
	leastWeight = -1
)
