package config

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/internal/decode"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
)

// Machines are a stage's machines, which are alike. A file may give just their
// count, which names them "1", "2" and so on.
type Machines []Machine

// Machine is one of a stage's machines. A file may give just its name.
type Machine struct {
	Name     string      `json:"name"`
	Actuator *Actuator   `json:"actuator"`
	Inputs   StageInputs `json:"inputs"`
}

// MachineList returns the stage's machines, each with the actuator that drives
// it, if any. Machines with a shared rate may all have the stage's own. A stage
// without the machines key has one, whose name is "".
func (s *Stage) MachineList() []Machine {
	machines := make([]Machine, max(len(s.Machines), 1))
	copy(machines, s.Machines)
	for i := range machines {
		if machines[i].Actuator == nil {
			machines[i].Actuator = s.Actuator
		}
	}
	return machines
}

// MachineNames returns the names in the machines key, and nil without it.
func (s *Stage) MachineNames() []string { return s.Machines.names() }

func (*Machines) expand(n *decode.Node) (*decode.Node, error) {
	if n.Kind == decode.List {
		if len(n.Items) == 0 || len(n.Items) > controller.MaxMachines {
			return nil, fmt.Errorf("must list 1 to %d machines, not %d", controller.MaxMachines, len(n.Items))
		}
		return n, nil
	}
	if n.Kind != decode.Scalar {
		return n, nil
	}
	count, err := strconv.ParseFloat(strings.TrimSpace(n.Text), 64)
	if err != nil || count != math.Trunc(count) || count < 1 || count > controller.MaxMachines {
		return nil, fmt.Errorf("must be a whole number from 1 to %d, or a list of machines, not %s", controller.MaxMachines, text.Quote(n.Text))
	}
	list := &decode.Node{Kind: decode.List}
	for i := range int(count) {
		list.Items = append(list.Items, scalar(strconv.Itoa(i+1)))
	}
	return list, nil
}

//nolint:unparam // it is an expander
func (*Machine) expand(n *decode.Node) (*decode.Node, error) {
	if n.Kind != decode.Scalar {
		return n, nil
	}
	return &decode.Node{Kind: decode.Mapping, Entries: []decode.Entry{{Key: "name", Value: n}}}, nil
}

func (ms Machines) names() []string {
	var names []string
	for _, m := range ms {
		names = append(names, m.Name)
	}
	return names
}

func (ms Machines) validate() error {
	names := ms.names()
	for i, name := range names {
		if err := validName(name); err != nil {
			return within(indexed("machines", i), err)
		}
		if earlier := slices.Index(names, name); earlier < i {
			return fmt.Errorf("machines[%d].name: %q is also the name of machines[%d]", i, name, earlier)
		}
	}
	return nil
}

func (s *Stage) validateMachineActuators() error {
	if s.Actuator != nil && len(s.Machines) > 1 && !s.SharedRate {
		return errors.New("actuator: cannot run several machines at rates of their own; give each machine an actuator, or set shared_rate")
	}
	for i, m := range s.Machines {
		if m.Actuator == nil {
			continue
		}
		if s.Actuator != nil {
			return fmt.Errorf("machines[%d].actuator: the stage has an actuator too; keep one of them", i)
		}
		alone := *s
		alone.Actuator = m.Actuator
		err := alone.validateActuator()
		if err != nil && strings.HasPrefix(err.Error(), "actuator") { // other keys are the stage's
			err = within(indexed("machines", i), err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
