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

// loadNetwork reads a network from testdata, and its optimum by ECOS.
func loadNetwork(t testing.TB, name string) (*Network, float64) {
	t.Helper()
	var file struct {
		Stages     []Stage
		Operations []struct {
			ID, Stage     string
			Work, Release float64
			Deadline      *float64
			After         []struct {
				Operation, From string
				Lag             float64
			}
		}
	}
	var optimum float64
	path := filepath.Join("testdata", "networks", name)
	text, err := os.ReadFile(path + ".json")
	if err == nil {
		err = json.Unmarshal(text, &file)
	}
	if err == nil {
		text, err = os.ReadFile(path + ".optimum")
	}
	if err == nil {
		optimum, err = strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	}
	if err != nil {
		t.Fatal(err)
	}
	n, stages, ids := &Network{Stages: file.Stages}, map[string]int{}, map[string]int{}
	for j, s := range file.Stages {
		stages[s.Name] = j
	}
	for i, o := range file.Operations {
		ids[o.ID] = i
	}
	for i, o := range file.Operations {
		n.Operations = append(n.Operations, Operation{uint64(i + 1), stages[o.Stage], o.Work, o.Release, math.Inf(1)})
		if o.Deadline != nil {
			n.Operations[i].Deadline = *o.Deadline
		}
		for _, a := range o.After {
			n.Precedences = append(n.Precedences, Precedence{ids[a.Operation], i, a.Lag, a.From == "start"})
		}
	}
	return n, optimum
}

// asNetwork states a line as a network. Operation i·M + j is cell (i, j).
func asNetwork(p *Problem) *Network {
	n, m := &Network{Stages: p.Stages}, len(p.Stages)
	for i, task := range p.Tasks {
		for j, work := range task.Work {
			o := Operation{Stage: j, Work: work, Release: task.Arrival, Deadline: math.Inf(1)}
			if task.Key != 0 {
				o.Key = task.Key*MaxStages + uint64(j)
			}
			if work > 0 && len(p.FreeFrom) > 0 {
				o.Release = max(o.Release, p.FreeFrom[j])
			}
			if j == m-1 {
				o.Deadline = task.Deadline
			}
			if i == len(p.Tasks)-1-p.Trailing && len(p.FreeBy) > 0 {
				o.Deadline = min(o.Deadline, p.FreeBy[j])
			}
			k := len(n.Operations)
			if n.Operations = append(n.Operations, o); j > 0 {
				n.Precedences = append(n.Precedences, Precedence{Before: k - 1, After: k})
			}
			if i > 0 {
				n.Precedences = append(n.Precedences, Precedence{Before: k - m, After: k})
			}
		}
	}
	return n
}

// earliestStarts is the recursion of a network, in seconds from origin.
func earliestStarts(n *Network, origin float64, service []float64) []float64 {
	incoming := make([][]Precedence, len(n.Operations))
	for _, p := range n.Precedences {
		incoming[p.After] = append(incoming[p.After], p)
	}
	start, known := make([]float64, len(incoming)), make([]bool, len(incoming))
	var find func(i int) float64
	find = func(i int) float64 {
		if !known[i] {
			start[i], known[i] = n.Operations[i].Release-origin, true
			for _, p := range incoming[i] {
				from := find(p.Before)
				if !p.FromStart {
					from += service[p.Before]
				}
				start[i] = max(start[i], from+p.Lag)
			}
		}
		return start[i]
	}
	for i := range start {
		find(i)
	}
	return start
}

func fullSpeedFinishes(n *Network, origin float64) []float64 {
	service := make([]float64, len(n.Operations))
	for i, o := range n.Operations {
		service[i] = o.Work / n.Stages[o.Stage].TopRate()
	}
	finish := earliestStarts(n, origin, service)
	for i := range finish {
		finish[i] += service[i]
	}
	return finish
}

// checkNetworkPlan checks a plan from the model's equations alone.
func checkNetworkPlan(n *Network, plan *NetworkPlan, res Result) error {
	origin := math.Inf(1)
	for _, start := range plan.Start {
		origin = min(origin, start)
	}
	start, earliest := earliestStarts(n, origin, plan.Service), fullSpeedFinishes(n, origin)
	var cost, size float64
	late := false
	for i, o := range n.Operations {
		stage, rate, service := &n.Stages[o.Stage], plan.Rate[i], plan.Service[i]
		rounding := epsilon * (2*math.Abs(origin) + 200*(10+start[i]+service))
		switch {
		case o.Work == 0 && (rate != 0 || service != 0):
			return fmt.Errorf("operation %d has no work, but rate %v and service %v", i, rate, service)
		case o.Work > 0 && !(positive(rate) && rate >= stage.MinRate && rate <= stage.TopRate() && service == o.Work/rate):
			return fmt.Errorf("operation %d has rate %v and service %v", i, rate, service)
		case !(math.Abs(plan.Start[i]-origin-start[i]) <= rounding):
			return fmt.Errorf("operation %d starts at %v, but the services give %v", i, plan.Start[i]-origin, start[i])
		case !(math.Abs(plan.Finish[i]-plan.Start[i]-service) <= rounding):
			return fmt.Errorf("operation %d runs from %v to %v, but takes %v", i, plan.Start[i], plan.Finish[i], service)
		case plan.Finish[i] > max(o.Deadline, origin+earliest[i]+rounding):
			return fmt.Errorf("operation %d is %v late", i, plan.Finish[i]-o.Deadline)
		case !(math.Abs(plan.Lateness[i]-max(0, earliest[i]-(o.Deadline-origin))) <= 2*rounding):
			return fmt.Errorf("operation %d has lateness %v", i, plan.Lateness[i])
		case !nonNegative(plan.Price[i]):
			return fmt.Errorf("operation %d has price %v", i, plan.Price[i])
		}
		cost += service * stage.BusyPower(rate)
		size += service * (math.Abs(stage.BusyPower(rate)) + stage.IdlePower)
		late = late || plan.Lateness[i] > 0
	}
	if res.Status == Inexact {
		return fmt.Errorf("the gap is not proven: %+v", res)
	}
	return checkResult(res, cost, size, late)
}

// mustSolveNetwork returns a checked plan whose gap is proven.
func mustSolveNetwork(t testing.TB, s *Solver, n *Network) (*NetworkPlan, Result) {
	t.Helper()
	var plan NetworkPlan
	res, err := s.SolveNetwork(&plan, n)
	if err == nil {
		err = checkNetworkPlan(n, &plan, res)
	}
	if err != nil {
		t.Fatal(err)
	}
	return &plan, res
}

// agree reports whether each result's bound holds for the other's plan.
func agree(a, b Result) bool {
	slack := 1e-9 * max(math.Abs(a.Cost), math.Abs(b.Cost))
	return a.Cost >= b.LowerBound-slack && b.Cost >= a.LowerBound-slack
}
