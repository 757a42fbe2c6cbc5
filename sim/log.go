package sim

import (
	"encoding/csv"
	"io"
	"strconv"

	"github.com/takt-control/takt/sim/trace"
)

// Log writes stretches as CSV, at full precision.
type Log struct {
	out     *csv.Writer
	line    *Line
	columns int
}

// NewLog starts a log of runs on the line. Unless its order is strict, the last
// column names the machine.
func NewLog(w io.Writer, line *Line) *Log {
	header := []string{"policy", "task", "stage", "start", "end", "rate", "machine"}
	l := &Log{csv.NewWriter(w), line, len(header)}
	if line.strict() {
		l.columns--
	}
	l.write(header...)
	return l
}

// Add writes one stretch. Flush reports any failure.
func (l *Log) Add(policy Policy, s Stretch) {
	number := func(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }
	l.write(string(policy), trace.SafeCell(s.Task), trace.SafeCell(l.line.Stages[s.Stage].Name),
		number(s.Start), number(s.End), number(s.Rate), trace.SafeCell(l.line.MachineName(s.Stage, s.Machine)))
}

func (l *Log) write(cells ...string) {
	_ = l.out.Write(cells[:l.columns]) // the writer keeps its first error
}

// Flush writes what is buffered, and returns the first error so far.
func (l *Log) Flush() error {
	l.out.Flush()
	return l.out.Error()
}
