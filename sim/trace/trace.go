// Package trace reads tasks from the tables that people export.
package trace

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"os"
	"slices"
	"strconv"
	"time"
)

// Task is one row of a trace. Times are seconds from the first arrival.
type Task struct {
	ID       string
	Arrival  float64
	Deadline float64
	Work     []float64 // for each stage
}

// Trace is a file's tasks in service order: by arrival, and ties by row.
type Trace struct {
	Tasks []Task
}

// Options say which columns hold what. A column is a header or a number from
// 1; an empty one means the usual header.
type Options struct {
	Stages   []string // the line's stage names, which are the usual headers of work
	ID       string
	Arrival  string
	Deadline string
	Work     []string      // for each stage
	Due      time.Duration // if not 0, each deadline is this long after its arrival
}

// Read reads the trace at path.
func Read(path string, opts Options) (*Trace, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil || len(rows) < 2 {
		return nil, cmp.Or(err, fmt.Errorf("%s: has no tasks", path))
	}
	cell := func(row []string, header string) string {
		if i := slices.Index(rows[0], header); i >= 0 {
			return row[i]
		}
		return ""
	}
	var origin time.Time
	number := func(row []string, header string) float64 {
		if at, bad := time.Parse(time.DateTime, cell(row, header)); bad == nil {
			origin = cmp.Or(origin, at)
			return at.Sub(origin).Seconds()
		}
		value, bad := strconv.ParseFloat(cell(row, header), 64)
		if bad != nil && err == nil {
			err = fmt.Errorf("%s: column %s: %w", path, header, bad)
		}
		return value
	}
	if opts.Work == nil {
		opts.Work = opts.Stages
	}
	tasks := make([]Task, len(rows)-1)
	for i, row := range rows[1:] {
		task := Task{ID: cmp.Or(unguard(cell(row, cmp.Or(opts.ID, "id"))), strconv.Itoa(i+1)), Arrival: number(row, cmp.Or(opts.Arrival, "arrival"))}
		if task.Deadline = task.Arrival + opts.Due.Seconds(); opts.Due == 0 {
			task.Deadline = number(row, cmp.Or(opts.Deadline, "deadline"))
		}
		for _, header := range opts.Work {
			task.Work = append(task.Work, number(row, header))
		}
		tasks[i] = task
	}
	slices.SortStableFunc(tasks, func(a, b Task) int { return cmp.Compare(a.Arrival, b.Arrival) })
	first := tasks[0].Arrival
	for i := range tasks {
		tasks[i].Arrival -= first
		tasks[i].Deadline -= first
	}
	return &Trace{Tasks: tasks}, err
}
