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
	records  []record
	work     []float64
	families []string // nil if the file has none
	ids      strings.Builder
}

// collector gathers the rows in the file's order.
type collector struct {
	file *table.Table
	*columns
	opts     *Options
	blocks   []*block
	count    int
	first    table.Time // the earliest arrival
	previous table.Instant
	families map[string]string // so that each name is stored once
	blanks   int               // cells for which 0 or a default stood in
}

func (c *collector) add(row table.Row) error {
	if c.count == len(c.blocks)*blockRows {
		c.blocks = append(c.blocks, &block{records: make([]record, 0, blockRows), work: make([]float64, blockRows*len(c.work))})
	}
	if (c.count+1)*len(c.work) > solver.MaxCells {
		return c.file.Errorf("has more than the limit of %d tasks × stages", solver.MaxCells)
	}
	blanks := 0
	r, err := c.readTimes(row, &blanks)
	if err != nil {
		return err
	}
	for j := range c.work {
		if c.workOf(c.count)[j], err = c.readWork(row, j, &blanks); err != nil {
			return err
		}
	}
	id, err := c.readID(row)
	if err != nil {
		return err
	}
	b := c.blocks[len(c.blocks)-1]
	if c.family.Found() {
		family, err := c.readFamily(row)
		if err != nil {
			return err
		}
		b.families = append(b.families, family)
	}
	b.ids.WriteString(id)
	r.row, r.idEnd = int32(row.Number), uint32(b.ids.Len())
	b.records = append(b.records, r)
	c.count, c.previous = c.count+1, r.arrival
	c.blanks += blanks
	return nil
}

func (c *collector) readWork(row table.Row, stage int, blanks *int) (float64, error) {
	column := c.work[stage]
	switch cell := row.Cell(column.Column); {
	case !column.Found():
		return c.opts.DefaultWork[stage], nil
	case c.opts.BlankAsZero && table.IsMissing(cell):
		*blanks++
		return 0, nil
	case cell == "" && c.opts.DefaultWork != nil:
		*blanks++
		return c.opts.DefaultWork[stage], nil
	case cell == "":
		return 0, c.file.CellError(row, column.Column, errors.New("is empty; --blank-as-zero takes that as no work, and --where leaves rows out"))
	}
	work, err := c.file.Amount(row, column)
	if err == nil && work < 0 {
		err = c.file.CellError(row, column.Column, errors.New("is negative, which work cannot be; --where leaves rows out"))
	}
	return work, err
}

func (c *collector) readFamily(row table.Row) (string, error) {
	name := row.Text(c.family)
	if len(name) > wire.MaxIDBytes || strings.ContainsFunc(name, unicode.IsControl) {
		return "", c.file.CellError(row, c.family, fmt.Errorf("is no name for a family, which has up to %d bytes and no control character", wire.MaxIDBytes))
	}
	if _, known := c.families[name]; !known {
		name = strings.Clone(name)
		c.families[name] = name
	}
	return c.families[name], nil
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

func (c *collector) readTimes(row table.Row, blanks *int) (r record, err error) {
	arrival, err := c.readArrival(row)
	if err != nil {
		return r, err
	}
	r.arrival = arrival.Instant
	if due := cmp.Or(c.opts.Due, c.opts.DefaultDue); due > 0 && row.Cell(c.deadline.Column) == "" {
		if r.deadline = r.arrival.Add(table.Span(due)); c.deadline.Found() {
			*blanks++
		}
		return r, nil
	}
	r.deadline, err = c.file.Deadline(row, c.deadline, arrival)
	problem := "is negative, which a span cannot be"
	if c.deadline.Relative {
		r.deadline = r.arrival.Add(r.deadline)
	}
	if err != nil || r.deadline.Compare(r.arrival) >= 0 {
		return r, err
	}
	if !c.deadline.Relative {
		problem = fmt.Sprintf("is before the arrival, %s; %s", text.Quote(row.Cell(c.arrival.Column)), table.SpanHint)
	}
	return r, c.file.CellError(row, c.deadline.Column, errors.New(problem))
}

func (c *collector) readArrival(row table.Row) (table.Time, error) {
	const halfDay = 12 * 3600
	at, err := c.file.Time(row, c.arrival)
	switch {
	case err != nil:
		return at, err
	case c.count > 0 && at.Clock != c.first.Clock:
		err = fmt.Errorf("is %s, but the first arrival is %s", at.Clock, c.first.Clock)
	case at.Clock == table.Counted && !c.arrival.Stated && math.Abs(at.Since(table.Instant{})) > maxUnitless:
		err = errors.New("is too large to be in seconds; set --time-unit to ms, us or ns (or s)")
	case at.Clock == table.TimeOfDay && c.previous.Since(at.Instant) > halfDay:
		err = errors.New("seems to be on the next day; add dates, as with --arrival DATE,TIME, or sort the rows if it is not")
	default:
		if c.count == 0 || at.Compare(c.first.Instant) < 0 {
			c.first = at
		}
		return at, nil
	}
	return at, c.file.CellError(row, c.arrival.Column, err)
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
			return c.file.Errorf("row %d, %s: %s is also the id in row %d; %s; if each row is a whole task, --id none numbers them",
				c.recordOf(later).row, c.id, text.Quote(c.idOf(later)), c.recordOf(earlier).row, operationsHint)
		}
	}
	return nil
}

func (c *collector) trace() (*Trace, error) {
	if err := c.checkIDs(); err != nil {
		return nil, err
	}
	order := c.sorted(func(a, b int) int { return c.recordOf(a).arrival.Compare(c.recordOf(b).arrival) })
	origin := c.first.Instant
	trace := &Trace{Tasks: make([]Task, c.count)}
	for k, i := range order {
		r := c.recordOf(int(i))
		trace.Tasks[k] = Task{ID: c.idOf(int(i)), Arrival: r.arrival.Since(origin), Deadline: r.deadline.Since(origin), Work: c.workOf(int(i))}
		if c.family.Found() {
			trace.Tasks[k].Family = c.blocks[i/blockRows].families[i%blockRows]
		}
	}
	trace.Start, _ = c.arrival.Date(c.first)
	if c.blanks > 0 && c.opts.BlankAsZero {
		c.file.Notef("filled in %d blank cells, taking blank work as 0", c.blanks)
	} else if c.blanks > 0 {
		c.file.Notef("filled in %d blank cells from the line's defaults", c.blanks)
	}
	if c.first.Clock == table.Counted {
		trace.Origin = origin.Since(table.Instant{})
		if !c.arrival.Stated && mayBeDays(trace) {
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
