package shop

// Tolerances, as shares of a task's window.
const (
	LateShare = 1e-6 // how far past its deadline a task may be and still be on time
	SameShare = 1e-7 // how near two times must be to count as the same
)

// These are empirical. scripts/sensitivity.py shows how much each matters.
const (
	// A real connection has jitter that no sample has shown yet: jitterShare of
	// the window, and at most maxJitter seconds.
	jitterShare = 0.005
	maxJitter   = 0.05
	// marginDelays cover the wait for a report that does not come, and the
	// command that answers it.
	marginDelays = 3
	// Learned margins take at most maxMarginShare of a window, so that a bad
	// spell does not pin the line at full speed.
	maxMarginShare = 0.5
	// An overrun is planned to be made up at no more than catchUpFactor times
	// the usual rate. Counting on more would be expensive.
	catchUpFactor = 2
	// A report is awaited for patienceDelays times the peak delay, and for at
	// most patienceShare of the window.
	patienceDelays = 1.5
	patienceShare  = 0.25
	// overrunShare is the least further work expected of an operation that
	// overruns, which bounds the solves that it causes.
	overrunShare = 0.05
	// After SilentAfter tasks in a row pass a stage unreported, while later
	// stages do report, it is taken to have no sensor. One could be a lost report.
	SilentAfter = 2
)
