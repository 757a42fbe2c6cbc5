package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/takt-control/takt/controller"
)

// Kind names a pattern of arrivals.
type Kind string

// The patterns of arrivals.
const (
	Paper    Kind = "paper"    // Mao and Cassandras, section V.B
	Poisson  Kind = "poisson"  // independent arrivals at a steady rate
	Bursty   Kind = "bursty"   // quick runs of tasks between long gaps
	Periodic Kind = "periodic" // a steady beat, with jitter
	Batches  Kind = "batches"  // groups that arrive together, on a beat with jitter
	Daily    Kind = "daily"    // Poisson, at a rate that rises and falls smoothly
	Jumps    Kind = "jumps"    // Poisson, at a rate that jumps between low and high
)

// Kinds lists the patterns of arrivals.
func Kinds() []Kind { return []Kind{Paper, Poisson, Bursty, Periodic, Batches, Daily, Jumps} }

// Generator describes a random stream. Zero and nil fields are chosen to suit
// the line and the fields that are given.
type Generator struct {
	Kind  Kind
	Seed  uint64
	Tasks int     // at most so many
	Span  float64 // if set, tasks arrive for only so many seconds

	Rate       float64   // mean tasks per second
	Work       []float64 // mean for each stage
	WorkSpread *float64  // work is drawn evenly within this share of the mean
	Due        float64   // seconds from arrival to deadline
	DueMax     float64   // if set, deadlines are mixed: log-uniform from Due to this

	Burst  int      // Bursty: mean tasks in a run; Batches: tasks in a batch
	Jitter *float64 // Periodic, Batches: the share of the beat by which an arrival may stray
	Period float64  // Daily, Jumps: seconds in one cycle
	Swing  *float64 // Daily, Jumps: the share by which the rate goes above and below its mean

	Families int // each task's family is drawn evenly from so many
	// Origin is the wall-clock time of the first arrival. On a line with a
	// calendar the others come in working hours, in which Rate, Span and Period count.
	Origin time.Time

	dueInHours bool // Due was chosen to suit the line, so it counts in working hours too
}

// Defaults for the fields of a Generator that do not depend on the line.
const (
	DefaultWorkSpread = 0.5
	DefaultBurst      = 6
	DefaultJitter     = 0.2
	DefaultSwing      = 0.6
	DefaultFamilies   = 3 // on a line with a changeover
)

const (
	defaultTasks      = 2000
	maxGeneratedTasks = 1_000_000_000

	// The paper draws work from 1 to 4, gaps with mean 4, and deadlines from 5M to 5M + 2.
	paperMeanWork    = 2.5
	paperGap         = 4.0
	paperDuePerStage = 5.0
	paperDueRange    = 2.0

	burstGapShare = 0.2 // of the mean gap, between the tasks of one burst
)

// For returns g with every open field chosen for the line.
func (g Generator) For(line controller.Config) (Generator, error) {
	if err := g.validate(len(line.Stages)); err != nil {
		return g, err
	}
	if g.Span == 0 {
		g.Tasks = cmp.Or(g.Tasks, defaultTasks)
	}
	g.Burst = cmp.Or(g.Burst, DefaultBurst)
	g.WorkSpread = cmp.Or(g.WorkSpread, new(DefaultWorkSpread))
	g.Jitter = cmp.Or(g.Jitter, new(DefaultJitter))
	g.Swing = cmp.Or(g.Swing, new(DefaultSwing))
	if slices.ContainsFunc(line.Stages, func(s controller.Stage) bool { return s.Changeover > 0 }) {
		g.Families = cmp.Or(g.Families, DefaultFamilies)
	}
	if line.Calendar != nil {
		if err := line.Calendar.Validate(); err != nil {
			return g, fmt.Errorf("calendar.%w", err)
		}
		if g.Origin.IsZero() {
			g.Origin = DefaultOrigin(line.Calendar)
		}
	}
	g.chooseScale(line)
	if g.DueMax != 0 && g.DueMax < g.Due {
		return g, fmt.Errorf("the longest deadline, %g s, is below the shortest, %g s", g.DueMax, g.Due)
	}
	if g.Tasks == 0 && g.Span*g.Rate > maxGeneratedTasks {
		return g, fmt.Errorf("%g s at %g tasks a second is more than the limit of %d tasks", g.Span, g.Rate, maxGeneratedTasks)
	}
	if g.Period == 0 {
		g.Period = 200 / g.Rate
		if g.Kind == Daily {
			// A stream shorter than two days still sees two cycles.
			g.Period = min(24*3600, cmp.Or(g.Span, float64(g.Tasks)/g.Rate)/2)
		}
	}
	return g, nil
}

func (g Generator) validate(stages int) error {
	if !slices.Contains(Kinds(), g.Kind) {
		return fmt.Errorf("unknown kind of arrivals %q; choose from %s", g.Kind, commaList(Kinds()))
	}
	if g.Work != nil && len(g.Work) != stages {
		return fmt.Errorf("mean work has %d values, but the line has %d stages", len(g.Work), stages)
	}
	problems := []error{
		within("the number of tasks", float64(g.Tasks), 0, maxGeneratedTasks),
		within("the burst size", float64(g.Burst), 0, maxGeneratedTasks),
		within("the number of families", float64(g.Families), 0, maxGeneratedTasks),
		within("the deadline", g.Due, 0, maxSpan),
		within("the longest deadline", g.DueMax, 0, maxSpan),
		within("the span", g.Span, 0, maxSpan),
		within("the period", g.Period, 0, maxSpan),
		within("the spread of work", *cmp.Or(g.WorkSpread, new(0.0)), 0, 1),
		within("the jitter", *cmp.Or(g.Jitter, new(0.0)), 0, 0.5),
		within("the swing", *cmp.Or(g.Swing, new(0.0)), 0, 1),
	}
	if g.Rate != 0 {
		problems = append(problems, within("the rate of arrivals", g.Rate, 1e-7, 1e9))
	}
	for _, work := range g.Work {
		problems = append(problems, within("mean work", work, 0, 1e30))
	}
	if g.Work != nil && slices.Max(g.Work) == 0 {
		problems = append(problems, errors.New("mean work is 0 at every stage"))
	}
	return errors.Join(problems...)
}

// chooseScale fills in whichever of Rate, Work and Due are open.
func (g *Generator) chooseScale(line controller.Config) {
	flows := g.easyFlows(line.Stages)
	if envelope := line.Envelope; envelope != nil && g.Kind != Paper && g.Rate == 0 && g.Work == nil {
		// An envelope is the one place where settings speak of the tasks.
		g.Rate, g.Due = envelope.Rate/2, cmp.Or(g.Due, envelope.MinDeadline)
		for _, most := range envelope.MaxWork {
			g.Work = append(g.Work, most/(1+*g.WorkSpread))
		}
	}
	// gap is the time between arrivals at which the line is comfortably loaded.
	gap, gaps := 1.0, g.gapsInDeadline(line.Stages)
	setupGap, lags := setupsOf(line.Stages)
	switch {
	case g.Work != nil:
		gap = 0
		for j, work := range g.Work {
			gap = max(gap, work/flows[j])
		}
		gap = max(gap, setupGap)
	case g.Rate != 0:
		gap = 1 / g.Rate
	case g.Due != 0:
		gap = max(g.Due-lags, g.Due/2) / gaps
	case g.Kind == Paper:
		gap = max(paperGap, setupGap)
	default:
		gap = max(gap, setupGap)
	}
	g.Rate = cmp.Or(g.Rate, 1/gap)
	if g.Due == 0 {
		g.Due, g.dueInHours = gap*gaps+lags, line.Calendar != nil
	}
	if g.Work == nil {
		for _, flow := range flows {
			g.Work = append(g.Work, flow*gap)
		}
	}
}

// setupsOf returns the gap between arrivals at which setups take at most
// setupShare of any stage's time, and the most that one task loses to setups and transfers.
func setupsOf(stages []controller.Stage) (gap, lags float64) {
	const setupShare = 0.2
	for j := range stages {
		setup := stages[j].Setup + stages[j].Changeover
		gap = max(gap, setup/float64(stages[j].MachineCount())/setupShare)
		lags += setup + stages[j].Transfer
	}
	return gap, lags
}

// easyFlows gives each stage a mean flow of work that leaves a real choice of
// rates: above the slowest worth using if possible, and well below the top.
func (g Generator) easyFlows(stages []controller.Stage) []float64 {
	const paperFlow = paperMeanWork / paperGap
	flows := make([]float64, len(stages))
	for j := range stages {
		low, top := stages[j].EconomicRate(), stages[j].TopRate()
		switch unlimited := math.IsInf(top, 1); {
		case g.Kind == Paper && (unlimited || paperFlow > 0.1*top && paperFlow < 0.6*top):
			flows[j] = paperFlow
		case unlimited:
			flows[j] = cmp.Or(2*low, 1)
		default:
			flows[j] = min(low+0.3*(top-low), 0.5*top)
		}
		flows[j] *= float64(stages[j].MachineCount())
	}
	return flows
}

// gapsInDeadline is a deadline, in mean gaps, that full speed nearly always meets.
func (g Generator) gapsInDeadline(stages []controller.Stage) float64 {
	machines := 0.0 // a task's work at a stage of n machines takes n times as many gaps
	for j := range stages {
		machines += float64(stages[j].MachineCount())
	}
	gaps := machines + 4
	switch g.Kind {
	case Paper:
		return paperDuePerStage * machines / paperGap
	case Bursty:
		return gaps + 3*float64(g.Burst)
	case Batches:
		return gaps + float64(g.Burst)/2
	case Daily, Jumps:
		return gaps + 8**g.Swing
	}
	return gaps
}

// Stream returns the tasks for a line. They are drawn as they are needed, so
// a stream of any length takes no memory.
func (g Generator) Stream(line controller.Config) (Stream, error) {
	g, err := g.For(line)
	if err != nil {
		return Stream{}, err
	}
	hours := newWorkingHours(line.Calendar, g.Origin)
	stream := Stream{cmp.Or(g.Tasks, maxGeneratedTasks), len(g.Work), func(yield func(Task) bool) {
		nextArrival := g.arrivals(newRandom(g.Seed, forArrivals))
		random, families := newRandom(g.Seed, forTasks), newRandom(g.Seed, forFamilies)
		first := nextArrival()
		for id, at := 1, first; ; id, at = id+1, nextArrival() {
			task := g.draw(random, id, at-first)
			if g.Families > 0 {
				task.Family = strconv.Itoa(1 + families.IntN(g.Families))
			}
			if !yield(g.inHours(task, hours)) {
				return
			}
		}
	}, g.Origin}
	if g.Span > 0 {
		stream = stream.Before(hours.after(0, g.Span))
	}
	return stream, nil
}

// inHours moves a task from working time to elapsed time.
func (g Generator) inHours(task Task, hours workingHours) Task {
	if hours.clock == nil {
		return task
	}
	due := task.Deadline - task.Arrival
	if task.Arrival > 0 {
		task.Arrival = hours.start(task.Arrival)
	}
	task.Deadline = task.Arrival + due
	if g.dueInHours {
		task.Deadline = hours.after(task.Arrival, due)
	}
	return task
}

// String describes a Generator that For has completed.
func (g Generator) String() string {
	work := make([]string, len(g.Work))
	for j, mean := range g.Work {
		work[j] = fmt.Sprintf("%.4g", mean)
	}
	due := fmt.Sprintf("%.4g s", g.Due)
	if g.DueMax > 0 {
		due = fmt.Sprintf("%.4g to %.4g s", g.Due, g.DueMax)
	}
	if g.dueInHours {
		due += " of working time"
	}
	return fmt.Sprintf("%s arrivals at %.4g a second, with mean work %s, due in %s (seed %d)", g.Kind, g.Rate, commaList(work), due, g.Seed)
}

func (g Generator) draw(random *rand.Rand, id int, arrival float64) Task {
	work := make([]float64, len(g.Work))
	for j, mean := range g.Work {
		if g.Kind == Paper {
			work[j] = mean / paperMeanWork * float64(1+random.IntN(4))
		} else {
			work[j] = mean * around(random, *g.WorkSpread)
		}
	}
	due := g.Due
	switch share := random.Float64(); {
	case g.DueMax != 0:
		due *= math.Pow(g.DueMax/g.Due, share)
	case g.Kind == Paper:
		due *= 1 + share*paperDueRange/(paperDuePerStage*float64(len(work)))
	}
	return Task{ID: strconv.Itoa(id), Arrival: arrival, Deadline: arrival + due, Work: work}
}

// arrivals returns a function that gives each arrival time in turn.
func (g Generator) arrivals(random *rand.Rand) func() float64 {
	at, gap := 0.0, 1/g.Rate
	switch g.Kind {
	case Periodic, Batches:
		size, count := 1, 0
		if g.Kind == Batches {
			size = g.Burst
		}
		return func() float64 {
			if count%size == 0 {
				at = gap * (float64(count) + float64(size)*around(random, *g.Jitter))
			}
			count++
			return at
		}
	case Bursty:
		size := float64(g.Burst)
		pause := size - (size-1)*burstGapShare // keeps the mean gap
		return func() float64 {
			share := burstGapShare
			if random.Float64()*size < 1 {
				share = pause
			}
			at += gap * share * random.ExpFloat64()
			return at
		}
	case Daily, Jumps:
		// Draw at the peak rate, and thin to the rate of the moment.
		peak := 1 + *g.Swing
		return func() float64 {
			for {
				at += gap / peak * random.ExpFloat64()
				if random.Float64()*peak < 1+*g.Swing*g.wave(at) {
					return at
				}
			}
		}
	}
	return func() float64 {
		at += gap * random.ExpFloat64()
		return at
	}
}

// wave goes between −1 and 1 in each period, starting low.
func (g Generator) wave(at float64) float64 {
	phase := 2 * math.Pi * at / g.Period
	if g.Kind == Jumps {
		return math.Copysign(1, -math.Sin(phase))
	}
	return -math.Cos(phase)
}
