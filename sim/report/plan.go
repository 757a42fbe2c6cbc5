package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/takt-control/takt/solver"
)

const (
	// mostDetailedCells is more tasks × stages than could fit in maxBytes.
	mostDetailedCells = 400_000
	// listedTasks is the length of the lists of late tasks and of expensive deadlines.
	listedTasks = 6
)

// Solution is a solved problem.
type Solution struct {
	Source  string   // what was solved, for the heading
	IDs     []string // for each task
	Problem *solver.Problem
	Plan    *solver.Plan
	Result  solver.Result
}

// planData has times in seconds from the first arrival.
type planData struct {
	Status        solver.Status `json:"status"`
	Cost          float64       `json:"cost"`
	LowerBound    float64       `json:"lower_bound"`
	FullSpeedCost float64       `json:"full_speed_cost"` // 0 unless all work has a top rate
	Tasks         int           `json:"tasks"`
	Late          int           `json:"late"`
	Seconds       float64       `json:"seconds"` // to the last finish
	Stages        []stageData   `json:"stages"`
	Latest        []listedTask  `json:"latest"`
	Priciest      []listedTask  `json:"priciest"`
	Detail        *detail       `json:"detail"`
}

type stageData struct {
	Cost  float64 `json:"cost"`
	Busy  float64 `json:"busy"` // seconds
	Rate  *series `json:"rate"`
	Queue *series `json:"queue"`
}

type listedTask struct {
	ID       string  `json:"id"`
	Lateness float64 `json:"lateness"`
	Price    float64 `json:"price"`
}

// detail is the first tasks one by one, in columns, which compress well.
type detail struct {
	Tick     float64     `json:"tick"` // seconds
	ID       []string    `json:"id"`
	Gap      []float64   `json:"gap"` // ticks since the arrival before
	Due      []float64   `json:"due"` // ticks from arrival to deadline
	Lateness []float64   `json:"lateness"`
	Price    []float64   `json:"price"`
	Leg      [][]float64 `json:"leg"` // for each stage: ticks from reaching it to leaving it
	Rate     [][]float64 `json:"rate"`
	Work     [][]float64 `json:"work"`
}

// HTML returns the report. Its charts cover every task; as many as fit in 3 MB
// can also be seen one by one.
func (s *Solution) HTML() ([]byte, error) {
	c := content{Source: s.Source, Plan: s.summary()}
	for j := range s.Problem.Stages {
		c.Stages = append(c.Stages, limitsOf(&s.Problem.Stages[j]))
	}
	for tasks := min(len(s.IDs), mostDetailedCells/len(c.Stages)); ; {
		c.Plan.Detail = s.detail(tasks)
		html, err := c.render("takt solve")
		if err != nil || len(html) <= maxBytes || tasks == 0 {
			return html, err
		}
		tasks = int(0.8 * float64(tasks) * maxBytes / float64(len(html)))
	}
}

// arrival and finish count from the first arrival.
func (s *Solution) arrival(i int) float64 {
	return s.Problem.Tasks[i].Arrival - s.Problem.Tasks[0].Arrival
}

func (s *Solution) finish(i, j int) float64 {
	if j < 0 {
		return s.arrival(i)
	}
	return s.Plan.Finish[i*len(s.Problem.Stages)+j] - s.Problem.Tasks[0].Arrival
}

func (s *Solution) summary() *planData {
	d := &planData{Status: s.Result.Status, Cost: s.Result.Cost, LowerBound: s.Result.LowerBound, Tasks: len(s.IDs)}
	if d.Tasks > 0 {
		d.Seconds = s.finish(d.Tasks-1, len(s.Problem.Stages)-1)
	}
	work := make([]float64, len(s.Problem.Stages))
	d.Stages = make([]stageData, len(work))
	for j := range work {
		d.Stages[j], work[j] = s.stage(j, d.Seconds)
	}
	d.FullSpeedCost = fullSpeedCost(s.Problem.Stages, work)
	d.Latest, d.Priciest = []listedTask{}, []listedTask{}
	for i, id := range s.IDs {
		d.rank(listedTask{id, s.Plan.Lateness[i], s.Plan.Price[i]})
	}
	return d
}

// rank counts a late task, and keeps the latest and the most expensive.
func (d *planData) rank(task listedTask) {
	if task.Lateness > 0 {
		d.Late++
		d.Latest = keepGreatest(d.Latest, task, latenessOf)
	} else if task.Price > 0 {
		d.Priciest = keepGreatest(d.Priciest, task, func(t listedTask) float64 { return t.Price })
	}
}

func latenessOf(t listedTask) float64 { return t.Lateness }

// keepGreatest adds a task to a list of the greatest few, in descending order.
func keepGreatest(list []listedTask, task listedTask, by func(listedTask) float64) []listedTask {
	at, _ := slices.BinarySearchFunc(list, by(task), func(t listedTask, value float64) int { return cmp.Or(cmp.Compare(value, by(t)), -1) })
	list = slices.Insert(list, at, task)
	return list[:min(len(list), listedTasks)]
}

func (s *Solution) stage(j int, seconds float64) (d stageData, work float64) {
	stages, tasks := len(s.Problem.Stages), len(s.IDs)
	d.Rate, d.Queue = newSeries(seconds, 2*stages), newSeries(seconds, 2*stages)
	for i := range tasks {
		if service, rate := s.Plan.Service[i*stages+j], s.Plan.Rate[i*stages+j]; service > 0 {
			d.Cost += service * s.Problem.Stages[j].BusyPower(rate)
			d.Busy += service
			work += s.Problem.Tasks[i].Work[j]
			d.Rate.addSpan(s.finish(i, j)-service, s.finish(i, j), rate)
		}
	}
	// Tasks come and go in the same order, so the queue is one count less the other.
	for came, went, last := 0, 0, 0.0; went < tasks; {
		at, length := s.finish(went, j), float64(came-went)
		if came < tasks && s.finish(came, j-1) <= at {
			at = s.finish(came, j-1)
			came++
		} else {
			went++
		}
		// Virtual deadlines that tie do so only to within the solver's tolerance.
		if at-last > 1e-4*seconds/float64(tasks) {
			d.Queue.addSpan(last, at, length)
		}
		last = at
	}
	return d, work
}

func (s *Solution) detail(tasks int) *detail {
	if tasks == 0 {
		return nil
	}
	stages := len(s.Problem.Stages)
	// A tick is about a thousandth of a typical service.
	services := slices.DeleteFunc(slices.Clone(s.Plan.Service[:tasks*stages]), func(x float64) bool { return x <= 0 })
	d := &detail{Tick: 1e-6, ID: s.IDs[:tasks], Leg: make([][]float64, stages), Rate: make([][]float64, stages), Work: make([][]float64, stages)}
	if slices.Sort(services); len(services) > 0 {
		d.Tick = math.Pow10(int(math.Floor(math.Log10(services[len(services)/2]))) - 3)
	}
	ticks := func(seconds float64) float64 { return math.Round(seconds / d.Tick) }
	for i, task := range s.Problem.Tasks[:tasks] {
		d.Gap = append(d.Gap, ticks(s.arrival(i))-ticks(s.arrival(max(0, i-1))))
		d.Due = append(d.Due, ticks(task.Deadline-s.Problem.Tasks[0].Arrival)-ticks(s.arrival(i)))
		d.Lateness, d.Price = append(d.Lateness, rounded(s.Plan.Lateness[i])), append(d.Price, rounded(s.Plan.Price[i]))
		for j := range stages {
			d.Leg[j] = append(d.Leg[j], ticks(s.finish(i, j))-ticks(s.finish(i, j-1)))
			d.Rate[j], d.Work[j] = append(d.Rate[j], rounded(s.Plan.Rate[i*stages+j])), append(d.Work[j], rounded(task.Work[j]))
		}
	}
	return d
}
