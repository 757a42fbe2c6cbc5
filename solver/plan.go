package solver

// Method names an algorithm.
type Method string

// The methods. The zero Method means Newton.
const (
	Newton Method = "newton"
	VDA    Method = "vda"
)

// Options tune a Solver. The zero value is a cold Newton solve to 1e-6.
type Options struct {
	Method    Method
	Tolerance float64 // relative gap to prove; 0 means 1e-6
	WarmStart bool    // start from the last solve, matching tasks by Key

	// Epsilon, if above 0, is the paper's stopping rule for VDA: stop once the
	// virtual deadlines move by less than this many seconds on average. The
	// plan is then Inexact unless its gap happens to be proven.
	Epsilon float64
}

// Status says how good a plan is.
type Status string

// The statuses. The zero Status marks a failed call.
const (
	Optimal Status = "optimal" // on time, and the gap is proven
	Late    Status = "late"    // least lateness, and the gap is proven
	Inexact Status = "inexact" // a valid plan whose gap is not proven
)

// Result describes one solve.
type Result struct {
	Status     Status
	Cost       float64 // energy above idle
	LowerBound float64 // no plan costs less

	// Iterations counts VDA's iterations, or the Newton method's steps. A
	// problem falls into pieces where the line drains; this is the most that
	// any piece took.
	Iterations int

	// FinishingSteps counts the Newton steps that took over from VDA, if it
	// stopped short of the optimum.
	FinishingSteps int
	// Warm reports that there was a last solve to start from, and that no piece
	// fell back to a cold one.
	Warm bool
}

// Plan is a schedule. Task i at stage j is entry i·M + j of the cell slices.
type Plan struct {
	Service []float64 // seconds, for each cell
	Rate    []float64 // for each cell; 0 where there is no work
	Finish  []float64 // for each cell: the virtual deadlines

	Lateness []float64 // seconds, for each task; 0 if within the rounding of its times
	Price    []float64 // for each task: cost saved per second of extension; 0 if it is late
}

func (p *Plan) resize(tasks, stages int) {
	cells := tasks * stages
	p.Service, p.Rate, p.Finish = resize(p.Service, cells), resize(p.Rate, cells), resize(p.Finish, cells)
	p.Lateness, p.Price = resize(p.Lateness, tasks), resize(p.Price, tasks)
}

func (o *Options) validate() *InputError {
	switch {
	case o.Method != "" && o.Method != Newton && o.Method != VDA:
		return fieldError("method", "must be newton or vda, not %q", string(o.Method))
	case !(o.Tolerance > 0 && o.Tolerance < 1):
		return fieldError("tolerance", "must be between 0 and 1, not %v", o.Tolerance)
	case !nonNegative(o.Epsilon):
		return fieldError("epsilon", "must be a finite number, 0 or more, not %v", o.Epsilon)
	}
	return nil
}
