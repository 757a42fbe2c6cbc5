package solver

import (
	"errors"
	"fmt"
)

// Limits on a problem.
const (
	MaxStages = 64         // a Newton step costs the cube of the number of stages
	MaxCells  = 32_000_000 // tasks × stages

	maxLevels = 256
	maxAlpha  = 10 // beyond this, costs leave the range of a float64 too easily
)

// ErrUnreachable marks an InputError for a deadline that no finite rate can
// meet, on a line where no rate limit defines the least lateness.
var ErrUnreachable = errors.New("no finite rate can meet it")

// InputError says what is wrong with a problem, and where.
type InputError struct {
	Task  int    // index into Problem.Tasks, or -1
	Stage int    // index into Problem.Stages, or -1
	Field string // as in a problem file: "deadline", "work", "cost.alpha"
	Err   error  // the cause
}

// Error gives the path of the field and the cause, as in
// "tasks[3].work[1]: must be a finite number, 0 or more, not -2".
func (e *InputError) Error() string {
	switch {
	case e.Task >= 0 && e.Stage >= 0:
		return fmt.Sprintf("tasks[%d].%s[%d]: %v", e.Task, e.Field, e.Stage, e.Err)
	case e.Task >= 0:
		return fmt.Sprintf("tasks[%d].%s: %v", e.Task, e.Field, e.Err)
	case e.Stage >= 0:
		return fmt.Sprintf("stages[%d].%s: %v", e.Stage, e.Field, e.Err)
	}
	return fmt.Sprintf("%s: %v", e.Field, e.Err)
}

// Unwrap returns the cause.
func (e *InputError) Unwrap() error { return e.Err }

func fieldError(field, format string, args ...any) *InputError {
	return &InputError{Task: -1, Stage: -1, Field: field, Err: fmt.Errorf(format, args...)}
}

func (e *InputError) at(task, stage int) *InputError {
	e.Task, e.Stage = task, stage
	return e
}
