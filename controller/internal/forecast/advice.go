package forecast

// Advice is what to add to the known tasks. The next call reuses its memory.
type Advice struct {
	// Trust, from 0 to 1, scales the expected work. At 0 there is none.
	Trust float64
	// Work is the declared work expected at each stage, for each coming bin in turn.
	Work []float64
	// Bin is the length of a bin, and Window the time that a task usually has.
	Bin, Window float64
}

// ReviewIn is when to ask again if nothing arrives, or +Inf. busyFor is the time
// until the first task leaves at full speed, and quietFor that since the last arrived.
func (a *Advice) ReviewIn(busyFor, quietFor float64) float64 {
	if a.Trust == 0 {
		return never
	}
	return max(a.Bin*reviewBins, busyFor*reviewBusyShare, quietFor*reviewQuietShare)
}

// ArrivesIn is the time until a coming bin's work arrives.
func (a *Advice) ArrivesIn(lead int) float64 { return (float64(lead) + firstLead) * a.Bin }

// Abstain records that from now on the line plans for the known tasks alone.
func (f *Forecast) Abstain(now float64) Advice {
	if f.window > 0 {
		f.advance(now)
		f.commit(0)
	}
	return Advice{}
}

// Advise says what to plan for, and records that the line follows it from now on.
func (f *Forecast) Advise(now float64) Advice {
	if f.window > 0 {
		f.advance(now)
	}
	if f.window == 0 || f.at-f.began < f.binLength()*warmUpBins {
		return f.Abstain(now)
	}
	advice := Advice{Work: f.expected, Bin: f.binLength(), Window: f.window}
	if f.expect() {
		advice.Trust = f.affordable(commitBins*advice.Bin, f.floorsFor(1))
	}
	f.commit(advice.Trust)
	return advice
}

// expect works out each coming bin's work, and reports whether it is enough to matter.
func (f *Forecast) expect() (matters bool) {
	m := len(f.stages)
	age := (f.at - f.began) / f.binLength()
	for j := range f.stages {
		flows, total := f.flows(j), 0.0
		for lead := range Leads {
			// A stream that has only just begun may as soon end. The square is
			// empirical: it keeps a single burst from being taken for a stream.
			lasts := age / (age + float64(lead) + firstLead)
			work := f.mix.predict(lead, flows) * f.binLength() * inflation * lasts * lasts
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

// floorsFor is each stage's rate if a share of the expected work comes.
func (f *Forecast) floorsFor(trust float64) []float64 {
	m := len(f.stages)
	for j := range f.stages {
		work, floor := f.stages[j].ledger.backlog(), 0.0
		for lead := 0; trust > 0 && lead < Leads; lead++ {
			work += trust * f.expected[lead*m+j]
			floor = max(floor, work/((float64(lead)+firstLead)*f.binLength()+f.window))
		}
		f.floors[j] = floor
	}
	return f.floors
}

// commit has the ledgers follow the advice that is given.
func (f *Forecast) commit(trust float64) {
	for j, floor := range f.floorsFor(trust) {
		f.stages[j].ledger.floor = floor
	}
}
