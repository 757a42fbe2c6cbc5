package budget

import "math"

// AllowedLag is how many seconds a stage may now lag the full-speed line; +Inf if there is no limit.
func (b *Budget) AllowedLag(now float64) float64 {
	allowed, credit := b.lag(now)
	return allowed + credit
}

// lag returns the allowed lag, and what the present silence adds to it.
func (b *Budget) lag(now float64) (allowed, credit float64) {
	beat := b.beat()
	switch {
	case b.reserve == 0 || beat == 0 || b.share == 1:
		return never, 0
	case b.share == 0:
		return 0, 0
	}
	measured := b.slack.below(b.share * b.seen)
	free := beat * (freeBeats + b.share*advanceBeats)
	// The first few tasks may lag a little whatever they show, since a lone task
	// lags by its own work.
	proven := max(measured-b.unseenWait(now), free*firstTasks/(firstTasks+b.seen))
	earned := (free + min(b.trusted(now), b.spare(now))*(1+b.share*earnPerShare)) / b.reserve
	allowed = min(measured, proven, earned)
	// A silence far longer than the gaps shows that a batch was not the start of a stream.
	return allowed, min(max(b.silence(now)-silenceGaps*b.gap, 0), measured-allowed)
}

// mayBeBatch reports whether the last tasks came so close together that a
// silence could soon earn them more lag.
func (b *Budget) mayBeBatch() bool { return b.share > 0 && silenceGaps*b.gap < b.beat() }

// unseenWait is by how much the worst wait so far may be exceeded. That is more
// the fewer chances it has had, which come one for each such span of idle time;
// and more, the more of the budget is spent.
func (b *Budget) unseenWait(now float64) float64 {
	spent := min((b.spent+priorLate)/(b.share*b.left+priorLate), maxOverspend)
	idle := (b.idleAt(now) + 1) * b.beat()
	return b.reserve * spent * unseenFactor * b.worstWait * math.Sqrt(b.worstWait/idle)
}

// trusted is the lag that a new line has earned by being idle. One that is never
// idle could not work a lag off, should it turn out to be too much.
func (b *Budget) trusted(now float64) float64 {
	idle := b.idleAt(now)
	// A lightly loaded one gets at once what it takes to even out its usual bursts.
	light := min((idle-lightIdle*b.seen)*b.beat(), max(lightBeats*b.beat(), burstFactor*b.pastWait))
	light *= min(max((heavyLoad-b.loadAt(now))/(heavyLoad-lightLoad), 0), 1)
	return max(b.allowance*idle/trustBeats, light)
}

// spare is the lag that could be worked off, were the load to go on rising
// beyond what the line has known. That is the spare capacity for a time in
// proportion to it over the rise; and once more in proportion to it, since
// saturation that is far off may never come. With experience a rise is likelier
// to be noise.
func (b *Budget) spare(now float64) float64 {
	load := b.loadAt(now)
	rise, room := load-b.knownLoad, max(1-load, 0)
	if rise <= 0 {
		return never
	}
	return spareShare * (1 + math.Pow(b.seen/noiseTasks, 4)) * b.shortTerm() * room * room * room / rise
}
