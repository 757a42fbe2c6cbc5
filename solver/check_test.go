package solver

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// known is a problem from testdata, with an optimum from another solver.
type known struct {
	name    string
	problem Problem
	optimum float64
}

func loadCase(t testing.TB, name string) known {
	t.Helper()
	c := known{name: name}
	text, err := os.ReadFile(filepath.Join("testdata", name+".json"))
	if err == nil {
		err = json.Unmarshal(text, &c.problem)
	}
	if err == nil {
		text, err = os.ReadFile(filepath.Join("testdata", name+".optimum"))
	}
	if err == nil {
		c.optimum, err = strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	}
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func loadCases(t testing.TB) (cases []known) {
	t.Helper()
	files, _ := filepath.Glob("testdata/*.optimum")
	if len(files) == 0 {
		t.Fatal("no cases in testdata")
	}
	for _, file := range files {
		cases = append(cases, loadCase(t, strings.TrimSuffix(filepath.Base(file), ".optimum")))
	}
	return cases
}

// departures is the max-plus recursion, in seconds from the first arrival.
func departures(p *Problem, service func(i, j int) float64) []float64 {
	m := len(p.Stages)
	finish := make([]float64, len(p.Tasks)*m)
	for i, task := range p.Tasks {
		origin := p.Tasks[0].Arrival
		now := task.Arrival - origin
		for j, work := range task.Work {
			if i > 0 {
				now = max(now, finish[(i-1)*m+j])
			}
			if work > 0 && len(p.FreeFrom) > 0 {
				now = max(now, p.FreeFrom[j]-origin)
			}
			now += service(i, j)
			finish[i*m+j] = now
		}
	}
	return finish
}

func fullSpeed(p *Problem) []float64 {
	return departures(p, func(i, j int) float64 { return p.Tasks[i].Work[j] / p.Stages[j].TopRate() })
}

// checkPlan checks a plan from the model's equations alone.
func checkPlan(p *Problem, plan *Plan, res Result) error {
	m := len(p.Stages)
	finish := departures(p, func(i, j int) float64 { return plan.Service[i*m+j] })
	earliest := fullSpeed(p)
	var cost, size float64
	late := false
	for i, task := range p.Tasks {
		origin := p.Tasks[0].Arrival
		for j, work := range task.Work {
			k, stage := i*m+j, &p.Stages[j]
			rate, service := plan.Rate[k], plan.Service[k]
			rounding := epsilon * (2*math.Abs(origin) + 200*math.Abs(finish[k]))
			limit := math.Inf(1)
			if j == m-1 {
				limit = task.Deadline
			}
			if i == len(p.Tasks)-1-p.Trailing && len(p.FreeBy) > 0 {
				limit = min(limit, p.FreeBy[j])
			}
			switch {
			case work == 0 && (rate != 0 || service != 0):
				return fmt.Errorf("cell %d,%d has no work, but rate %v and service %v", i, j, rate, service)
			case work > 0 && !(positive(rate) && rate >= stage.MinRate && rate <= stage.TopRate() && service == work/rate):
				return fmt.Errorf("cell %d,%d has rate %v and service %v", i, j, rate, service)
			case !(math.Abs(plan.Finish[k]-origin-finish[k]) <= rounding):
				return fmt.Errorf("cell %d,%d finishes at %v, but its services give %v", i, j, plan.Finish[k]-origin, finish[k])
			case plan.Finish[k] > max(limit, origin+earliest[k]+rounding):
				return fmt.Errorf("cell %d,%d is %v late", i, j, plan.Finish[k]-limit)
			case j == m-1 && !(math.Abs(plan.Lateness[i]-max(0, earliest[k]-(task.Deadline-origin))) <= 2*rounding):
				return fmt.Errorf("task %d has lateness %v", i, plan.Lateness[i])
			}
			cost += service * stage.BusyPower(rate)
			size += service * (math.Abs(stage.BusyPower(rate)) + stage.IdlePower)
		}
		if !nonNegative(plan.Price[i]) {
			return fmt.Errorf("task %d has price %v", i, plan.Price[i])
		}
		late = late || plan.Lateness[i] > 0
	}
	return checkResult(res, cost, size, late)
}

// checkResult checks a result against what its plan costs, of terms of some size.
func checkResult(res Result, cost, size float64, late bool) error {
	switch {
	case !(math.Abs(cost-res.Cost) <= 1e-11*size):
		return fmt.Errorf("cost is %v, but the services cost %v", res.Cost, cost)
	case !(res.LowerBound <= res.Cost):
		return fmt.Errorf("lower bound %v is above cost %v", res.LowerBound, res.Cost)
	case res.Status != Inexact && late != (res.Status == Late):
		return fmt.Errorf("status is %s, but late is %v", res.Status, late)
	}
	return nil
}

// mustSolve returns a checked plan whose gap is proven.
func mustSolve(t testing.TB, s *Solver, p *Problem) (*Plan, Result) {
	t.Helper()
	var plan Plan
	res, err := s.Solve(&plan, p)
	if err == nil {
		err = checkPlan(p, &plan, res)
	}
	if err != nil {
		t.Fatal(err)
	}
	if res.Status == Inexact {
		t.Fatalf("the gap is not proven: %+v", res)
	}
	return &plan, res
}
