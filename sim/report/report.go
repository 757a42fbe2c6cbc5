// Package report writes a plan, or a comparison of policies, as one HTML file
// that needs no network.
package report

import (
	"embed"
	"io/fs"
	"math"
	"strconv"

	"github.com/takt-control/takt/controller/page"
	"github.com/takt-control/takt/solver"
)

//go:embed scripts/*.js
var scripts embed.FS

// maxBytes keeps a report small enough to mail, however long the trace.
const maxBytes = 2_900_000

// content is what the scripts' main gets. One of Plan, Schedule, Network and Comparison is set.
type content struct {
	Source     string          `json:"source"`
	Stages     []stageLimits   `json:"stages"`
	Plan       *planData       `json:"plan,omitempty"`
	Schedule   *scheduleData   `json:"schedule,omitempty"`
	Network    *networkData    `json:"network,omitempty"`
	Comparison *comparisonData `json:"comparison,omitempty"`
}

type stageLimits struct {
	Name    string  `json:"name"`
	MinRate float64 `json:"min_rate"`
	TopRate float64 `json:"top_rate"` // 0 if there is none
}

func limitsOf(stage *solver.Stage) stageLimits {
	limits := stageLimits{Name: stage.Name, MinRate: stage.MinRate}
	if top := stage.TopRate(); !math.IsInf(top, 1) {
		limits.TopRate = top
	}
	return limits
}

// fullSpeedCost is that of so much work at each stage, or 0 unless all of it has a top rate.
func fullSpeedCost(stages []solver.Stage, work []float64) (cost float64) {
	for j := range stages {
		switch top := stages[j].TopRate(); {
		case work[j] == 0:
		case math.IsInf(top, 1):
			return 0
		default:
			cost += work[j] / top * stages[j].BusyPower(top)
		}
	}
	return cost
}

func (c *content) render(title string) ([]byte, error) {
	folder, _ := fs.Sub(scripts, "scripts") // the name is valid
	return page.Render(title+": "+c.Source, c, folder)
}

// rounded keeps four figures: more cannot be seen, and would not compress.
func rounded(x float64) float64 {
	r, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'e', 3, 64), 64) // it reads its own output
	return r
}
