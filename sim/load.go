package sim

// StageLoad says how busy a stream would keep a stage at full speed.
type StageLoad struct {
	Name     string `json:"name"`
	Machines int    `json:"machines"`
	// Load is the share of its machines' working time that work and setups would
	// take. Above 1, a queue grows for as long as tasks arrive. Work takes no time
	// at a stage with no top rate.
	Load float64 `json:"load"`
}

// Loads returns the seconds from the first arrival to the last, and each
// stage's load while tasks arrive. If they all arrive at once, the load is up to
// the last deadline. A changeover is counted whenever a task's family differs
// from that of the one that arrived before it. The scenario must be valid.
func (s Scenario) Loads() (seconds float64, loads []StageLoad) {
	stages := s.Line.Stages
	work, setups := make([]float64, len(stages)), make([]float64, len(stages))
	visited, families := make([]bool, len(stages)), make([]string, len(stages))
	lastDeadline := 0.0
	for task := range s.Stream.All() {
		seconds, lastDeadline = task.Arrival, max(lastDeadline, task.Deadline)
		for j, amount := range task.Work {
			if amount == 0 {
				continue
			}
			work[j] += amount
			setups[j] += stages[j].Setup
			if visited[j] && families[j] != task.Family {
				setups[j] += stages[j].Changeover
			}
			visited[j], families[j] = true, task.Family
		}
	}
	hours := s.hours()
	available := hours.worked(seconds)
	if tasks := float64(s.Stream.Len()); available > 0 {
		available *= tasks / (tasks - 1) // each task has one mean gap
	} else {
		available = hours.worked(lastDeadline)
	}
	for j := range stages {
		load := StageLoad{Name: stages[j].Name, Machines: stages[j].MachineCount()}
		if available > 0 {
			load.Load = (work[j]/stages[j].TopRate() + setups[j]) / (available * float64(load.Machines))
		}
		loads = append(loads, load)
	}
	return seconds, loads
}
