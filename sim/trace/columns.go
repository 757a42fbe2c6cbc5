package trace

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/sim/internal/table"
)

const noIDs = "none"

// columns says where a row's parts are, and how its times are counted.
type columns struct {
	all      []table.Column
	id       table.Column
	family   table.Column
	arrival  table.Times
	deadline table.Deadlines // not found with --due
	work     []table.Amounts // not found where the line's defaults stand in
}

func (o *Options) check() error {
	if err := cmp.Or(table.CheckTimeUnit("--time-unit", o.TimeUnit), table.CheckTimeUnit("--work-unit", o.WorkUnit)); err != nil {
		return err
	}
	switch {
	case o.Due < 0:
		return errors.New("--due must be above 0")
	case o.Due > 0 && o.Deadline != "":
		return errors.New("give --deadline or --due, not both")
	case o.DueIn != "" && (o.Due > 0 || o.Deadline != ""):
		return errors.New("give only one of --deadline, --due-in and --due")
	case o.DefaultWork != nil && len(o.DefaultWork) != len(o.Stages):
		return errors.New("the default work needs a value for each stage")
	case o.Work != nil && len(o.Work) != len(o.Stages):
		return fmt.Errorf("--work must name one column for each of the line's %d stages (%s), not %d", len(o.Stages), text.List(o.Stages), len(o.Work))
	}
	return nil
}

// assumeOrder numbers the columns of a table that has no header, if the user
// has chosen none and its width leaves no doubt.
func (o *Options) assumeOrder(file *table.Table) {
	if o.ID != "" || o.Arrival != "" || o.Deadline != "" || o.DueIn != "" || o.Work != nil {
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
	deadline := table.Want{Flag: "--deadline (or give --due)", Chosen: o.Deadline, Usual: []string{"deadline", "due_in"}, Dated: true, Optional: o.DefaultDue > 0}
	if o.DueIn != "" {
		deadline = table.Want{Flag: "--due-in", Chosen: o.DueIn}
	} else if o.Due > 0 {
		deadline = table.Want{Optional: true}
	}
	arrival := table.Want{Flag: "--arrival", Chosen: o.Arrival, Usual: []string{"arrival", "arrival_date,arrival_time", "arrival_time"}, Dated: true}
	family := table.Want{Flag: "--family", Chosen: o.Family, Usual: []string{"family"}, Optional: true, First: true, Text: true}
	wants := []table.Want{id, arrival, deadline, family}
	for j, stage := range o.Stages {
		work := table.Want{Flag: "--work", Usual: []string{stage, "work." + stage, "work." + strconv.Itoa(j+1)}, Optional: o.DefaultWork != nil}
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
	c := &columns{all: found, id: found[0], family: found[3], arrival: file.Times(found[1], opts.TimeUnit, opts.Zone)}
	c.deadline = file.Deadlines(found[2], c.arrival, opts.TimeUnit, opts.DueIn != "")
	if !c.deadline.Found() && opts.Due == 0 {
		file.Notef("has no deadlines, so each task is due in the line's default of %s", text.Span(opts.DefaultDue.Seconds()))
	}
	if c.arrival.Is(c.deadline.Column) || slices.ContainsFunc(found[4:], c.arrival.Is) || slices.ContainsFunc(found[4:], c.deadline.Is) {
		return nil, file.Errorf("one column is given two meanings; check --arrival, --deadline and --work")
	}
	for j, column := range found[4:] {
		c.work = append(c.work, file.Amounts(column, opts.WorkUnit))
		switch work := c.work[j]; {
		case !column.Found():
			file.Notef("has no column %s, so the work there is the line's default of %g", text.Quote(opts.Stages[j]), opts.DefaultWork[j])
		case opts.WorkUnit == "" && work.Scaled():
			file.Notef("took the work in %s as a time in %s, and made it seconds at rate 1; --work-unit s keeps the numbers as they are", column, column.Unit())
		case work.Unit == "m" && column.Unit() != "m":
			file.Notef("kept the numbers in %s as they are; if m is minutes, set --work-unit min", column)
		}
	}
	noteOperations(file, opts.Stages)
	return c, nil
}

const operationsHint = "if a task has a row for each of its operations, read the file with takt estimate"

// noteOperations looks for a column of the line's stage names, which a table of tasks would not have.
func noteOperations(file *table.Table, stages []string) {
	for _, column := range file.Columns() {
		cells := file.Sample(column)
		named := 0
		for _, stage := range stages {
			if slices.ContainsFunc(cells, func(cell string) bool { return strings.EqualFold(cell, stage) }) && strings.ContainsFunc(stage, unicode.IsLetter) {
				named++
			}
		}
		if named > 1 {
			file.Notef("took each row as a whole task, but %s names the line's stages; %s", column, operationsHint)
			return
		}
	}
}
