package sim

import (
	"testing"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/sim/trace"
)

// The traces are generated: paper's from the generator of Mao and Cassandras. The
// optima are Ipopt's and ECOS's, and the other figures come from programs that
// share no code with takt. That of pools is for one sequence, and can be beaten.
func TestReferenceFigures(t *testing.T) {
	for _, c := range []struct {
		name, settings string
		figures        map[Policy]float64
		reference      float64
		atMost         float64 // takt's cost, over the reference
	}{
		{"paper", "../examples/scenarios/paper.yaml", map[Policy]float64{Optimal: 93343.70, Replan: 1.0589 * 93343.70}, 93343.70, 1.04},
		{"blocking", "testdata/blocking.yaml", map[Policy]float64{Optimal: 5926.556, Max: 55736}, 5926.556, 1.2},
		{"pools", "testdata/pools.yaml", map[Policy]float64{Max: 176703}, 44338, 1.15},
	} {
		t.Run(c.name, func(t *testing.T) {
			if testing.Short() {
				t.Skip("takes some seconds")
			}
			settings, err := config.Load(c.settings, nil)
			if err != nil {
				t.Fatal(err)
			}
			recorded, err := trace.Read("testdata/"+c.name+".csv.gz", trace.Options{Stages: settings.Lines[0].StageNames()})
			if err != nil {
				t.Fatal(err)
			}
			s := Scenario{Line: NewLine(settings, &settings.Lines[0]), Stream: Recorded(recorded.Tasks)}
			for policy, want := range c.figures {
				tolerance := map[Policy]float64{Optimal: 1e-5, Max: 1e-4, Replan: 2e-3}[policy]
				near(t, string(policy), mustRun(t, s, policy, Observer{}).Cost, want, tolerance)
			}
			if got := mustRun(t, s, Takt, Observer{}); got.Late > 0 || got.Cost > c.atMost*c.reference {
				t.Errorf("takt has %d late, at %.4f of the reference", got.Late, got.Cost/c.reference)
			}
		})
	}
}
