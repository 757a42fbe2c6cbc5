package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
	"golang.org/x/text/unicode/norm"

	"github.com/takt-control/takt/config/internal/decode"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/solver"
)

// Network is a network file, with its operations as they were listed.
type Network struct {
	solver.Network
	IDs []string // for each operation
	// Solver is the default, under the environment and the flags.
	Solver Solver
	// Notes are assumptions that the user should hear of.
	Notes []string

	file  string
	lines []int // for each operation
}

type networkFile struct {
	Stages     []solver.Stage     `json:"stages"`
	Operations []networkOperation `json:"operations"`
}

type networkOperation struct {
	ID       string         `json:"id"`
	Stage    string         `json:"stage"`
	Work     *float64       `json:"work"`
	Release  float64        `json:"release"`
	Deadline *float64       `json:"deadline"`
	After    []networkAfter `json:"after"`

	line int
}

type networkAfter struct {
	Operation string     `json:"operation"`
	Lag       float64    `json:"lag"`
	From      afterEvent `json:"from"`
}

// afterEvent is "start" or "finish".
type afterEvent string

// expand lets an id stand for {"operation": id}.
func (*networkAfter) expand(n *decode.Node) (*decode.Node, error) { //nolint:unparam // it is an expander
	if n.Kind != decode.Scalar {
		return n, nil
	}
	return &decode.Node{Kind: decode.Mapping, Entries: []decode.Entry{{Key: "operation", Value: n}}}, nil
}

// errNotNetwork says that a file has no operations, so it is left to parseProblem.
var errNotNetwork = errors.New("is not a network")

// LoadProblemOrNetwork is LoadProblem for a file that may list operations in
// place of tasks. It returns a problem or a network, never both.
func LoadProblemOrNetwork(path string, flags *pflag.FlagSet) (*Problem, *Network, error) {
	settings, data, err := readForSolver(path, flags)
	if err != nil {
		return nil, nil, err
	}
	network, err := parseNetwork(text.Name(path), data)
	if errors.Is(err, errNotNetwork) {
		problem, err := problemWith(settings, path, data)
		return problem, nil, err
	} else if err != nil {
		return nil, nil, err
	}
	network.Solver = settings
	return nil, network, nil
}

func parseNetwork(name string, data []byte) (*Network, error) {
	var operations []networkOperation
	parser := decode.Parser{Extension: ".json", Each: map[string]func(*decode.Node) error{
		"operations": func(n *decode.Node) error {
			last := len(operations)
			if last == solver.MaxOperations {
				return fmt.Errorf("operations: must be at most %d", solver.MaxOperations)
			}
			operations = append(operations, networkOperation{line: n.Line})
			return decoder.AssignSection(indexed("operations", last), n, &operations[last])
		},
		"tasks": func(*decode.Node) error {
			if operations == nil {
				return errNotNetwork
			}
			return errors.New("tasks: a file has tasks or operations, not both")
		},
	}}
	root, err := parser.Parse(name, data)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(root.Entries, func(e decode.Entry) bool { return meansOperations(e.Key) }) {
		return nil, errNotNetwork
	}
	var file networkFile
	var stages map[string]int
	if err = decoder.AssignSection("", root, &file); err == nil {
		stages, err = file.validateStages()
	}
	if err == nil && file.Operations == nil {
		err = errors.New("operations: must be a list")
	}
	if err != nil {
		return nil, decode.Places{File: name, Root: root}.Locate(err)
	}
	network := &Network{file: name}
	network.Stages = file.Stages
	if parser.Guessed {
		network.Notes = []string{name + ": is not UTF-8, so it was read as Windows-1252"}
	}
	// The parser leaves "Operations" in another case to the file.
	if err := network.addOperations(append(operations, file.Operations...), stages); err != nil {
		return nil, err
	}
	return network, nil
}

// meansOperations lets a misspelt key be corrected as a network's.
func meansOperations(key string) bool {
	_, near := text.Nearest(key, []string{"operations"})
	return near
}

// validateStages returns their indexes, by name.
func (f *networkFile) validateStages() (map[string]int, error) {
	if len(f.Stages) == 0 || len(f.Stages) > solver.MaxNetworkStages {
		return nil, fmt.Errorf("stages: must list 1 to %d stages, not %d", solver.MaxNetworkStages, len(f.Stages))
	}
	named := make(map[string]int, len(f.Stages))
	for j := range f.Stages {
		stage := &f.Stages[j]
		stage.Name = cmp.Or(norm.NFC.String(stage.Name), "s"+strconv.Itoa(j+1))
		err := stage.Validate()
		if earlier, taken := named[stage.Name]; taken {
			err = fmt.Errorf("name: %s is also the name of stages[%d]", text.Quote(stage.Name), earlier)
		}
		if err != nil {
			return nil, within(indexed("stages", j), err)
		}
		named[stage.Name] = j
	}
	return named, nil
}

func (n *Network) addOperations(operations []networkOperation, stages map[string]int) error {
	ids := make(map[string]int, len(operations))
	for i := range operations {
		id := cmp.Or(norm.NFC.String(operations[i].ID), strconv.Itoa(i+1))
		n.IDs, n.lines = append(n.IDs, id), append(n.lines, operations[i].line)
		if earlier, taken := ids[id]; taken {
			return n.at(i, fmt.Errorf("id: %s is also the id of operations[%d]", text.Quote(id), earlier))
		}
		ids[id] = i
	}
	n.Operations = make([]solver.Operation, 0, len(operations))
	for i := range operations {
		if err := n.add(&operations[i], stages, ids); err != nil {
			return n.at(i, err)
		}
	}
	return nil
}

func (n *Network) add(o *networkOperation, stages, ids map[string]int) error {
	stage, known := stages[norm.NFC.String(o.Stage)]
	switch {
	case o.Stage == "":
		return errors.New("stage: is required")
	case !known:
		names := make([]string, len(n.Stages))
		for j := range names {
			names[j] = n.Stages[j].Name
		}
		return fmt.Errorf("stage: no stage is named %s%s", text.Quote(o.Stage), perhaps(o.Stage, names))
	case o.Work == nil:
		return errors.New("work: is required")
	case *o.Work < 0:
		return fmt.Errorf("work: must be 0 or more, not %v", *o.Work)
	case len(n.Precedences)+len(o.After) > solver.MaxPrecedences:
		return fmt.Errorf("after: a network may have at most %d of these in all", solver.MaxPrecedences)
	}
	for k, after := range o.After {
		before, known := ids[norm.NFC.String(after.Operation)]
		switch {
		case after.Operation == "":
			return fmt.Errorf("after[%d].operation: is required", k)
		case !known:
			return fmt.Errorf("after[%d].operation: no operation has the id %s%s", k, text.Quote(after.Operation), perhaps(after.Operation, n.IDs))
		case after.From != "" && after.From != "start" && after.From != "finish":
			return fmt.Errorf("after[%d].from: must be start or finish, not %s", k, text.Quote(string(after.From)))
		}
		n.Precedences = append(n.Precedences, solver.Precedence{Before: before, After: len(n.Operations), Lag: after.Lag, FromStart: after.From == "start"})
	}
	operation := solver.Operation{Stage: stage, Work: *o.Work, Release: o.Release, Deadline: math.Inf(1)}
	if o.Deadline != nil {
		operation.Deadline = *o.Deadline
	}
	n.Operations = append(n.Operations, operation)
	return nil
}

// perhaps suggests a name, unless there are so many that some other is bound to be near.
func perhaps(given string, names []string) string {
	if len(names) <= 100 {
		if meant, ok := text.Nearest(given, names); ok {
			return "; did you mean " + text.Quote(meant) + "?"
		}
	}
	return ""
}

func (n *Network) at(operation int, err error) error {
	return decode.AtLine(n.file, n.lines[operation], within(indexed("operations", operation), err))
}

// Locate restates the solver's error about an operation with the file's line and ids.
func (n *Network) Locate(bad *solver.NetworkError) error {
	if bad.Operation < 0 {
		return decode.AtLine(n.file, 0, bad)
	}
	err := bad.Err
	if bad.Cycle != nil {
		err = fmt.Errorf("%w: %s", err, n.describeCycle(bad.Cycle))
	}
	if bad.Field != "" {
		err = fmt.Errorf("%s: %w", bad.Field, err)
	}
	return decode.AtLine(n.file, n.lines[bad.Operation], fmt.Errorf("operation %s: %w", text.Quote(n.IDs[bad.Operation]), err))
}

func (n *Network) describeCycle(cycle []int) string {
	const listed = 10
	var ids []string
	for _, i := range cycle[:min(len(cycle), listed)] {
		ids = append(ids, text.Quote(n.IDs[i]))
	}
	if len(cycle) > listed {
		ids = append(ids, fmt.Sprintf("%d more", len(cycle)-listed))
	}
	return strings.Join(append(ids, ids[0]), " after ")
}
