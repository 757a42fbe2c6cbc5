package solver

import "math"

// Model names a family of cost functions.
type Model string

// The cost models.
const (
	Power      Model = "power"      // draws Base + K·rate^Alpha while busy
	Reciprocal Model = "reciprocal" // costs K/(1/rate + Offset) a unit of work
	Levels     Model = "levels"     // runs only at the listed rates
)

// Level is one operating point of a stage with discrete speeds.
type Level struct {
	Rate  float64 `json:"rate"`
	Power float64 `json:"power"`
}

// Cost says what a stage draws at each rate.
type Cost struct {
	Model  Model   `json:"model"`
	K      float64 `json:"k,omitempty"`
	Alpha  float64 `json:"alpha,omitempty"`
	Base   float64 `json:"base,omitempty"`
	Offset float64 `json:"offset,omitempty"`
	Levels []Level `json:"levels,omitempty"`
}

// Stage is one machine or CPU of the line. Rates are work per second.
type Stage struct {
	Name      string  `json:"name"`
	Cost      Cost    `json:"cost"`
	MinRate   float64 `json:"min_rate,omitempty"`
	MaxRate   float64 `json:"max_rate,omitempty"` // 0: no limit, or the top level
	IdlePower float64 `json:"idle_power,omitempty"`
}

// Task is one job that passes every stage in turn. Times are seconds.
type Task struct {
	// Key tells a warm start which tasks it has seen before. Any non-zero
	// value that stays with the task will do; 0 marks a task as new.
	Key      uint64
	Arrival  float64
	Deadline float64
	// Work has one entry for each stage. For a task in progress it is what
	// remains, so 0 at the stages behind it.
	Work []float64
}

// Problem is a line and its tasks, in service order.
type Problem struct {
	Stages []Stage
	Tasks  []Task
	// FreeFrom, if not empty, is when each stage can first do any work.
	// Cells with no work do not wait for it.
	FreeFrom []float64
	// FreeBy, if not empty, is when the last task must have left each stage
	// (+Inf: no limit), which keeps room for work beyond the problem. A time
	// that full speed cannot reach is moved to the earliest that it can.
	FreeBy []float64
	// Trailing is how many tasks at the end FreeBy does not cover. It then binds
	// the task before them.
	Trailing int
}

// covered is the task that FreeBy binds.
func (p *Problem) covered() int { return len(p.Tasks) - 1 - p.Trailing }

// validate checks everything but the stages.
func (p *Problem) validate() *InputError {
	m := len(p.Stages)
	switch {
	case len(p.Tasks) > MaxCells/m:
		return fieldError("tasks", "must be at most %d on %d stages, not %d", MaxCells/m, m, len(p.Tasks))
	case len(p.FreeFrom) != 0 && len(p.FreeFrom) != m:
		return fieldError("free_from", "must have one time for each of the %d stages, not %d", m, len(p.FreeFrom))
	case len(p.FreeBy) != 0 && len(p.FreeBy) != m:
		return fieldError("free_by", "must have one time for each of the %d stages, not %d", m, len(p.FreeBy))
	case p.Trailing < 0 || (p.Trailing > 0 && len(p.FreeBy) != 0 && p.Trailing >= len(p.Tasks)):
		return fieldError("trailing", "must be 0 or more and leave one of the %d tasks for free_by, not %d", len(p.Tasks), p.Trailing)
	}
	for j, t := range p.FreeFrom {
		if !(t <= math.MaxFloat64) {
			return fieldError("free_from", "must be a finite time, not %v", t).at(-1, j)
		}
	}
	for j, t := range p.FreeBy {
		if math.IsNaN(t) {
			return fieldError("free_by", "must be a time, not NaN").at(-1, j)
		}
	}
	for i := range p.Tasks {
		t := &p.Tasks[i]
		switch {
		case !finite(t.Arrival):
			return fieldError("arrival", "must be a finite time, not %v", t.Arrival).at(i, -1)
		case !finite(t.Deadline):
			return fieldError("deadline", "must be a finite time, not %v", t.Deadline).at(i, -1)
		case len(t.Work) != m:
			return fieldError("work", "must have one entry for each of the %d stages, not %d", m, len(t.Work)).at(i, -1)
		}
		for j, w := range t.Work {
			if !nonNegative(w) {
				return fieldError("work", "must be a finite number, 0 or more, not %v", w).at(i, j)
			}
		}
	}
	return nil
}
