package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/solver"
)

// listedTasks keeps the table of a long trace to a screen.
const listedTasks = 20

type solveSummary struct {
	Status         solver.Status `json:"status"`
	Cost           float64       `json:"cost"`
	LowerBound     float64       `json:"lower_bound"`
	Method         solver.Method `json:"method"`
	Iterations     int           `json:"iterations"`
	FinishingSteps int           `json:"finishing_steps"`
	SolveSeconds   float64       `json:"solve_seconds"`
	Stages         []string      `json:"stages"`
}

type solvedTask struct {
	ID       string    `json:"id"`
	Arrival  float64   `json:"arrival"`
	Deadline float64   `json:"deadline"`
	Service  []float64 `json:"service"`
	Rate     []float64 `json:"rate"`
	Finish   []float64 `json:"finish"`
	Lateness float64   `json:"lateness"`
	Price    float64   `json:"price"`
}

// task returns a task's part of the plan, on the input's clock.
func (s *solution) task(i int) solvedTask {
	from, to := i*len(s.Stages), (i+1)*len(s.Stages)
	task := solvedTask{
		ID: s.IDs[i], Arrival: s.origin + s.Tasks[i].Arrival, Deadline: s.origin + s.Tasks[i].Deadline,
		Service: s.Service[from:to], Rate: s.Rate[from:to], Lateness: s.Lateness[i], Price: s.Price[i],
	}
	for _, finish := range s.Finish[from:to] {
		task.Finish = append(task.Finish, s.origin+finish)
	}
	return task
}

// writeJSON streams the tasks, one on each line, as there may be millions.
func (s *solution) writeJSON(w io.Writer) error {
	summary := solveSummary{s.Status, s.Cost, s.LowerBound, s.Solver.Method, s.Iterations, s.FinishingSteps, s.seconds, nil}
	for _, stage := range s.Stages {
		summary.Stages = append(summary.Stages, stage.Name)
	}
	head, err := json.MarshalIndent(summary, "", "  ")
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "%s,\n  \"tasks\": [", bytes.TrimSuffix(head, []byte("\n}")))
	separator := ""
	for i := range s.Tasks {
		line, err := json.Marshal(s.task(i))
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%s\n    %s", separator, line)
		separator = ","
	}
	fmt.Fprint(out, "\n  ]\n}\n")
	return out.Flush()
}

func (s *solution) writeTable(w io.Writer, all bool) error {
	out := bufio.NewWriter(w)
	table := newTable(out)
	if len(s.Tasks) > 0 {
		s.writeTasks(table, all)
		s.writeStages(table)
	}
	gap := (s.Cost - s.LowerBound) / max(math.Abs(s.Cost), math.SmallestNonzeroFloat64)
	fmt.Fprintf(table, "status\t%s\ncost\t%.7g\nlower bound\t%.7g (gap %.1e)\n", s.Status, s.Cost, s.LowerBound, gap)
	fmt.Fprintf(table, "solved in\t%v, %d %s iterations", time.Duration(s.seconds*1e9).Round(time.Microsecond), s.Iterations, s.Solver.Method)
	if s.FinishingSteps > 0 {
		fmt.Fprintf(table, ", finished by %d newton steps", s.FinishingSteps)
	}
	fmt.Fprintln(table)
	if err := table.Flush(); err != nil {
		return err
	}
	return out.Flush()
}

// writeTasks lists all the tasks, or else the first few: of the late ones, if any are.
func (s *solution) writeTasks(w io.Writer, all bool) {
	listed, which := s.lateTasks(), "late tasks"
	if all || len(s.Tasks) <= listedTasks || listed == nil {
		listed, which = make([]int, len(s.Tasks)), "tasks"
		for i := range listed {
			listed[i] = i
		}
	}
	total := len(listed)
	if !all {
		listed = listed[:min(total, listedTasks)]
	}
	fmt.Fprint(w, "task\tarrival\tdeadline\tfinish\tlate by\tprice")
	for _, stage := range s.Stages {
		fmt.Fprintf(w, "\t%s rate", text.Printable(stage.Name))
	}
	instant := s.instantFormat()
	for _, i := range listed {
		task := s.task(i)
		fmt.Fprintf(w, "\n%s\t%s\t%s\t%s\t%s\t%s", text.Printable(task.ID), instant(task.Arrival), instant(task.Deadline),
			instant(task.Finish[len(task.Finish)-1]), orDash(task.Lateness), orDash(s.visiblePrice(i)))
		for _, rate := range task.Rate {
			fmt.Fprintf(w, "\t%s", orDash(rate))
		}
	}
	if len(listed) < len(s.Tasks) {
		fmt.Fprintf(w, "\nThese are the first %d of %d %s; --all or --json gives every task.", len(listed), total, which)
	}
	fmt.Fprint(w, "\n\n")
}

// visiblePrice hides what is only the solver's tolerance on a slack deadline.
func (s *solution) visiblePrice(i int) float64 {
	task := s.Tasks[i]
	if slack := task.Deadline - s.Finish[(i+1)*len(s.Stages)-1]; slack > 1e-3*(task.Deadline-task.Arrival) {
		return 0
	}
	return s.Price[i]
}

// instantFormat shows about four digits of the first task's window.
func (s *solution) instantFormat() func(float64) string {
	decimals := 3
	if window := s.Tasks[0].Deadline - s.Tasks[0].Arrival; window > 0 {
		decimals = min(max(3-int(math.Floor(math.Log10(window))), 0), 12)
	}
	return func(t float64) string { return strconv.FormatFloat(t, 'f', decimals, 64) }
}

func (s *solution) writeStages(w io.Writer) {
	fmt.Fprintln(w, "stage\tcost\tbusy\tslowest\tmean\tfastest")
	span := s.Finish[len(s.Finish)-1] - s.Tasks[0].Arrival
	for j := range s.Stages {
		stage := &s.Stages[j]
		var cost, busy, work, fastest float64
		slowest := math.Inf(1)
		for i, task := range s.Tasks {
			if service, rate := s.Service[i*len(s.Stages)+j], s.Rate[i*len(s.Stages)+j]; service > 0 {
				cost, busy, work = cost+service*stage.BusyPower(rate), busy+service, work+task.Work[j]
				slowest, fastest = min(slowest, rate), max(fastest, rate)
			}
		}
		if busy == 0 {
			fmt.Fprintf(w, "%s\t0\t0%%\t-\t-\t-\n", text.Printable(stage.Name))
			continue
		}
		fmt.Fprintf(w, "%s\t%.6g\t%.0f%%\t%s\t%s\t%s\n", text.Printable(stage.Name), cost, 100*busy/span, orDash(slowest), orDash(work/busy), orDash(fastest))
	}
	fmt.Fprintln(w)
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
