package fit

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/internal/table"
	"github.com/takt-control/takt/solver"
)

// maxRows bounds the time of a fit, which passes over the rates hundreds of times.
const maxRows = 100_000

// Columns say where the measurements are: a header, a number from 1, or empty
// for the usual header.
type Columns struct {
	table.Format
	Rate, Power string
}

// Source is Columns with the further ways of reading a table.
type Source struct {
	Columns
	Time, Energy string   // of one unit of work, in place of Rate and Power
	Where        []string // conditions on rows, as for --where
}

// Readings are a table's measurements.
type Readings struct {
	Samples []solver.Level
	Notes   []string // assumptions that the user should hear of

	labels  []labels
	warning string // about the readings, whatever is fitted to them
}

// Read reads rates and powers from a table in any form that a trace may have.
// Its notes are assumptions that the user should hear of.
func Read(path string, from Columns) (samples []solver.Level, notes []string, err error) {
	readings, err := Load(path, Source{Columns: from})
	if err != nil {
		return nil, nil, err
	}
	return readings.Samples, readings.Notes, nil
}

// Load is Read that also keeps the other columns, to tell devices apart.
func Load(path string, from Source) (*Readings, error) {
	file, err := table.Open(path, from.Format)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if err := file.Where(from.Where); err != nil {
		return nil, err
	}
	r := reader{file: file}
	if err := r.locate(from); err != nil {
		return nil, err
	}
	columns := []table.Column{r.speed.Column, r.draw.Column, r.clock, r.busy.Column, r.cpu}
	for _, l := range r.labels {
		columns = append(columns, l.column)
	}
	if err := file.Each(columns, r.add); err != nil {
		return nil, err
	}
	return r.finish()
}

// The usual headers, with those of turbostat, nvidia-smi and freqbench.
var (
	rateHeaders  = []string{"rate", "speed", "throughput", "CoreMarks (iter/s)"}
	clockHeaders = []string{
		"frequency", "freq", "clock", "Bzy_MHz", "Avg_MHz", "clocks.current.sm", "clocks.sm", "clocks.current.graphics", "clocks.gr", "pclk", "GHz", "MHz", "kHz",
	}
	powerHeaders = []string{"power", "watts", "PkgWatt", "CorWatt", "power.draw", "power.draw.average", "power.draw.instant", "pwr"}
	busyHeaders  = []string{"Busy%", "utilization.gpu", "sm"}
)

// reader gathers a table's rows.
type reader struct {
	Readings
	file *table.Table

	speed, draw     table.Amounts // the rate or time, and the power or energy
	timed, byEnergy bool
	clock           table.Column  // the setting at which a time was measured
	busy            table.Amounts // the device's utilisation
	cpu             table.Column  // of turbostat, where "-" marks the whole machine
	fromTool        bool          // which writes a word where it has no reading

	clocks   []string
	busyness []float64
	skipped  int
	excuse   string      // the first word that stood for a reading
	lowest   [2]negative // of the rates, and of the powers
}

func (r *reader) locate(from Source) error {
	if from.Rate+from.Power+from.Time+from.Energy == "" && r.file.BareWidth() == 2 {
		from.Rate, from.Power = "1", "2"
		r.file.Notef("has no header, so its columns were taken as rate, power")
	}
	usual := func(flag, chosen string, headers ...string) table.Want {
		return table.Want{Flag: flag, Chosen: chosen, Usual: headers, Optional: true, First: true}
	}
	wants := []table.Want{
		usual("--rate", from.Rate, rateHeaders...), usual("--rate", from.Rate, clockHeaders...), usual("--time", from.Time, "time", "duration", "latency", "runtime"),
		usual("--power", from.Power, powerHeaders...), usual("--energy", from.Energy, "energy", "joules"),
		usual("--where", "", busyHeaders...), {Flag: "--where", Usual: []string{"CPU", "Core", "Package"}, Optional: true, First: true, Text: true},
	}
	wants[0].First, wants[3].First = false, false // of two rates or powers, the user must choose
	found, err := r.file.Locate(wants)
	if err != nil {
		return err
	}
	rate, clock, duration, power, energy := found[0], found[1], found[2], found[3], found[4]
	if !rate.Found() && !clock.Found() && from.Time == "" {
		if rate = r.byWords(rateHeaders, power); !rate.Found() {
			clock = r.byWords(clockHeaders, power)
		}
	}
	if !power.Found() && !energy.Found() {
		power = r.byWords(powerHeaders, rate)
	}
	r.byEnergy = from.Energy != "" || !power.Found() && energy.Found() && duration.Found()
	// Beside a power, a column headed time more likely says when it was read.
	r.timed = from.Time != "" || r.byEnergy && duration.Found() && from.Rate == "" && !rate.Found()
	absent := table.Column{Index: -1}
	r.clock, r.cpu, r.busy.Column = absent, absent, absent
	switch {
	case r.timed:
		rate, r.clock = duration, clock
	case !rate.Found():
		rate = clock
	}
	if r.byEnergy {
		power = energy
	}
	switch {
	case !rate.Found():
		return r.file.Missing(table.Want{Flag: "--rate (or --time)", Usual: rateHeaders})
	case !power.Found():
		return r.file.Missing(table.Want{Flag: "--power (or --energy)", Usual: powerHeaders})
	case rate.Is(power):
		return r.file.Errorf("--rate and --power are the same column")
	}
	r.speed, r.draw = r.amounts(rate, r.timed), r.amounts(power, false)
	if !r.timed && r.byEnergy && duration.Found() && from.Rate != "" {
		r.file.Notef("took %s as the energy of one unit of the rate's work; if it is of a whole run, give --time in place of --rate", power)
	}
	r.fromTool = slices.ContainsFunc(powerHeaders[2:], func(header string) bool { return strings.HasPrefix(text.Fold(power.Header), text.Fold(header)) })
	if r.fromTool {
		if r.file.Content(found[5]) != table.Empty {
			r.busy = r.file.Amounts(found[5], "")
		}
		if r.file.Holds(found[6], "-") && !slices.ContainsFunc(from.Where, func(c string) bool { return strings.HasPrefix(text.Fold(c), text.Fold(found[6].Header)) }) {
			r.cpu = found[6]
		}
	}
	r.noteUnits(clock.Is(rate) && from.Rate == "")
	for _, column := range r.file.Columns() {
		if len(r.labels) < maxLabelColumns && !slices.ContainsFunc([]table.Column{rate, power, clock, r.busy.Column}, column.Is) {
			r.labels = append(r.labels, labels{column: column})
		}
	}
	return nil
}

// notAReading matches headers such as "power factor" and "clocks.max.sm".
var notAReading = regexp.MustCompile(`(?i)factor|limit|reactive|apparent|max|rated|nominal|mem`)

// byWords finds a column of numbers under a longer header, such as "Motor speed (rpm)".
func (r *reader) byWords(usual []string, taken table.Column) table.Column {
	return r.file.ByWords(usual, func(c table.Column, _ []string) bool {
		return !c.Is(taken) && !notAReading.MatchString(c.Header) && r.file.Content(c) == table.Numbers
	}).Values()
}

// amounts converts a unit of time only where a time is meant.
func (r *reader) amounts(column table.Column, timed bool) table.Amounts {
	if a := r.file.Amounts(column, ""); timed || !a.Scaled() {
		return a
	}
	return r.file.Amounts(column, "s")
}

func (r *reader) noteUnits(namedClock bool) {
	_, inHertz := table.Convert(r.speed.Unit, "Hz")
	switch {
	case r.timed && r.byEnergy:
		r.file.Notef("took rate as 1 ÷ time and power as energy ÷ time, so each row's run is one unit of work, and times are seconds")
	case r.timed:
		r.file.Notef("took rate as 1 ÷ time, so each row's run is one unit of work, and times are seconds")
	case namedClock || inHertz:
		r.file.Notef("took %s as the rate, but a clock is not a speed: work that waits for memory slows less than its clock. "+
			"Time a fixed piece of work at each clock, and give --time with --energy or --power", r.speed.Column)
	}
}

func (r *reader) add(row table.Row) error {
	missing := false
	for _, column := range []table.Column{r.speed.Column, r.draw.Column, r.busy.Column} {
		if column.Found() && table.IsMissing(row.Cell(column)) {
			missing, r.excuse = true, cmp.Or(r.excuse, strings.Clone(row.Cell(column)))
		}
	}
	if r.cpu.Found() && row.Cell(r.cpu) != "-" || r.fromTool && (missing || len(row.Cells) == 2 && row.Cells[1] == "sec") {
		r.skipped++
		return nil
	}
	sample, err := r.sample(row)
	if err != nil {
		return err
	}
	busy := -1.0
	if r.busy.Found() {
		if busy, err = r.file.Amount(row, r.busy); err != nil {
			return err
		}
	}
	if len(r.Samples) == maxRows {
		return r.file.Errorf("has more than the limit of %d rows; average the readings at each rate", maxRows)
	}
	r.Samples, r.busyness = append(r.Samples, sample), append(r.busyness, busy)
	if r.clock.Found() {
		r.clocks = append(r.clocks, strings.Clone(row.Cell(r.clock)))
	}
	for i := range r.labels {
		r.labels[i].add(row)
	}
	return nil
}

func (r *reader) sample(row table.Row) (sample solver.Level, err error) {
	var values [2]float64
	for i, column := range []table.Amounts{r.speed, r.draw} {
		if values[i], err = r.file.Amount(row, column); err != nil {
			return sample, err
		} else if values[i] < r.lowest[i].value {
			r.lowest[i] = negative{values[i], r.file.CellError(row, column.Column, errors.New("is negative"))}
		}
	}
	sample = solver.Level{Rate: values[0], Power: values[1]}
	if r.timed {
		sample.Rate = 1 / values[0]
	}
	if r.byEnergy {
		sample.Power *= sample.Rate
	}
	switch {
	case (r.timed || r.byEnergy) && min(values[0], values[1]) < 0:
		err = cmp.Or(r.lowest[0].err, r.lowest[1].err)
	case r.timed && values[0] == 0:
		err = r.file.CellError(row, r.speed.Column, errors.New("cannot be the time of a unit of work; give the idle power with --idle-power"))
	case r.byEnergy && sample.Rate == 0:
		err = r.file.CellError(row, r.speed.Column, errors.New("has no energy for a unit of work; give the idle power with --idle-power"))
	case sample.Rate > 0 && sample.Power == 0:
		err = r.file.CellError(row, r.draw.Column, errors.New("cannot be the power of a running stage"))
	}
	return sample, err
}

func (r *reader) finish() (*Readings, error) {
	if err := r.zeroNoise(); err != nil {
		return nil, err
	}
	if r.cpu.Found() {
		r.file.Notef("kept turbostat's %d rows for the whole machine, and left out the other %d", len(r.Samples), r.skipped)
	} else if r.skipped > 0 {
		r.file.Notef("left out %d rows that lack a reading, or have %s for one", r.skipped, text.Quote(cmp.Or(r.excuse, "[N/A]")))
	}
	r.poolByClock()
	r.separateIdle()
	for i := 0; r.timed && i < len(r.Samples); i++ {
		r.Samples[i].Rate = rounded(r.Samples[i].Rate)
	}
	r.Notes = r.file.Notes()
	return &r.Readings, nil
}

// poolByClock gives repeated runs at one clock their mean rate, so that they make one level.
func (r *reader) poolByClock() {
	const mostSpread = 1.2 // beyond this ratio, the runs are of other devices or other work
	runs := map[string][]int{}
	for i, clock := range r.clocks {
		runs[clock] = append(runs[clock], i)
	}
	for _, rows := range runs {
		var times []float64
		total := 0.0
		for _, i := range rows {
			times = append(times, 1/r.Samples[i].Rate)
			total += 1 / r.Samples[i].Rate
		}
		if slices.Max(times) > mostSpread*slices.Min(times) {
			continue
		}
		for _, i := range rows {
			r.Samples[i].Rate = float64(len(rows)) / total
		}
	}
}
