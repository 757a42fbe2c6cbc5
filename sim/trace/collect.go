package trace

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/sim/internal/table"
	"github.com/takt-control/takt/solver"
)

const (
	// blockRows are stored together, as one growing slice would leave several
	// times its size in garbage.
	blockRows = 1024
	// maxUnitless is the year 5138 in Unix seconds: beyond it, the unit is surely smaller.
	maxUnitless = 1e11
)

// record is a task before the first arrival is known.
type record struct {
	arrival, deadline table.Instant
	row               int32
	idEnd             uint32
}

type block struct {
	records []record
	work    []float64
	ids     strings.Builder
}

// collector gathers the rows in the file's order.
type collector struct {
	file *table.Table
	*columns
	blocks   []*block
	count    int
	clock    table.Clock // of the first arrival
	previous table.Instant
}

func (c *collector) add(row table.Row) error {
	if c.count == len(c.blocks)*blockRows {
		c.blocks = append(c.blocks, &block{records: make([]record, 0, blockRows), work: make([]float64, blockRows*len(c.work))})
	}
	if (c.count+1)*len(c.work) > solver.MaxCells {
		return c.file.Errorf("has more than the limit of %d tasks × stages", solver.MaxCells)
	}
	r, err := c.readTimes(row)
	if err != nil {
		return err
	}
	for j, column := range c.work {
		work, err := c.file.Number(row, column)
		if err != nil {
			return err
		}
		if work < 0 {
			return c.file.CellError(row, column, errors.New("is negative, which work cannot be"))
		}
		c.workOf(c.count)[j] = work
	}
	id, err := c.readID(row)
	if err != nil {
		return err
	}
	b := c.blocks[len(c.blocks)-1]
	b.ids.WriteString(id)
	r.row, r.idEnd = int32(row.Number), uint32(b.ids.Len())
	b.records = append(b.records, r)
	c.count, c.previous = c.count+1, r.arrival
	return nil
}

func (c *collector) readID(row table.Row) (string, error) {
	switch id := row.Text(c.id); {
	case !c.id.Found():
		return strconv.Itoa(c.count + 1), nil
	case id == "":
		return "", c.file.CellError(row, c.id, errors.New("is empty; --id none numbers the tasks instead"))
	case len(id) > wire.MaxIDBytes:
		return "", c.file.CellError(row, c.id, fmt.Errorf("is longer than the limit of %d bytes for an id", wire.MaxIDBytes))
	case strings.ContainsFunc(id, unicode.IsControl):
		return "", c.file.CellError(row, c.id, errors.New("has a control character, which an id cannot"))
	default:
		return id, nil
	}
}

func (c *collector) readTimes(row table.Row) (r record, err error) {
	const halfDay = 12 * 3600
	if r.arrival, err = c.readTime(row, c.arrival); err != nil {
		return r, err
	}
	if c.clock == table.TimeOfDay && c.previous.Since(r.arrival) > halfDay {
		return r, c.file.CellError(row, c.arrival.Column, errors.New("seems to be on the next day; add dates, or sort the rows if it is not"))
	}
	switch {
	case !c.deadline.Found():
		r.deadline = r.arrival.Add(c.due)
	case c.relative:
		var span table.Time
		if span, err = c.file.Time(row, c.deadline.Column, c.deadline.unit); err == nil && span.Clock != table.Counted && span.Clock != table.TimeOfDay {
			err = c.file.CellError(row, c.deadline.Column, errors.New("is a date, but due_in is a span"))
		}
		r.deadline = r.arrival.Add(span.Instant)
	default:
		r.deadline, err = c.readTime(row, c.deadline)
	}
	if err == nil && r.deadline.Compare(r.arrival) < 0 {
		err = c.file.CellError(row, c.deadline.Column, fmt.Errorf("is before the arrival, %s; %s", text.Quote(row.Cell(c.arrival.Column)), spanHint))
	}
	return r, err
}

const spanHint = "a column of spans from the arrival must be named due_in"

func (c *collector) readTime(row table.Row, column timeColumn) (table.Instant, error) {
	at, err := c.file.Time(row, column.Column, column.unit)
	if err != nil {
		return at.Instant, err
	}
	switch c.clock = cmp.Or(c.clock, at.Clock); {
	case at.Clock == table.Counted && c.clock != table.Counted && column.Column == c.deadline.Column:
		err = fmt.Errorf("is a number, but the first arrival is %s; %s", c.clock, spanHint)
	case at.Clock != c.clock:
		err = fmt.Errorf("is %s, but the first arrival is %s", at.Clock, c.clock)
	case at.Clock == table.Counted && !column.stated && column.Column == c.arrival.Column && math.Abs(at.Since(table.Instant{})) > maxUnitless:
		err = errors.New("is too large to be in seconds; set --time-unit to ms, us or ns (or s)")
	default:
		return at.Instant, nil
	}
	return at.Instant, c.file.CellError(row, column.Column, err)
}

func (c *collector) recordOf(i int) *record { return &c.blocks[i/blockRows].records[i%blockRows] }

func (c *collector) workOf(i int) []float64 {
	start, end := i%blockRows*len(c.work), (i%blockRows+1)*len(c.work)
	return c.blocks[i/blockRows].work[start:end:end]
}

func (c *collector) idOf(i int) string {
	var start uint32
	if i%blockRows > 0 {
		start = c.recordOf(i - 1).idEnd
	}
	return c.blocks[i/blockRows].ids.String()[start:c.recordOf(i).idEnd]
}

// sorted returns the tasks' indices by compare, and ties in the file's order.
func (c *collector) sorted(compare func(a, b int) int) []int32 {
	order := make([]int32, c.count)
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int { return cmp.Or(compare(int(a), int(b)), int(a-b)) })
	return order
}

// checkIDs refuses a repeated id, which the controller would take for the same task.
func (c *collector) checkIDs() error {
	if !c.id.Found() {
		return nil
	}
	// Length first, so that ids that count upwards are already in order.
	order := c.sorted(func(a, b int) int {
		x, y := c.idOf(a), c.idOf(b)
		return cmp.Or(len(x)-len(y), strings.Compare(x, y))
	})
	for k := 1; k < len(order); k++ {
		if earlier, later := int(order[k-1]), int(order[k]); c.idOf(earlier) == c.idOf(later) {
			return c.file.Errorf("row %d, %s: %s is also the id in row %d; --id none numbers the tasks instead",
				c.recordOf(later).row, c.id, text.Quote(c.idOf(later)), c.recordOf(earlier).row)
		}
	}
	return nil
}

func (c *collector) trace() (*Trace, error) {
	if err := c.checkIDs(); err != nil {
		return nil, err
	}
	order := c.sorted(func(a, b int) int { return c.recordOf(a).arrival.Compare(c.recordOf(b).arrival) })
	origin := c.recordOf(int(order[0])).arrival
	trace := &Trace{Tasks: make([]Task, c.count)}
	for k, i := range order {
		r := c.recordOf(int(i))
		trace.Tasks[k] = Task{ID: c.idOf(int(i)), Arrival: r.arrival.Since(origin), Deadline: r.deadline.Since(origin), Work: c.workOf(int(i))}
	}
	if c.clock == table.Counted {
		trace.Origin = origin.Since(table.Instant{})
		if !c.arrival.stated && mayBeDays(trace) {
			c.file.Notef("its times were read as seconds, but they could be a spreadsheet's dates; if so, set --time-unit d")
		}
	}
	trace.Notes = c.file.Notes()
	return trace, nil
}

// mayBeDays reports whether the arrivals, as a spreadsheet's day numbers, would
// lie within two years between 2000 and 2050.
func mayBeDays(trace *Trace) bool {
	return trace.Origin >= 36526 && trace.Origin < 54789 && trace.Tasks[len(trace.Tasks)-1].Arrival < 730
}
