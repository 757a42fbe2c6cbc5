package budget

// These are empirical: scripts/budgetbench measures the outcome, and
// scripts/sensitivity.py shows how much each matters. A beat is the time that the
// busiest stage needs for a usual task.
const (
	// memoryTasks is the memory of slack and of the budget's spending. It holds
	// two tasks of the default budget, and lets a bad day be forgotten.
	memoryTasks = 2000
	// meanTasks is the memory of the usual task, which it gives within about a tenth.
	meanTasks = 64

	// unseenFactor scales the waits that may still come. Much less, and a line
	// near saturation keeps a lag that it can never work off.
	unseenFactor = 1.5
	// The budget's spending counts from priorLate tasks spent and as many allowed,
	// so that one late task changes little; and up to maxOverspend times the budget.
	priorLate    = 3
	maxOverspend = 3

	// A new line may lag by freeBeats. On a saturated line each beat of lag can
	// make a few dozen tasks late.
	freeBeats = 1
	// Its firstTasks may do so whatever their slack.
	firstTasks = 8
	// Idle time beyond lightIdle beats a task earns as much lag, up to lightBeats or
	// burstFactor times the worst wait. That brings most of a light line's saving.
	lightIdle   = 0.6
	lightBeats  = 2.5
	burstFactor = 1.0
	// That lag is withdrawn as the recent load goes from lightLoad to heavyLoad.
	lightLoad = 0.35
	heavyLoad = 0.65
	// After trustBeats of idle time it may lag by a whole allowance.
	trustBeats = 1300
	// A larger budget is advanced some lag before it is earned, advanceBeats times
	// its share; and earns it sooner, by earnPerShare times its share.
	advanceBeats = 100
	earnPerShare = 50
	// Backlog beyond forgetBeats does not count against idle time. Less would have
	// a saturated line seem idle.
	forgetBeats = 32
	// A silence of silenceGaps usual gaps is no chance event.
	silenceGaps = 20

	// shortTermBeats is the least time over which load is taken: enough for it to
	// be known within about a seventh.
	shortTermBeats = 48
	// A load becomes known over experienceTasks.
	experienceTasks = 400
	// spareShare of what a rise in load leaves to spare is given to lag.
	spareShare = 0.47
	// After noiseTasks, a rise is as likely to be noise as a trend.
	noiseTasks = 580

	// The lag swings by about swingBeats from task to task. The plan aims that much
	// below the limit, and at no less than leastUsualShare of it.
	swingBeats      = 2
	leastUsualShare = 0.5
	// From urgentLoad on, all idle time goes to working off a lag that is too large.
	urgentLoad = 0.85
	// A limit is looked at again within reviewBeats, and no sooner than leastReviewBeats.
	reviewBeats      = 8
	leastReviewBeats = 0.5
	// One that binds is looked at again after a silence of relaxGaps usual gaps.
	relaxGaps = 1.0
)
