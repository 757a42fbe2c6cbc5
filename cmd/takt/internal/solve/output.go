package solve

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"text/tabwriter"
	"time"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/solver"
)

// listedTasks keeps the table of a long trace to a screen.
const listedTasks = 20

// Summary heads a plan in JSON.
type Summary struct {
	Status         solver.Status `json:"status"`
	Cost           float64       `json:"cost"`
	LowerBound     float64       `json:"lower_bound"`
	Method         solver.Method `json:"method"`
	Iterations     int           `json:"iterations"`
	FinishingSteps int           `json:"finishing_steps"`
	SolveSeconds   float64       `json:"solve_seconds"`
	Stages         []string      `json:"stages"`
}

// Task is a task of a plan in JSON.
type Task struct {
	ID       string    `json:"id"`
	Arrival  float64   `json:"arrival"`
	Deadline float64   `json:"deadline"`
	Service  []float64 `json:"service"`
	Rate     []float64 `json:"rate"`
	Finish   []float64 `json:"finish"`
	Lateness float64   `json:"lateness"`
	Price    float64   `json:"price"`

	// On a line that is not plain:
	Family  string    `json:"family,omitempty"`
	Start   []float64 `json:"start,omitempty"`
	Machine []*string `json:"machine,omitempty"` // nil where it has no work
}

// task returns a task's part of the plan, on the input's clock.
func (s *solution) task(i int) Task {
	from, to := i*len(s.Stages), (i+1)*len(s.Stages)
	task := Task{
		ID: s.IDs[i], Arrival: s.origin + s.Tasks[i].Arrival, Deadline: s.origin + s.Tasks[i].Deadline,
		Service: s.Service[from:to], Rate: s.Rate[from:to], Lateness: s.Lateness[i], Price: s.Price[i],
	}
	for _, finish := range s.Finish[from:to] {
		task.Finish = append(task.Finish, s.origin+finish)
	}
	if s.scheduled != nil {
		s.scheduled.addMachines(&task, i, s.origin+s.Tasks[0].Arrival)
	}
	return task
}

func summarise(result solver.Result, method solver.Method, seconds float64, stages []solver.Stage) Summary {
	summary := Summary{result.Status, result.Cost, result.LowerBound, method, result.Iterations, result.FinishingSteps, seconds, nil}
	for _, stage := range stages {
		summary.Stages = append(summary.Stages, stage.Name)
	}
	return summary
}

func (s *solution) WriteJSON(w io.Writer) error {
	summary := summarise(s.Result, s.Solver.Method, s.seconds, s.Stages)
	return streamJSON(w, summary, "tasks", len(s.Tasks), func(i int) any { return s.task(i) })
}

// streamJSON adds a list to the summary with one item on each line, as there may be millions.
func streamJSON(w io.Writer, summary Summary, key string, count int, item func(i int) any) error {
	head, err := json.MarshalIndent(summary, "", "  ")
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "%s,\n  %q: [", bytes.TrimSuffix(head, []byte("\n}")), key)
	separator := ""
	for i := range count {
		line, err := json.Marshal(item(i))
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%s\n    %s", separator, line)
		separator = ","
	}
	fmt.Fprint(out, "\n  ]\n}\n")
	return out.Flush()
}

func (s *solution) WriteTable(w io.Writer, all bool) error {
	out := bufio.NewWriter(w)
	table := newTable(out)
	if len(s.Tasks) > 0 {
		s.writeTasks(table, all)
		s.writeStages(table)
	}
	writeResult(table, s.Result, s.Solver.Method, s.seconds)
	if s.Line.Dispatch() != controller.Strict {
		fmt.Fprintln(table, "The status and the bound hold for this plan's choice of machines and order.")
	}
	if err := table.Flush(); err != nil {
		return err
	}
	return out.Flush()
}

func writeResult(w io.Writer, r solver.Result, method solver.Method, seconds float64) {
	gap := (r.Cost - r.LowerBound) / max(math.Abs(r.Cost), math.SmallestNonzeroFloat64)
	fmt.Fprintf(w, "status\t%s\ncost\t%.7g\nlower bound\t%.7g (gap %.1e)\n", r.Status, r.Cost, r.LowerBound, gap)
	fmt.Fprintf(w, "solved in\t%v, %d %s iterations", time.Duration(seconds*1e9).Round(time.Microsecond), r.Iterations, method)
	if r.FinishingSteps > 0 {
		fmt.Fprintf(w, ", finished by %d newton steps", r.FinishingSteps)
	}
	fmt.Fprintln(w)
}

// listing picks the rows of a table: all, or else the first few; of the late
// ones, if any are. The note says what was left out.
func listing(lateness []float64, all bool, noun string) (listed []int, note string) {
	listed, which := lateIndexes(lateness), "late "+noun
	if all || len(lateness) <= listedTasks || listed == nil {
		listed, which = make([]int, len(lateness)), noun
		for i := range listed {
			listed[i] = i
		}
	}
	total := len(listed)
	if !all {
		listed = listed[:min(total, listedTasks)]
	}
	if len(listed) < len(lateness) {
		note = fmt.Sprintf("\nThese are the first %d of %d %ss; --all or --json gives every %s.", len(listed), total, which, noun)
	}
	return listed, note
}

func (s *solution) writeTasks(w io.Writer, all bool) {
	listed, note := listing(s.Lateness, all, "task")
	fmt.Fprint(w, "task\tarrival\tdeadline\tfinish\tlate by\tprice")
	for _, stage := range s.Stages {
		fmt.Fprintf(w, "\t%s rate", text.Printable(stage.Name))
	}
	instant := instantFormat(s.Tasks[0].Deadline - s.Tasks[0].Arrival)
	for _, i := range listed {
		task := s.task(i)
		fmt.Fprintf(w, "\n%s\t%s\t%s\t%s\t%s\t%s", text.Printable(task.ID), instant(task.Arrival), instant(task.Deadline),
			instant(task.Finish[len(task.Finish)-1]), orDash(task.Lateness), orDash(s.visiblePrice(i)))
		for _, rate := range task.Rate {
			fmt.Fprintf(w, "\t%s", orDash(rate))
		}
	}
	fmt.Fprint(w, note, "\n\n")
}

// visiblePrice hides what is only the solver's tolerance on a slack deadline.
func (s *solution) visiblePrice(i int) float64 {
	task := s.Tasks[i]
	if slack := task.Deadline - s.Finish[(i+1)*len(s.Stages)-1]; slack > 1e-3*(task.Deadline-task.Arrival) {
		return 0
	}
	return s.Price[i]
}

// instantFormat shows about four digits of a typical span.
func instantFormat(span float64) func(float64) string {
	decimals := 3
	if span > 0 {
		decimals = min(max(3-int(math.Floor(math.Log10(span))), 0), 12)
	}
	return func(t float64) string { return strconv.FormatFloat(t, 'f', decimals, 64) }
}

func (s *solution) writeStages(w io.Writer) {
	fmt.Fprintln(w, stageHeading)
	span := max(slices.Max(s.Finish)-s.Tasks[0].Arrival, math.SmallestNonzeroFloat64)
	for j := range s.Stages {
		var use stageUse
		for i, task := range s.Tasks {
			use.add(&s.Stages[j], task.Work[j], s.Service[i*len(s.Stages)+j], s.Rate[i*len(s.Stages)+j])
		}
		available := span
		if s.scheduled != nil {
			available = cmp.Or(s.scheduled.workingSeconds, span) * float64(s.Line.Stages[j].MachineCount())
		}
		use.write(w, s.Stages[j].Name, fmt.Sprintf("%.0f%%", 100*use.busy/available))
	}
	fmt.Fprintln(w)
}

const stageHeading = "stage\tcost\tbusy\tslowest\tmean\tfastest"

// stageUse sums up the work of a stage.
type stageUse struct{ cost, busy, work, slowest, fastest float64 }

func (u *stageUse) add(stage *solver.Stage, work, service, rate float64) {
	if service > 0 {
		u.cost += service * stage.BusyPower(rate)
		u.busy += service
		u.work += work
		u.slowest, u.fastest = min(cmp.Or(u.slowest, rate), rate), max(u.fastest, rate)
	}
}

func (u *stageUse) write(w io.Writer, name, busy string) {
	mean := u.work / cmp.Or(u.busy, 1)
	fmt.Fprintf(w, "%s\t%.6g\t%s\t%s\t%s\t%s\n", text.Printable(name), u.cost, busy, orDash(u.slowest), orDash(mean), orDash(u.fastest))
}

// orDash gives four digits, or all the whole ones, and a dash for 0.
func orDash(x float64) string {
	switch {
	case x == 0:
		return "-"
	case x >= 1e3 && x < 1e9:
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'g', 4, 64)
}

func newTable(w io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(w, 0, 0, 2, ' ', 0) }
