package fit

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/internal/table"
	"github.com/takt-control/takt/solver"
)

const (
	maxLabelColumns = 64
	maxGroups       = 32   // a column with more values is a reading, not a label
	mostCompared    = 2000 // readings, evenly spaced, by which a column is judged
)

// deviceHeader matches columns that name a device, for which less evidence will do.
var deviceHeader = regexp.MustCompile(`^(cpu|gpu|core|cluster|device|machine|package|socket|policy|host|index|name|uuid|model)(id|name|type)?$`)

// labels is a column that may sort the readings into groups.
type labels struct {
	column table.Column
	values []string // more than maxGroups rules the column out
	groups []uint8  // of each reading, an index in values
}

func (l *labels) add(row table.Row) {
	if len(l.values) > maxGroups {
		return
	}
	cell := row.Text(l.column)
	group := slices.Index(l.values, cell)
	if group < 0 {
		group, l.values = len(l.values), append(l.values, strings.Clone(cell))
	}
	l.groups = append(l.groups, uint8(group))
}

// Fit is the function Fit, with a warning first if some column shows the
// readings to be of several devices or kinds of work, or if they are all at one rate.
func (r *Readings) Fit(opts Options) (*Result, error) {
	result, err := Fit(r.Samples, opts)
	warning := cmp.Or(r.mixedWarning(), r.warning)
	switch {
	case warning == "":
	case err != nil:
		err = fmt.Errorf("%w; %s", err, warning)
	default:
		result.Warnings = slices.Insert(result.Warnings, 0, warning)
	}
	return result, err
}

// mixedWarning names the column whose groups, each with a law of its own, leave
// much less error than one law for all.
func (r *Readings) mixedWarning() string {
	together, _ := r.groupedError(func(int) int { return 0 }, 1)
	if !(together > goodError) {
		return ""
	}
	var best *labels
	var bestError, bestScore float64
	for i := range r.labels {
		l := &r.labels[i]
		if len(l.values) < 2 || len(l.values) > maxGroups || len(l.groups) != len(r.Samples) {
			continue
		}
		apart, interleaved := r.groupedError(func(i int) int { return int(l.groups[i]) }, len(l.values))
		needed := 0.5 // the share of the error that may remain
		if deviceHeader.MatchString(text.Fold(l.column.Header)) {
			needed = 0.85
		} else if !interleaved && together < poorError {
			continue // pieces of one curve always fit better than the whole
		}
		// Of columns that explain as much, the one with the fewest groups is the cause.
		score := (apart + goodError) * math.Sqrt(float64(len(l.values))) / needed
		if apart < needed*together && (best == nil || score < bestScore) {
			best, bestError, bestScore = l, apart, score
		}
	}
	if best == nil {
		return ""
	}
	return fmt.Sprintf("the rows mix %d devices or kinds of work, which the column %s tells apart (%s): one law for all is %.0f%% off, and one for each %.0f%%; "+
		"fit each alone, as with --where %s", len(best.values), text.Quote(best.column.Header), text.List(best.values), 100*together, 100*bestError,
		text.ShellWord(best.column.Header+"="+best.values[0]))
}

// groupedError is the RMS error with a law for each group, corrected for the
// parameters that they take. It is NaN if too few readings are left to judge by.
// interleaved reports whether the groups' rates overlap.
func (r *Readings) groupedError(groupOf func(sample int) int, count int) (rms float64, interleaved bool) {
	groups := make([][]solver.Level, count)
	// A prime stride does not fall in step with devices that take turns.
	stride := 1
	for _, prime := range []int{3, 7, 13, 29, 53} {
		if len(r.Samples) > mostCompared*stride {
			stride = prime
		}
	}
	for i := 0; i < len(r.Samples); i += stride {
		groups[groupOf(i)] = append(groups[groupOf(i)], r.Samples[i])
	}
	var squares float64
	var ranges [][2]float64
	freedom := 0
	for _, group := range groups {
		m := measure(group)
		if len(m.levels) == 0 {
			continue
		}
		freedom += len(m.busy) - min(len(m.levels), lawParameters)
		squares += m.squaresAboutLaw()
		low, high := m.levels[0].Rate, m.topRate()
		interleaved = interleaved || slices.ContainsFunc(ranges, func(other [2]float64) bool { return low <= other[1] && other[0] <= high })
		ranges = append(ranges, [2]float64{low, high})
	}
	if freedom < 2 {
		return math.NaN(), false
	}
	return math.Sqrt(squares / float64(freedom)), interleaved
}

// squaresAboutLaw sums the squared logarithms of reading ÷ law, which treat too
// high and too low alike. Where no law rises with the rate, the mean stands in.
func (m *measurements) squaresAboutLaw() (squares float64) {
	law, err := m.stage(solver.Power)
	mean := 0.0
	for _, sample := range m.busy {
		mean += sample.Power / float64(len(m.busy))
	}
	for _, sample := range m.busy {
		power := mean
		if err == nil {
			power = law.BusyPower(sample.Rate) + law.IdlePower
		} else if len(m.levels) < lawParameters {
			power = m.levels[slices.IndexFunc(m.levels, func(l solver.Level) bool { return l.Rate == sample.Rate })].Power
		}
		miss := math.Log(sample.Power / power)
		squares += miss * miss
	}
	return squares
}
