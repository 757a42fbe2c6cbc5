package config

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"

	"github.com/spf13/pflag"
	"golang.org/x/text/unicode/norm"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/solver"
)

const maxProblemBytes = 256 << 20

// Problem is a problem file, with its tasks in service order: by arrival, and
// ties as they were listed.
type Problem struct {
	solver.Problem
	IDs []string // for each task
	// Solver is the default, under the environment and the flags.
	Solver Solver
	// Notes are assumptions that the user should hear of.
	Notes []string
}

type problemFile struct {
	Stages []Stage       `json:"stages"`
	Tasks  []problemTask `json:"tasks"`
}

type problemTask struct {
	ID       string    `json:"id"`
	Arrival  *float64  `json:"arrival"`
	Deadline *float64  `json:"deadline"`
	Work     []float64 `json:"work"`

	line int
}

// LoadProblem reads a JSON file of stages and tasks, or standard input for "-",
// as strictly as Load reads settings.
func LoadProblem(path string, flags *pflag.FlagSet) (*Problem, error) {
	var s Settings
	s.Solver.setDefaults()
	if err := s.override(flags); err != nil {
		return nil, s.places.locate(err)
	}
	if err := within("solver", s.Solver.validate()); err != nil {
		return nil, s.places.locate(err)
	}
	data, err := text.ReadFile(path, maxProblemBytes)
	if err != nil {
		return nil, err
	}
	problem, err := parseProblem(text.Name(path), data)
	if err != nil {
		return nil, err
	}
	problem.Solver = s.Solver
	return problem, nil
}

func parseProblem(name string, data []byte) (*Problem, error) {
	var tasks []problemTask
	parser := treeParser{extension: ".json", eachTask: func(n *node) error {
		tasks = append(tasks, problemTask{line: n.line})
		last := len(tasks) - 1
		return assignSection(indexed("tasks", last), n, reflect.ValueOf(&tasks[last]).Elem())
	}}
	root, err := parser.parse(name, data)
	if err != nil {
		return nil, err
	}
	var file problemFile
	if err = assignSection("", root, reflect.ValueOf(&file).Elem()); err == nil {
		err = file.validateStages()
	}
	if err == nil && file.Tasks == nil {
		err = errors.New("tasks: is required")
	}
	if err != nil {
		return nil, places{file: name, root: root}.locate(err)
	}
	file.Tasks = append(tasks, file.Tasks...) // the parser leaves "Tasks" in another case
	if err := file.validateTasks(name); err != nil {
		return nil, err
	}
	problem := file.problem()
	if parser.guessed {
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
		if err := stage.Validate(); err != nil {
			return within(indexed("stages", j), err)
		}
	}
	return nil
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
			return atLine(name, task.line, within(indexed("tasks", i), err))
		}
		named[task.ID] = i
	}
	return nil
}

func (t *problemTask) validate(stages int) error {
	switch negative := slices.IndexFunc(t.Work, func(work float64) bool { return work < 0 }); {
	case t.Arrival == nil:
		return errors.New("arrival: is required")
	case t.Deadline == nil:
		return errors.New("deadline: is required")
	case len(t.Work) != stages:
		return fmt.Errorf("work: must have one number for each of the %d stages, not %d", stages, len(t.Work))
	case negative >= 0:
		return fmt.Errorf("work[%d]: must be 0 or more, not %g", negative, t.Work[negative])
	}
	return nil
}

func (f *problemFile) problem() *Problem {
	slices.SortStableFunc(f.Tasks, func(a, b problemTask) int { return cmp.Compare(*a.Arrival, *b.Arrival) })
	p := &Problem{IDs: make([]string, len(f.Tasks))}
	p.Stages, p.Tasks = solverStages(f.Stages), make([]solver.Task, len(f.Tasks))
	for i, task := range f.Tasks {
		p.IDs[i], p.Tasks[i] = task.ID, solver.Task{Arrival: *task.Arrival, Deadline: *task.Deadline, Work: task.Work}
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
