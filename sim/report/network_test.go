package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/takt-control/takt/solver"
)

func TestALargeNetworkFitsAndShowsItsCostliestStages(t *testing.T) {
	const stages, operations = 40, 100_000
	random := rand.New(rand.NewPCG(1, 2))
	s := &NetworkSolution{Network: &solver.Network{Stages: cubicStages(stages)}, Plan: &solver.NetworkPlan{}}
	for i := range operations {
		work := float64(1+i%stages) * (1 + random.Float64()) // later stages cost more
		start, rate, p := 1.7e9+float64(i)+random.Float64(), 1+random.Float64()/10, s.Plan
		s.IDs = append(s.IDs, fmt.Sprintf("%016x%016x", random.Uint64(), random.Uint64()))
		s.Network.Operations = append(s.Network.Operations, solver.Operation{Stage: i % stages, Work: work, Deadline: math.Inf(1)})
		p.Start, p.Finish, p.Service = append(p.Start, start), append(p.Finish, start+work/rate), append(p.Service, work/rate)
		p.Rate, p.Lateness, p.Price = append(p.Rate, rate), append(p.Lateness, 0), append(p.Price, 0)
	}
	d := read(t, must(s.HTML())).Network
	if d.Complete || len(d.Detail.ID) < 10_000 {
		t.Fatalf("%d operations in detail, complete: %v", len(d.Detail.ID), d.Complete)
	}
	if want := s.IDs[stages-mostDrawnStages]; d.Detail.ID[0] != want {
		t.Errorf("the first operation drawn is %s, not %s", d.Detail.ID[0], want)
	}
}
