package forecast

// Line is the state of the line, as far as advice depends on it. Spans are seconds.
type Line struct {
	Reserve  float64
	Capacity []float64 // declared work a second that each stage does at full speed

	Busy             bool    // some task has arrived; the rest is about those that have
	Fastest, Allowed float64 // until the last leaves at full speed, and until its deadline
	BusyFor          float64 // until the first leaves at full speed
	QuietFor         float64 // since the last arrived
}

// Advice is what to add to the known tasks. The next call reuses its memory.
type Advice struct {
	// Trust, from 0 to 1, scales the expected work. At 0 there is none.
	Trust float64
	// Work is the declared work expected at each stage, for each coming bin in turn.
	Work []float64
	// Bin is the length of a bin, and Window the time that a task usually has.
	Bin, Window float64
	// ClearIn is the time to give the tasks that have arrived, or +Inf.
	ClearIn float64
	// ReviewIn is when to ask again if nothing arrives, or +Inf.
	ReviewIn float64
}

// ArrivesIn is the time until a coming bin's work arrives.
func (a *Advice) ArrivesIn(lead int) float64 { return (float64(lead) + firstLead) * a.Bin }

// Abstain records that from now on the line plans for the known tasks alone.
func (f *Forecast) Abstain(now float64) Advice {
	if f.window > 0 {
		f.advance(now)
		f.commit(0, never)
	}
	return Advice{ClearIn: never, ReviewIn: never}
}

// Advise says what to plan for, and records that the line follows it from now on.
func (f *Forecast) Advise(now float64, line *Line) Advice {
	if f.window > 0 {
		f.advance(now)
	}
	if f.window == 0 || f.at-f.began < f.binLength()*warmUpBins {
		return f.Abstain(now)
	}
	advice := Advice{Work: f.expected, Bin: f.binLength(), Window: f.window, ReviewIn: never}
	extra, headroom := f.reserve(line)
	account := f.account(allowance * max(line.Reserve*line.Reserve, 1))
	advice.ClearIn = f.clearIn(line, headroom, account)
	if f.expect(inflation + extra) {
		advice.Trust = account.affordable(commitBins*advice.Bin, f.floorsFor(1, advice.ClearIn))
	}
	f.commit(advice.Trust, advice.ClearIn)
	if line.Busy && (advice.Trust > 0 || advice.ClearIn < never) {
		advice.ReviewIn = max(advice.Bin*reviewBins, line.BusyFor*reviewBusyShare, line.QuietFor*reviewQuietShare)
	}
	return advice
}

// expect works out each coming bin's work, and reports whether it is enough to matter.
func (f *Forecast) expect(scale float64) (matters bool) {
	m := len(f.stages)
	age := (f.at - f.began) / f.binLength()
	for j := range f.stages {
		flows, total := f.flows(j), 0.0
		for lead := range Leads {
			// A stream that has only just begun may as soon end. The square is
			// empirical: it keeps a single burst from being taken for a stream.
			lasts := age / (age + float64(lead) + firstLead)
			work := f.mix.predict(lead, flows) * f.binLength() * scale * lasts * lasts
			if !(work >= minWork && work <= maxWork) {
				work = 0
			}
			f.expected[lead*m+j] = work
			total += work
		}
		matters = matters || total > negligibleShare*f.stages[j].ledger.backlog()
	}
	return matters
}

// floorsFor is each stage's rate if a share of the expected work comes, and the
// queue is cleared in so many seconds.
func (f *Forecast) floorsFor(trust, clearIn float64) []float64 {
	m := len(f.stages)
	for j := range f.stages {
		work := f.stages[j].ledger.backlog()
		floor := work / clearIn
		for lead := 0; trust > 0 && lead < Leads; lead++ {
			work += trust * f.expected[lead*m+j]
			floor = max(floor, work/((float64(lead)+firstLead)*f.binLength()+f.window))
		}
		f.floors[j] = floor
	}
	return f.floors
}

// commit has the ledgers follow the advice that is given.
func (f *Forecast) commit(trust, clearIn float64) {
	for j, floor := range f.floorsFor(trust, clearIn) {
		f.stages[j].ledger.floor = floor
	}
}
