package controller

// Tolerances, as shares of a task's window.
const (
	// lateShare is how far past its deadline a task may be and still be on time.
	lateShare = 1e-6
	// sameShare is how near two times must be to count as the same.
	sameShare = 1e-7
)

// Limits on what is kept and sent.
const (
	// A command lists at least minNext coming tasks, and up to maxNext if they
	// would start before a round trip is over.
	minNext = 8
	maxNext = 32
	// maxEarlyReports bounds the reports that wait for their tasks' arrivals.
	maxEarlyReports = 1024
	// maxPresumedDone bounds the tasks that were only inferred to have left the
	// line, and that a report can still put back.
	maxPresumedDone = 256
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
	// roundTripDelays of coming tasks are listed in a command: there and back, twice.
	roundTripDelays = 4

	// overrunShare is the least further work expected of a task that overruns,
	// which bounds the solves that it causes.
	overrunShare = 0.05
	// A finish is not learned from if its report took more than staleReportShare
	// of the service and staleReportDelays usual delays. After an outage nobody
	// knows at what rate the machine ran.
	staleReportShare  = 0.25
	staleReportDelays = 3
	// After silentAfter tasks in a row pass a stage unreported, while later
	// stages do report, it is taken to have no sensor. One could be a lost report.
	silentAfter = 2
	// A task that nothing is heard of is given up on once it has had giveUpEffort
	// times its work, and is a whole window past its deadline.
	giveUpEffort = 10
	// Work is taken to need at least leastWorkShare of its time at full speed,
	// when judging whether a task can have finished unreported.
	leastWorkShare = 0.5
	// A task that was never reported, and whose machine has begun another, has
	// finished if it has had its effort to within doneFactor.
	doneFactor = 1.5
	// forgetShare of the learned errors is dropped at each refusal that rests on
	// them alone, and again for each window of silence.
	forgetShare = 0.5

	// With no top rate, a task that is past its deadline gets graceShare of its
	// window, and the fallback plan takes fallbackShare of it.
	graceShare    = 0.01
	fallbackShare = 0.1
	// Behind a stop with no known end, the plan is renewed after stopReviewShare
	// of the window, or overdueReviewShare of the lateness so far.
	stopReviewShare    = 1.0 / 32
	overdueReviewShare = 0.125

	// A plan whose sequence will change stands for reviewShare of a window, if
	// that is safe, or else for leastReviewShare, so that the line rests.
	reviewShare      = 1.0 / 16
	leastReviewShare = 1.0 / 256
	// Where machines choose their tasks, more than hopelessTasks late ones, if
	// they are most of the horizon, have the line run at full speed with no solve.
	hopelessTasks = 16
	// Solve tries at most searchRounds sequences, and stops once searchPatience in
	// a row have gained less than searchGain.
	searchRounds   = 24
	searchPatience = 3
	searchGain     = 1e-3

	// The summary of a deep backlog is made again after 1/summaryRefresh of the
	// queue's length in changes, which bounds its work for each change.
	summaryRefresh = 64
	// summarySlack is the slack that the steady rates may leave, as a share of
	// the horizon's length. The horizon spends all of it, and the rest must catch up.
	summarySlack = 0.01
	// A cancel that the summary has not taken in waits at most cancelReviewShare
	// of the task's window.
	cancelReviewShare = 1.0 / 1024
)
