// Package solve gives takt solve one way to solve and show each kind of problem.
package solve

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/solver"
)

// Problem is a line's tasks, or a network. The methods after Solve show its plan.
type Problem interface {
	Settings() config.Solver
	// Undated reports whether the line has a calendar, and the tasks no dates.
	Undated() bool
	// Solve keeps the time of the fastest of repeat cold solves.
	Solve(ctx context.Context, opts solver.Options, repeat int) error

	WriteJSON(w io.Writer) error
	// WriteTable keeps to a screen, unless all is set.
	WriteTable(w io.Writer, all bool) error
	HTML(source string) ([]byte, error)
	// Late says how much cannot be on time, or returns nil.
	Late() error
}

// InputError is a failure to solve that is the user's to correct.
type InputError struct{ error }

// timeSolves returns the seconds of the fastest of some cold solves. It returns
// early on a signal, as the solver itself cannot be interrupted.
func timeSolves(ctx context.Context, opts solver.Options, repeat int, solve func(*solver.Solver) error) (float64, error) {
	done, fastest := make(chan error, 1), math.Inf(1)
	go func() {
		var err error
		workspace := solver.New(opts)
		for i := 0; i < repeat && err == nil; i++ {
			workspace.Reset()
			start := time.Now()
			err = solve(workspace)
			fastest = min(fastest, time.Since(start).Seconds())
		}
		done <- err
	}()
	select {
	case <-ctx.Done():
		return 0, errors.New("interrupted")
	case err := <-done:
		return fastest, err
	}
}

func lateIndexes(lateness []float64) (late []int) {
	for i, seconds := range lateness {
		if seconds > 0 {
			late = append(late, i)
		}
	}
	return late
}

func lateError(lateness []float64, plural string) error {
	late := len(lateIndexes(lateness))
	if late == 0 {
		return nil
	}
	return fmt.Errorf("%d of %d %s cannot be on time, even at full speed; the worst is %.6g s late", late, len(lateness), plural, slices.Max(lateness))
}
