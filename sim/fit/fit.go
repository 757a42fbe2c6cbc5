// Package fit turns measured rates and powers into a stage's settings.
package fit

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/solver"
)

const (
	// A power law is the default choice if more rates were measured than it
	// has parameters, and its RMS error is within goodError of the best possible.
	lawParameters = 3
	goodError     = 0.03
	// poorError is an RMS error at which savings worked out from the model mean little.
	poorError = 0.10
	// sharpFall is the share by which power must drop at a higher rate to be more than noise.
	sharpFall = 0.15
	// manyRates are more than a device has steps, so they are a drifting reading.
	manyRates = 48
)

// Options steer a fit.
type Options struct {
	Name      string
	Model     solver.Model // empty: a power law if it fits well, else levels
	IdlePower *float64     // nil: the mean of the samples at rate 0, or 0
}

// Error is how far the measured powers are from a model, as a share of its power.
type Error struct {
	Model solver.Model `json:"model"`
	RMS   float64      `json:"rms"`
	Max   float64      `json:"max"`
}

// Unused is a measured level that is never worth using.
type Unused struct {
	solver.Level
	// MixPower is the mean power of the same mean rate, had by alternating
	// between the rates in Mix. A rate of 0 there is idling.
	MixPower float64    `json:"mix_power"`
	Mix      [2]float64 `json:"mix"`
}

// Result is a fitted stage.
type Result struct {
	Stage    solver.Stage `json:"stage"`
	Error    Error        `json:"error"`
	Others   []Error      `json:"other_models"`
	Unused   []Unused     `json:"unused_levels"`
	Samples  int          `json:"samples"` // at rates above 0
	Warnings []string     `json:"warnings"`
}

// Fit finds the stage that best explains the samples.
func Fit(samples []solver.Level, opts Options) (*Result, error) {
	m := measure(samples)
	switch idle := opts.IdlePower; {
	case len(m.levels) == 0:
		return nil, errors.New("no row has a rate above 0")
	case idle != nil && (!(*idle >= 0) || math.IsInf(*idle, 1)):
		return nil, errors.New("--idle-power must be a finite number, 0 or more")
	case idle != nil:
		m.idle, m.idleKnown = *idle, true
	}
	result := &Result{Samples: len(m.busy), Others: []Error{}, Unused: []Unused{}}
	stages, errs, failures := map[solver.Model]solver.Stage{}, map[solver.Model]Error{}, map[solver.Model]error{}
	models := []solver.Model{solver.Power, solver.Reciprocal, solver.Levels}
	for _, model := range models {
		if stages[model], failures[model] = m.stage(model); failures[model] == nil {
			errs[model] = m.errorOf(stages[model])
		}
	}
	chosen := opts.Model
	if chosen == "" {
		chosen = solver.Levels
		good := failures[solver.Power] == nil && len(m.levels) > lawParameters && errs[solver.Power].RMS <= max(errs[solver.Levels].RMS, m.noise())+goodError
		if good || failures[solver.Levels] != nil {
			chosen = solver.Power
		}
	}
	if !slices.Contains(models, chosen) {
		return nil, fmt.Errorf("--model must be power, reciprocal or levels, not %s", text.Quote(string(chosen)))
	}
	if err := failures[chosen]; err != nil {
		return nil, fmt.Errorf("the %s model does not fit: %w", chosen, err)
	}
	result.Stage, result.Error = stages[chosen], errs[chosen]
	result.Stage.Name = opts.Name
	for _, model := range models {
		if model != chosen && failures[model] == nil {
			result.Others = append(result.Others, errs[model])
		}
	}
	if failures[solver.Levels] == nil {
		result.Unused = unusedLevels(stages[solver.Levels])
	}
	result.Warnings = m.warnings(result)
	return result, nil
}

// measurements are the samples, sorted out.
type measurements struct {
	busy      []solver.Level // by rate
	levels    []solver.Level // the mean at each rate
	counts    []int          // of readings at each level
	idle      float64
	idleKnown bool
}

func measure(samples []solver.Level) (m measurements) {
	rest := slices.Clone(samples)
	slices.SortFunc(rest, func(a, b solver.Level) int { return cmp.Or(cmp.Compare(a.Rate, b.Rate), cmp.Compare(a.Power, b.Power)) })
	for len(rest) > 0 {
		n, sum := 0, 0.0
		for ; n < len(rest) && rest[n].Rate == rest[0].Rate; n++ {
			sum += rest[n].Power
		}
		if mean := rounded(sum / float64(n)); rest[0].Rate == 0 {
			m.idle, m.idleKnown = mean, true
		} else {
			m.levels = append(m.levels, solver.Level{Rate: rest[0].Rate, Power: mean})
			m.counts = append(m.counts, n)
			m.busy = append(m.busy, rest[:n]...)
		}
		rest = rest[n:]
	}
	return m
}

// stage limits a law to the measured rates, since it is known nowhere else.
func (m *measurements) stage(model solver.Model) (stage solver.Stage, err error) {
	stage.IdlePower = m.idle
	switch model {
	case solver.Levels:
		stage.Cost.Levels = m.levels
	case solver.Power:
		stage.Cost, err = m.powerLaw()
	default:
		stage.Cost, err = m.reciprocal()
	}
	if stage.Cost.Model = model; model != solver.Levels {
		stage.MinRate, stage.MaxRate = m.levels[0].Rate, m.topRate()
	}
	return stage, cmp.Or(err, stage.Validate())
}

// noise is the scatter of readings whose rates drift, which levels would follow
// with no error. It is the RMS distance of each from the mean of its neighbours,
// whose variance is 1.5 times that of one reading.
func (m *measurements) noise() (rms float64) {
	if len(m.levels) <= manyRates {
		return 0
	}
	for i := 1; i < len(m.levels)-1; i++ {
		rms = math.Hypot(rms, (m.levels[i-1].Power+m.levels[i+1].Power)/2/m.levels[i].Power-1)
	}
	return rms / math.Sqrt(1.5*float64(len(m.levels)-2))
}

// fall returns the two levels between which the power drops most as the rate
// rises, if it drops sharply.
func (m *measurements) fall() (from, to solver.Level, found bool) {
	var highest solver.Level
	least := 1 - sharpFall - 4*m.noise()
	for _, level := range m.levels {
		if level.Power > highest.Power {
			highest = level
		} else if share := level.Power / highest.Power; share < least {
			from, to, found, least = highest, level, true, share
		}
	}
	return from, to, found
}

func (m *measurements) topRate() float64 { return m.levels[len(m.levels)-1].Rate }

// errorOf judges the stage as it is printed. The error of levels is the
// scatter of repeated readings.
func (m *measurements) errorOf(stage solver.Stage) Error {
	e, level := Error{Model: stage.Cost.Model}, 0
	for _, sample := range m.busy {
		if m.levels[level].Rate < sample.Rate {
			level++
		}
		power := m.levels[level].Power
		if stage.Cost.Model != solver.Levels {
			power = stage.BusyPower(sample.Rate) + stage.IdlePower
		}
		miss := math.Abs(sample.Power/power - 1)
		e.RMS, e.Max = math.Hypot(e.RMS, miss), max(e.Max, miss)
	}
	e.RMS /= math.Sqrt(float64(len(m.busy)))
	return e
}

func unusedLevels(stage solver.Stage) []Unused {
	unused, useful, below := []Unused{}, stage.UsefulLevels(), 0.0
	for _, level := range stage.Cost.Levels {
		if level == useful[0] { // the top level is always useful, so it is the last of both
			below, useful = level.Rate, useful[1:]
			continue
		}
		mixPower := rounded(stage.BusyPower(level.Rate) + stage.IdlePower)
		unused = append(unused, Unused{level, mixPower, [2]float64{below, useful[0].Rate}})
	}
	return unused
}

func (m *measurements) warnings(r *Result) []string {
	warnings := []string{}
	if r.Error.RMS > poorError {
		warnings = append(warnings, fmt.Sprintf("the fit is poor: readings are %.0f%% from it (RMS), so it gives only their mean; measure one device, steadily, on one kind of work", 100*r.Error.RMS))
	}
	if from, to, found := m.fall(); found {
		warnings = append(warnings, fmt.Sprintf("power falls from %s at rate %s to %s at rate %s, as if the rows were of several devices or kinds of work",
			number(from.Power), number(from.Rate), number(to.Power), number(to.Rate)))
	}
	if !m.idleKnown {
		warnings = append(warnings, "idle power is taken as 0, which favours running fast and then idling; add a row at rate 0, or set --idle-power")
	}
	if slices.ContainsFunc(m.levels, func(level solver.Level) bool { return level.Power < m.idle }) {
		warnings = append(warnings, "some rates draw less than the idle power; the rows must give the whole power, not the part above idle")
	}
	if r.Stage.Cost.Model == solver.Power && len(m.levels) == lawParameters {
		warnings = append(warnings, "three rates can always be matched by three parameters, so the error says little; measure more")
	}
	if len(m.levels) > 1 && r.Stage.EconomicRate() >= m.topRate() {
		warnings = append(warnings, "full speed and then idling is always cheapest, so slowing this stage saves nothing")
	}
	return warnings
}

// rounded keeps six digits, which is more than a power meter has.
func rounded(x float64) float64 {
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', 6, 64), 64)
	return x
}
