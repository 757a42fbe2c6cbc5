package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/takt-control/takt/solver"
)

const (
	// mostDetailedOperations is more than could fit in maxBytes.
	mostDetailedOperations = 150_000
	// mostDrawnStages keeps the page to a length that can be read.
	mostDrawnStages = 32
)

// NetworkSolution is a solved network.
type NetworkSolution struct {
	Source  string   // what was solved, for the heading
	IDs     []string // for each operation
	Network *solver.Network
	Plan    *solver.NetworkPlan
	Result  solver.Result
}

// networkData has times in seconds from the first start.
type networkData struct {
	Status        solver.Status   `json:"status"`
	Cost          float64         `json:"cost"`
	LowerBound    float64         `json:"lower_bound"`
	FullSpeedCost float64         `json:"full_speed_cost"` // 0 unless all work has a top rate
	Operations    int             `json:"operations"`
	AllStages     int             `json:"all_stages"`
	Late          int             `json:"late"`
	Seconds       float64         `json:"seconds"` // to the last finish
	Stages        []networkStage  `json:"stages"`  // those that are drawn
	Latest        []listedTask    `json:"latest"`
	Priciest      []listedTask    `json:"priciest"`
	Detail        operationDetail `json:"detail"`
	Complete      bool            `json:"complete"` // the detail has all the drawn stages' operations
}

type networkStage struct {
	Cost float64 `json:"cost"`
	Rate *series `json:"rate"`
}

// operationDetail is the first operations by start, in columns, which compress well.
type operationDetail struct {
	ID       []string   `json:"id"`
	Stage    []int      `json:"stage"`
	Start    []float64  `json:"start"`
	Service  []float64  `json:"service"`
	Rate     []float64  `json:"rate"`
	Spare    []*float64 `json:"spare"` // from the finish to the deadline, if there is one
	Lateness []float64  `json:"lateness"`
	Price    []float64  `json:"price"`
}

// HTML returns the report. It draws the stages that cost the most, and as many
// of their operations as fit in 3 MB can be seen one by one.
func (s *NetworkSolution) HTML() ([]byte, error) {
	d, origin, costs := s.summary()
	c := content{Source: s.Source, Network: d}
	lanes := make(map[int]int)
	for _, j := range costliest(costs) {
		lanes[j] = len(lanes)
		c.Stages = append(c.Stages, limitsOf(&s.Network.Stages[j]))
		d.Stages = append(d.Stages, networkStage{costs[j], newSeries(d.Seconds, min(len(costs), mostDrawnStages))})
	}
	var drawn []int
	for i, o := range s.Network.Operations {
		if lane, ok := lanes[o.Stage]; ok {
			d.Stages[lane].Rate.addSpan(s.Plan.Start[i]-origin, s.Plan.Finish[i]-origin, s.Plan.Rate[i])
			drawn = append(drawn, i)
		}
	}
	slices.SortStableFunc(drawn, func(a, b int) int { return cmp.Compare(s.Plan.Start[a], s.Plan.Start[b]) })
	for count := min(len(drawn), mostDetailedOperations); ; {
		d.Detail, d.Complete = s.detail(drawn[:count], lanes, origin), count == len(drawn)
		html, err := c.render("takt solve")
		if err != nil || len(html) <= maxBytes || count == 0 {
			return html, err
		}
		count = int(0.8 * float64(count) * maxBytes / float64(len(html)))
	}
}

// summary also returns the first start, and each stage's cost.
func (s *NetworkSolution) summary() (d *networkData, origin float64, costs []float64) {
	d = &networkData{
		Status: s.Result.Status, Cost: s.Result.Cost, LowerBound: s.Result.LowerBound,
		Operations: len(s.IDs), AllStages: len(s.Network.Stages), Latest: []listedTask{}, Priciest: []listedTask{},
	}
	if len(s.IDs) > 0 {
		origin = slices.Min(s.Plan.Start)
		d.Seconds = slices.Max(s.Plan.Finish) - origin
	}
	costs, work := make([]float64, d.AllStages), make([]float64, d.AllStages)
	for i, o := range s.Network.Operations {
		costs[o.Stage] += s.Plan.Service[i] * s.Network.Stages[o.Stage].BusyPower(s.Plan.Rate[i])
		work[o.Stage] += o.Work
		if listed := (listedTask{s.IDs[i], s.Plan.Lateness[i], s.Plan.Price[i]}); listed.Lateness > 0 {
			d.Late++
			d.Latest = keepGreatest(d.Latest, listed, latenessOf)
		} else if listed.Price > 0 {
			d.Priciest = keepGreatest(d.Priciest, listed, func(t listedTask) float64 { return t.Price })
		}
	}
	d.FullSpeedCost = fullSpeedCost(s.Network.Stages, work)
	return d, origin, costs
}

// costliest returns the stages to draw, in their own order.
func costliest(costs []float64) []int {
	stages := make([]int, len(costs))
	for j := range stages {
		stages[j] = j
	}
	slices.SortStableFunc(stages, func(a, b int) int { return cmp.Compare(costs[b], costs[a]) })
	return slices.Sorted(slices.Values(stages[:min(len(stages), mostDrawnStages)]))
}

func (s *NetworkSolution) detail(operations []int, lanes map[int]int, origin float64) (d operationDetail) {
	for _, i := range operations {
		o := &s.Network.Operations[i]
		var spare *float64
		if !math.IsInf(o.Deadline, 1) {
			spare = new(rounded(o.Deadline - s.Plan.Finish[i]))
		}
		d.ID, d.Stage, d.Spare = append(d.ID, s.IDs[i]), append(d.Stage, lanes[o.Stage]), append(d.Spare, spare)
		d.Start, d.Service = append(d.Start, s.Plan.Start[i]-origin), append(d.Service, rounded(s.Plan.Service[i]))
		d.Rate = append(d.Rate, rounded(s.Plan.Rate[i]))
		d.Lateness, d.Price = append(d.Lateness, rounded(s.Plan.Lateness[i])), append(d.Price, rounded(s.Plan.Price[i]))
	}
	return d
}
