package trace

import (
	"encoding/csv"
	"io"
	"strconv"
	"time"
)

// Writer writes tasks as CSV, in the default columns.
type Writer struct {
	rows     *csv.Writer
	families bool
	uses     map[string]int
}

// NewWriter starts a trace with a column for each stage and, if asked, one for the family.
func NewWriter(to io.Writer, stages []string, families bool) *Writer {
	w := &Writer{rows: csv.NewWriter(to), families: families, uses: map[string]int{}}
	_ = w.row(append([]string{"id", "arrival", "deadline"}, stages...), "family") // an error stays for Write and Flush
	return w
}

// Write adds a task, whose times become dates from origin unless that is zero. An
// id that comes again gets a suffix, as in "a#2", since those of a trace must differ.
func (w *Writer) Write(task Task, origin time.Time) error {
	id := task.ID
	if w.uses[id]++; w.uses[id] > 1 {
		id += "#" + strconv.Itoa(w.uses[id])
	}
	row := []string{SafeCell(id), timeCell(task.Arrival, origin), timeCell(task.Deadline, origin)}
	for _, work := range task.Work {
		row = append(row, strconv.FormatFloat(work, 'g', -1, 64))
	}
	return w.row(row, SafeCell(task.Family))
}

// Flush writes what is buffered, and returns the first error of any write.
func (w *Writer) Flush() error {
	w.rows.Flush()
	return w.rows.Error()
}

func (w *Writer) row(cells []string, family string) error {
	if w.families {
		cells = append(cells, family)
	}
	return w.rows.Write(cells)
}

func timeCell(seconds float64, origin time.Time) string {
	if origin.IsZero() {
		return strconv.FormatFloat(seconds, 'g', -1, 64)
	}
	return origin.Add(time.Duration(seconds * float64(time.Second))).Format(time.RFC3339Nano)
}
