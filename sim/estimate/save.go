package estimate

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/sim/internal/discover"
	"github.com/takt-control/takt/sim/internal/table"
	"github.com/takt-control/takt/sim/trace"
	"github.com/takt-control/takt/solver"
)

// The names under which an estimate is saved.
const (
	SettingsFile = "line.yaml"
	TraceFile    = "trace.csv"
	ReadingsFile = "readings.csv"
)

// yaml gathers lines of settings.
type yaml struct{ bytes.Buffer }

func (y *yaml) linef(format string, args ...any) { fmt.Fprintf(y, format+"\n", args...) }

// key writes a setting with its comment, which may quote the log.
func (y *yaml) key(indent int, setting, comment string) {
	line := strings.Repeat(" ", indent) + setting
	if comment != "" {
		line = fmt.Sprintf("%-32s # %s", line, text.Plain(comment))
	}
	y.linef("%s", line)
}

// Settings returns the line as commented YAML. Call it after Play, which may change the order.
func (e *Estimate) Settings() []byte {
	var y yaml
	y.linef("# The line that takt estimate found in %s.\n#", text.Plain(e.source))
	y.linef("#   takt sim --config %s --trace %s    # compare policies on the recorded tasks", SettingsFile, TraceFile)
	y.linef("#   takt run --config %s                      # follow the real line, in shadow mode\n#", SettingsFile)
	if e.opts.Measured == nil {
		y.linef("# The power figures are ASSUMED: those of the estimate's middle case. Rate 1 is the")
		y.linef("# recorded speed, so work is seconds at that speed, and power 1 is what a machine")
		y.linef("# draws at it. Replace every stage's cost, min_rate, max_rate and idle_power with what")
		y.linef("# takt fit makes of your readings, in one unit of power, and estimate again with --config.")
	} else {
		y.linef("# The stages are those of --config, less their devices. Work is the recorded seconds")
		y.linef("# times the stage's top rate.")
	}
	y.linef("\nlines:")
	name, _, _ := strings.Cut(e.source, ".")
	y.key(2, fmt.Sprintf("- name: %q", discover.ValidName(cmp.Or(name, "line"))), "")
	y.key(4, "shadow: true", "plan and report the saving, but command nothing")
	if e.line.Order != "" {
		y.key(4, "order: "+string(e.line.Order), "which waiting task a free machine takes: strict, fifo or deadline")
	}
	e.writeDefaults(&y)
	e.writeCalendar(&y)
	y.key(4, "stages:", "")
	for j := range e.line.Stages {
		e.writeStage(&y, j)
	}
	return y.Bytes()
}

func (e *Estimate) writeDefaults(y *yaml) {
	var work []string
	var windows []float64
	for j, stage := range e.found.Stages {
		work = append(work, decimal(stage.Work*e.line.Stages[j].TopRate(), 6))
	}
	for _, task := range e.played {
		windows = append(windows, task.Deadline-task.Arrival)
	}
	y.key(4, "defaults:", "for arrivals that lack them: the log's medians")
	y.key(6, "work: ["+strings.Join(work, ", ")+"]", "")
	y.key(6, "due_in: "+duration(min(max(discover.Quantile(windows, 0.5), 1e-6), wire.MaxSpan)), "")
}

func (e *Estimate) writeCalendar(y *yaml) {
	c := e.line.Calendar
	if c == nil {
		y.linef("    # With no calendar, the line draws idle power at all hours.")
		return
	}
	y.key(4, "calendar:", "outside these hours, work pauses and nothing draws power")
	comment := "make this the plant's own, such as Europe/Berlin"
	if e.opts.Zone != nil {
		comment = ""
	}
	y.key(6, fmt.Sprintf("zone: %q", cmp.Or(c.Zone, "UTC")), comment)
	if c.Shifts != nil {
		y.key(6, "shifts:", "")
	}
	for _, shift := range c.Shifts {
		y.key(8, fmt.Sprintf("- {days: %q, from: %q, to: %q}", cmp.Or(shift.Days, "mon-sun"), shift.From, shift.To), "")
	}
	if len(c.Closed) > 0 {
		y.key(6, "closed: ["+strings.Join(c.Closed, ", ")+"]", "")
	}
}

func (e *Estimate) writeStage(y *yaml, j int) {
	stage, found := &e.line.Stages[j], e.found.Stages[j]
	assumed := ""
	if e.opts.Measured == nil {
		assumed = "assumed"
	}
	y.key(6, fmt.Sprintf("- name: %q", stage.Name), fmt.Sprintf("%s in the log: %s, usually %s each", text.Quote(found.Name), count(found.Tasks, "task"), text.Span(found.Work)))
	y.key(8, "cost: "+costOf(&stage.Cost), assumed)
	if stage.MachineCount() > 1 {
		y.key(8, "machines: "+strconv.Itoa(stage.MachineCount()), "")
	}
	if stage.SharedRate {
		y.key(8, "shared_rate: true", "")
	}
	if stage.Buffer != nil {
		y.key(8, "buffer: "+strconv.Itoa(*stage.Buffer), "")
	}
	for _, setting := range optionalSettings(stage, assumed) {
		if setting.value > 0 {
			y.key(8, setting.key+": "+setting.spell(setting.value), setting.comment)
		}
	}
}

// optionalSetting is one whose default is 0.
type optionalSetting struct {
	key     string
	value   float64
	spell   func(float64) string
	comment string
}

func optionalSettings(s *controller.Stage, assumed string) []optionalSetting {
	return []optionalSetting{
		{"min_rate", s.MinRate, exact, assumed}, {"max_rate", s.MaxRate, exact, "the recorded speed"}, {"idle_power", s.IdlePower, exact, assumed},
		{"transfer", s.Transfer, duration, "from leaving the last machine until a task can begin here"},
		{"setup", s.Setup, duration, ""}, {"changeover", s.Changeover, duration, ""},
		{"switch_time", s.SwitchTime, duration, ""}, {"switch_energy", s.SwitchEnergy, exact, ""}, {"min_dwell", s.MinDwell, duration, ""},
		{"ramp", s.Ramp, exact, ""}, {"dead_band", s.DeadBand, exact, ""},
	}
}

func costOf(c *solver.Cost) string {
	switch c.Model {
	case solver.Power:
		return fmt.Sprintf("{model: power, k: %s, alpha: %s, base: %s}", exact(c.K), exact(c.Alpha), exact(c.Base))
	case solver.Reciprocal:
		return fmt.Sprintf("{model: reciprocal, k: %s, offset: %s}", exact(c.K), exact(c.Offset))
	}
	var levels []string
	for _, level := range c.Levels {
		levels = append(levels, fmt.Sprintf("{rate: %s, power: %s}", exact(level.Rate), exact(level.Power)))
	}
	return "{model: levels, levels: [" + strings.Join(levels, ", ") + "]}"
}

func decimal(x float64, digits int) string { return strconv.FormatFloat(x, 'g', digits, 64) }
func exact(x float64) string               { return decimal(x, 15) }
func duration(seconds float64) string      { return time.Duration(math.Round(seconds * 1e9)).String() }

// Readings returns a table for takt fit, with the middle case where a meter's figures are to go.
func Readings() []byte {
	a := assumptions[middle]
	table := fmt.Appendf(nil, "# These figures are ASSUMED. Put a meter's in their place; rate 0 is idle.\nrate,power\n0,%g\n", a.Idle)
	for step := range 5 {
		rate := a.MinRate + (1-a.MinRate)*float64(step)/4
		table = fmt.Appendf(table, "%.4g,%.4g\n", rate, a.powerAt(rate))
	}
	return table
}

// WriteTrace writes every task of the log as a trace for the line.
func (e *Estimate) WriteTrace(w io.Writer) error {
	out := csv.NewWriter(w)
	row := []string{"id", "arrival", "deadline"}
	for _, stage := range e.line.Stages {
		row = append(row, stage.Name)
	}
	numbered := slices.ContainsFunc(e.found.Tasks, func(task discover.Task) bool { return !isPlainID(task.ID) })
	err := out.Write(row)
	for i := 0; i < len(e.found.Tasks) && err == nil; i++ {
		task := e.task(&e.found.Tasks[i], trace.SafeCell(e.found.Tasks[i].ID))
		if numbered {
			task.ID = strconv.Itoa(i + 1)
		}
		row = append(row[:0], task.ID, e.instant(task.Arrival), e.instant(task.Deadline))
		for _, work := range task.Work {
			row = append(row, exact(work))
		}
		err = out.Write(row)
	}
	out.Flush()
	return cmp.Or(err, out.Error())
}

// isPlainID reports whether an id is valid, and cannot be taken for a comment or a total.
func isPlainID(id string) bool {
	return len(id) <= wire.MaxIDBytes && !strings.ContainsFunc(id, unicode.IsControl) && !table.Misleads(id)
}

// instant is written as the log had it: a log with no zones gets none, so
// that its times keep to the calendar when the user corrects the zone.
func (e *Estimate) instant(seconds float64) string {
	if e.found.Origin.IsZero() {
		return strconv.FormatFloat(math.Round(seconds*1e9)/1e9, 'f', -1, 64)
	}
	whole, fraction := math.Modf(seconds)
	step := time.Nanosecond
	if seconds > 1e6 { // where a float64 has lost the nanoseconds
		step = time.Microsecond
	}
	at := e.found.Origin.Add(time.Duration(whole)*time.Second + time.Duration(fraction*1e9+0.5).Round(step))
	if e.log.Zoned || e.opts.Zone != nil {
		return at.Format(time.RFC3339Nano)
	}
	return at.Format("2006-01-02 15:04:05.999999999")
}
