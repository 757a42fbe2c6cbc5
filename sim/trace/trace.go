// Package trace reads tasks from the tables that people export: CSV with any
// usual separator, JSON Lines and xlsx, plain or gzipped. docs/traces.md has
// the rules.
package trace

import (
	"time"

	"github.com/takt-control/takt/sim/internal/table"
)

// Task is one row of a trace. Times are seconds from the first arrival.
type Task struct {
	ID       string
	Arrival  float64
	Deadline float64
	Work     []float64 // for each stage
	Family   string    // tasks of one family need no changeover between them
}

// Trace is a file's tasks in service order: by arrival, and ties by row.
type Trace struct {
	Tasks []Task
	// Origin is the first arrival in seconds if the file gives times as
	// numbers, and 0 if it gives dates.
	Origin float64
	// Start is the first arrival on the wall clock. It is zero unless the file
	// gives dates, Unix times or a spreadsheet's day numbers.
	Start time.Time
	// Notes are assumptions that the user should hear of.
	Notes []string
}

// Format settles what a file may leave open. Its fields Encoding, Sheet,
// Decimal and DateOrder take the values of the flags of those names.
type Format = table.Format

// Options say which columns hold what. A column is a header or a number from
// 1; an empty one means the usual header.
type Options struct {
	Format
	Stages   []string // the line's stage names, which are the usual headers of work
	ID       string   // "none" numbers the tasks although the file has ids
	Arrival  string
	Deadline string
	Work     []string      // for each stage
	Due      time.Duration // if not 0, each deadline is this long after its arrival
	TimeUnit string        // of times that are numbers; empty: the header's, or seconds
	DueIn    string        // a column of spans from the arrival, in place of Deadline
	Family   string
	Where    []string // conditions on rows, as for --where

	WorkUnit    string // of time, in which work is given; empty: the header's, or none
	BlankAsZero bool   // blank work is 0

	// The line's defaults stand in for columns that are absent and cells that are blank.
	DefaultWork []float64 // for each stage
	DefaultDue  time.Duration
	// Zone is where dates that name no zone were written; nil takes them as UTC.
	Zone *time.Location
}

// Read reads the trace at path, or on standard input for "-". It skips no row
// unasked: a bad cell is an error that names the file, the row and the column.
func Read(path string, opts Options) (*Trace, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	file, err := table.Open(path, opts.Format)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if file.Kind != table.Plain {
		return nil, file.Errorf("is %s, not a table with a row for each task; takt estimate reads it, and makes a trace of it with --save", file.Kind)
	}
	if err := file.Where(opts.Where); err != nil {
		return nil, err
	}
	columns, err := locate(file, opts)
	if err != nil {
		return nil, err
	}
	c := collector{file: file, columns: columns, opts: &opts, families: map[string]string{}}
	if err := file.Each(columns.all, c.add); err != nil {
		return nil, err
	}
	return c.trace()
}

// SafeCell returns text that a spreadsheet will not take for a formula, by
// putting an apostrophe before it where needed. Read takes it off again. It is
// for text such as ids: write numbers as they are.
func SafeCell(cell string) string { return table.Guard(cell) }
