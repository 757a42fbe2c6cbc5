package plan

// MaxNext is the most coming tasks whose rates a command lists.
const MaxNext = 32

// These are empirical. scripts/sensitivity.py shows how much each matters.
const (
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
	// A cancel or an update that the summary has not taken in waits at most
	// deferShare of the task's window.
	deferShare = 1.0 / 1024
	// So more of those may add up than of other changes: 1/deferredRefresh of the queue.
	deferredRefresh = 16
)
