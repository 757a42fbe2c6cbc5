package solver

import (
	"errors"
	"fmt"
	"math"
)

// Limits on a network.
const (
	MaxNetworkStages = 65_536
	MaxOperations    = 1_000_000
	MaxPrecedences   = 8_000_000

	// The factor of a Newton step: its numbers, about 400 MB with their indexes, and its multiplications.
	maxFactorEntries = 20_000_000
	maxFactorWork    = 1_000_000_000
)

// Operation is a piece of work at one stage. Times are seconds.
type Operation struct {
	// Key tells a warm start which operations it has seen before. Any non-zero
	// value that stays with the operation will do; 0 marks it as new.
	Key      uint64
	Stage    int     // index into Network.Stages
	Work     float64 // may be 0
	Release  float64 // earliest start
	Deadline float64 // latest finish; +Inf: none
}

// Precedence makes operation After start no sooner than Lag after the finish
// of operation Before, or after its start.
type Precedence struct {
	Before, After int     // indexes into Network.Operations
	Lag           float64 // may be negative
	FromStart     bool
}

// Network is a set of operations in a fixed order. A stage gives only a cost
// and rate limits: operations that share a machine need a precedence to keep
// them apart. Both lists may be in any order, and a precedence may be repeated.
type Network struct {
	Stages      []Stage
	Operations  []Operation
	Precedences []Precedence
}

// NetworkPlan is a schedule, with an entry in each slice for each operation.
type NetworkPlan struct {
	Start    []float64 // the earliest at these rates
	Finish   []float64
	Service  []float64 // seconds
	Rate     []float64 // 0 where there is no work
	Lateness []float64 // seconds; 0 if within the rounding of its times
	Price    []float64 // cost saved per second of extending the deadline; 0 if it is late
}

func (p *NetworkPlan) resize(n int) {
	p.Start, p.Finish = resize(p.Start, n), resize(p.Finish, n)
	p.Service, p.Rate = resize(p.Service, n), resize(p.Rate, n)
	p.Lateness, p.Price = resize(p.Lateness, n), resize(p.Price, n)
}

// finite reports whether nothing has overflowed. Starts and services lie within the finishes.
func (p *NetworkPlan) finite() bool {
	for i, finish := range p.Finish {
		if !finite(finish) || !finite(p.Rate[i]) || !finite(p.Lateness[i]) || !finite(p.Price[i]) {
			return false
		}
	}
	return true
}

// Causes of a NetworkError, besides ErrUnreachable.
var (
	ErrCycle     = errors.New("operations wait for each other in a cycle")
	ErrUnbounded = errors.New("slower is always cheaper")
	ErrTooDense  = errors.New("the network is too densely connected to solve")
)

// NetworkError says what is wrong with an operation or a precedence.
type NetworkError struct {
	Operation  int    // index into Network.Operations, or -1
	Precedence int    // index into Network.Precedences, or -1
	Field      string // "work", "deadline", "lag"; empty if no one field is at fault
	Err        error  // the cause

	// Cycle, with ErrCycle, lists operations that each wait for the next, as
	// the last does for the first.
	Cycle []int
}

// Error gives the path of the field and the cause, as in
// "operations[3].work: must be a finite number, 0 or more, not -2".
func (e *NetworkError) Error() string {
	place := fmt.Sprintf("operations[%d]", e.Operation)
	if e.Precedence >= 0 {
		place = fmt.Sprintf("precedences[%d]", e.Precedence)
	}
	if e.Field != "" {
		place += "." + e.Field
	}
	return fmt.Sprintf("%s: %v", place, e.Err)
}

// Unwrap returns the cause.
func (e *NetworkError) Unwrap() error { return e.Err }

func operationError(index int, field, format string, args ...any) *NetworkError {
	return &NetworkError{Operation: index, Precedence: -1, Field: field, Err: fmt.Errorf(format, args...)}
}

func precedenceError(index int, field, format string, args ...any) *NetworkError {
	return &NetworkError{Operation: -1, Precedence: index, Field: field, Err: fmt.Errorf(format, args...)}
}

// validate checks everything but the stages and the absence of cycles.
func (n *Network) validate() error {
	count := len(n.Operations)
	switch {
	case count > MaxOperations:
		return fieldError("operations", "must be at most %d, not %d", MaxOperations, count)
	case len(n.Precedences) > MaxPrecedences:
		return fieldError("precedences", "must be at most %d, not %d", MaxPrecedences, len(n.Precedences))
	}
	for i := range n.Operations {
		switch o := &n.Operations[i]; {
		case o.Stage < 0 || o.Stage >= len(n.Stages):
			return operationError(i, "stage", "must be one of the %d stages, not %d", len(n.Stages), o.Stage)
		case !nonNegative(o.Work):
			return operationError(i, "work", "must be a finite number, 0 or more, not %v", o.Work)
		case !finite(o.Release):
			return operationError(i, "release", "must be a finite time, not %v", o.Release)
		case !(o.Deadline >= -math.MaxFloat64):
			return operationError(i, "deadline", "must be a time, or +Inf for none, not %v", o.Deadline)
		}
	}
	for k := range n.Precedences {
		switch p := &n.Precedences[k]; {
		case p.Before < 0 || p.Before >= count:
			return precedenceError(k, "before", "must be one of the %d operations, not %d", count, p.Before)
		case p.After < 0 || p.After >= count:
			return precedenceError(k, "after", "must be one of the %d operations, not %d", count, p.After)
		case !finite(p.Lag):
			return precedenceError(k, "lag", "must be a finite number of seconds, not %v", p.Lag)
		}
	}
	return nil
}
