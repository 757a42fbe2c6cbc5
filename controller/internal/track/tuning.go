package track

// Limits on what is kept.
const (
	maxEarlyReports = 1024 // that wait for their tasks' arrivals
	maxDeparted     = 256  // tasks that have left the line, and can still be put back
)

// An announced task that is at work this many seconds early was dated in the
// wrong time zone, since zones differ by a quarter of an hour or more.
const wrongZoneAfter = 14 * 60

// These are empirical. scripts/sensitivity.py shows how much each matters.
const (
	// A finish is not learned from if its report took more than staleReportShare
	// of the service and staleReportDelays usual delays. After an outage nobody
	// knows at what rate the machine ran.
	staleReportShare  = 0.25
	staleReportDelays = 3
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
)
