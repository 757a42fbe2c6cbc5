package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/pflag"
	"golang.org/x/text/unicode/norm"

	"github.com/takt-control/takt/config/internal/decode"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/solver"
)

const maxProblemBytes = 256 << 20

// Problem is a problem file, with its tasks in service order: by arrival, and
// ties as they were listed.
type Problem struct {
	solver.Problem
	IDs      []string // for each task
	Families []string // likewise
	// Line has the order, and the stages with their machines, buffers and
	// setups. The embedded Problem says all only if Line.Dispatch() is strict.
	Line controller.Config
	// Solver is the default, under the environment and the flags.
	Solver Solver
	// Notes are assumptions that the user should hear of.
	Notes []string
}

type problemFile struct {
	Order  controller.Order `json:"order"`
	Stages []Stage          `json:"stages"`
	Tasks  []problemTask    `json:"tasks"`
}

type problemTask struct {
	ID       string    `json:"id"`
	Arrival  *float64  `json:"arrival"`
	Deadline *float64  `json:"deadline"`
	Work     []float64 `json:"work"`
	Family   string    `json:"family"`

	line int
}

// LoadProblem reads a JSON file of stages and tasks, or standard input for "-",
// as strictly as Load reads settings.
func LoadProblem(path string, flags *pflag.FlagSet) (*Problem, error) {
	settings, data, err := readForSolver(path, flags)
	if err != nil {
		return nil, err
	}
	return problemWith(settings, path, data)
}

// readForSolver returns the solver's settings, and the content of a problem or network file.
func readForSolver(path string, flags *pflag.FlagSet) (Solver, []byte, error) {
	s, err := withoutFile(flags, func(s *Settings) error { return within("solver", s.Solver.validate()) })
	if err != nil {
		return Solver{}, nil, err
	}
	data, err := text.ReadFile(path, maxProblemBytes)
	return s.Solver, data, err
}

func problemWith(settings Solver, path string, data []byte) (*Problem, error) {
	problem, err := parseProblem(text.Name(path), data)
	if err != nil {
		return nil, err
	}
	problem.Solver, problem.Line.Solver = settings, settings.Options()
	return problem, nil
}

func parseProblem(name string, data []byte) (*Problem, error) {
	var tasks []problemTask
	eachTask := func(n *decode.Node) error {
		tasks = append(tasks, problemTask{line: n.Line})
		last := len(tasks) - 1
		return decoder.AssignSection(indexed("tasks", last), n, &tasks[last])
	}
	parser := decode.Parser{Extension: ".json", Each: map[string]func(*decode.Node) error{"tasks": eachTask}}
	root, err := parser.Parse(name, data)
	if err != nil {
		return nil, err
	}
	var file problemFile
	if err = decoder.AssignSection("", root, &file); err == nil {
		err = file.validateStages()
	}
	if err == nil && file.Tasks == nil {
		err = errors.New("tasks: is required")
	}
	if err != nil {
		return nil, decode.Places{File: name, Root: root}.Locate(err)
	}
	file.Tasks = append(tasks, file.Tasks...) // the parser leaves "Tasks" in another case
	if err := file.validateTasks(name); err != nil {
		return nil, err
	}
	problem := file.problem()
	if parser.Guessed {
		problem.Notes = []string{name + ": is not UTF-8, so it was read as Windows-1252"}
	}
	return problem, nil
}

func (f *problemFile) validateStages() error {
	if len(f.Stages) == 0 || len(f.Stages) > solver.MaxStages {
		return fmt.Errorf("stages: must list 1 to %d stages, not %d", solver.MaxStages, len(f.Stages))
	}
	for j := range f.Stages {
		stage := &f.Stages[j].Stage
		stage.Name = cmp.Or(norm.NFC.String(stage.Name), "s"+strconv.Itoa(j+1))
		if err := firstError(stage.Validate(), f.Stages[j].Machines.validate()); err != nil {
			return within(indexed("stages", j), err)
		}
	}
	line := f.line()
	for j := range line.Stages {
		line.Stages[j].Name = "" // a problem's stages may share a name
	}
	return line.Validate()
}

// line leaves out the limits on changes of rate, which a solve does not model.
func (f *problemFile) line() controller.Config {
	line := controller.Config{Order: f.Order, Stages: make([]controller.Stage, len(f.Stages))}
	for j := range f.Stages {
		line.Stages[j] = f.Stages[j].layout()
	}
	return line
}

func (f *problemFile) validateTasks(name string) error {
	named := make(map[string]int, len(f.Tasks))
	for i := range f.Tasks {
		task := &f.Tasks[i]
		task.ID = cmp.Or(norm.NFC.String(task.ID), strconv.Itoa(i+1))
		err := task.validate(len(f.Stages))
		if earlier, taken := named[task.ID]; taken {
			err = fmt.Errorf("id: %s is also the id of tasks[%d]", text.Quote(task.ID), earlier)
		}
		if err != nil {
			return decode.AtLine(name, task.line, within(indexed("tasks", i), err))
		}
		named[task.ID] = i
	}
	return nil
}

func (t *problemTask) validate(stages int) error {
	switch {
	case t.Arrival == nil:
		return errors.New("arrival: is required")
	case t.Deadline == nil:
		return errors.New("deadline: is required")
	}
	return validWork(t.Work, stages)
}

func (f *problemFile) problem() *Problem {
	slices.SortStableFunc(f.Tasks, func(a, b problemTask) int { return cmp.Compare(*a.Arrival, *b.Arrival) })
	p := &Problem{IDs: make([]string, len(f.Tasks)), Families: make([]string, len(f.Tasks)), Line: f.line()}
	p.Stages, p.Tasks = solverStages(f.Stages), make([]solver.Task, len(f.Tasks))
	for i, task := range f.Tasks {
		p.IDs[i], p.Tasks[i] = task.ID, solver.Task{Arrival: *task.Arrival, Deadline: *task.Deadline, Work: task.Work}
		p.Families[i] = norm.NFC.String(task.Family)
	}
	return p
}

func solverStages(stages []Stage) []solver.Stage {
	plain := make([]solver.Stage, len(stages))
	for j := range stages {
		plain[j] = stages[j].Stage
	}
	return plain
}
