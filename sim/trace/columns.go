package trace

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/internal/table"
)

const noIDs = "none"

// columns says where a row's parts are, and how its times are counted.
type columns struct {
	all      []table.Column
	id       table.Column
	arrival  timeColumn
	deadline timeColumn // not found with --due
	relative bool       // the deadline column counts from the arrival
	due      table.Instant
	work     []table.Column
}

type timeColumn struct {
	table.Column
	unit   table.Unit
	stated bool // by the user or the header
}

func (o *Options) check() error {
	if _, known := table.ParseUnit(o.TimeUnit); !known && o.TimeUnit != "" {
		return fmt.Errorf("--time-unit must be ns, us, ms, s, min, h or d, not %s", text.Quote(o.TimeUnit))
	}
	switch {
	case o.Due < 0:
		return errors.New("--due must be above 0")
	case o.Due > 0 && o.Deadline != "":
		return errors.New("give --deadline or --due, not both")
	case o.Work != nil && len(o.Work) != len(o.Stages):
		return fmt.Errorf("--work must name one column for each of the line's %d stages (%s), not %d", len(o.Stages), text.List(o.Stages), len(o.Work))
	}
	return nil
}

// assumeOrder numbers the columns of a table that has no header, if the user
// has chosen none and its width leaves no doubt.
func (o *Options) assumeOrder(file *table.Table) {
	if o.ID != "" || o.Arrival != "" || o.Deadline != "" || o.Work != nil {
		return
	}
	lead := file.BareWidth() - len(o.Stages)
	var names string
	switch {
	case lead == 3:
		o.ID, o.Arrival, o.Deadline, names = "1", "2", "3", "id, arrival, deadline"
	case lead == 2 && o.Due == 0:
		o.Arrival, o.Deadline, names = "1", "2", "arrival, deadline"
	case lead == 1 && o.Due > 0:
		o.Arrival, names = "1", "arrival"
	default:
		return
	}
	for j := range o.Stages {
		o.Work = append(o.Work, strconv.Itoa(lead+j+1))
	}
	file.Notef("has no header, so its columns were taken as %s, %s", names, text.List(o.Stages))
}

func (o *Options) wants() []table.Want {
	id := table.Want{Flag: "--id", Chosen: o.ID, Usual: []string{"id"}, Optional: true, Text: true}
	if o.ID == noIDs {
		id.Chosen, id.Usual = "", nil
	}
	deadline := table.Want{Flag: "--deadline (or give --due)", Chosen: o.Deadline, Usual: []string{"deadline", "due_in"}}
	if o.Due > 0 {
		deadline = table.Want{Optional: true}
	}
	wants := []table.Want{id, {Flag: "--arrival", Chosen: o.Arrival, Usual: []string{"arrival", "arrival_time"}}, deadline}
	for j, stage := range o.Stages {
		work := table.Want{Flag: "--work", Usual: []string{stage, "work." + stage, "work." + strconv.Itoa(j+1)}}
		if o.Work != nil {
			work.Chosen = o.Work[j]
		} else if len(o.Stages) == 1 {
			work.Usual = append(work.Usual, "work")
		}
		wants = append(wants, work)
	}
	surplus := table.Want{Flag: "--work", Optional: true, Usual: []string{"work." + strconv.Itoa(len(o.Stages)+1)}}
	return append(wants, surplus)
}

func locate(file *table.Table, opts Options) (*columns, error) {
	opts.assumeOrder(file)
	found, err := file.Locate(opts.wants())
	if err != nil {
		return nil, err
	}
	found, surplus := found[:len(found)-1], found[len(found)-1]
	if surplus.Found() && opts.Work == nil {
		return nil, file.Errorf("has work for more than the line's %d stages, in %s; choose the columns with --work", len(opts.Stages), surplus)
	}
	c := &columns{all: found, id: found[0], work: found[3:], due: table.Span(opts.Due)}
	c.arrival = withUnit(file, found[1], opts.TimeUnit)
	c.deadline = withUnit(file, found[2], opts.TimeUnit)
	if !c.deadline.stated {
		c.deadline.unit, c.deadline.stated = c.arrival.unit, c.arrival.stated
	}
	c.relative = text.Fold(c.deadline.Header) == "duein"+text.Fold(c.deadline.Unit())
	if c.deadline.Index == c.arrival.Index || slices.ContainsFunc(c.work, func(w table.Column) bool {
		return w.Index == c.arrival.Index || w.Index == c.deadline.Index
	}) {
		return nil, file.Errorf("one column is given two meanings; check --arrival, --deadline and --work")
	}
	return c, nil
}

func withUnit(file *table.Table, column table.Column, chosen string) timeColumn {
	c := timeColumn{Column: column}
	if c.unit, c.stated = table.ParseUnit(chosen); !c.stated {
		if c.unit, c.stated = table.ParseUnit(column.Unit()); c.unit != table.Seconds {
			file.Notef("took the unit of %s from its header; --time-unit overrides it", column)
		}
	}
	return c
}
