package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/wire"
)

// The roles of an input.
const (
	Arrived  = "arrived"
	Finished = "finished"
	Scrapped = "scrapped"
	Running  = "running"
)

// LineInputs has the counter of a line's arrivals, and says how all its inputs are read.
type LineInputs struct {
	Arrived *Counter      `json:"arrived"`
	Poll    time.Duration `json:"poll"`
	Remote  bool          `json:"remote"` // read by `takt agent`, not by `takt run`
}

// StageInputs are the tags that tell of a stage, or of one of its machines.
type StageInputs struct {
	Finished *Counter `json:"finished"`
	Scrapped *Counter `json:"scrapped"`
	// IncludesScrap says that Finished counts the scrapped parts too.
	IncludesScrap bool      `json:"includes_scrap"`
	Running       *RunState `json:"running"`
}

// Counter is a tag that counts parts.
type Counter struct {
	Tag
	Wrap    int `json:"wrap"`     // the count that reads as 0; 0: as its type has it
	MaxJump int `json:"max_jump"` // the most parts that are believed of one reading
}

// RunState is a tag that says whether a stage can work. By default any value but 0 means that it can.
type RunState struct {
	Tag
	Bit  *int  `json:"bit"`  // of a status word, from 0
	Up   []int `json:"up"`   // the only values that mean that it can
	Down []int `json:"down"` // the only values that mean that it cannot
}

// Heartbeat is a tag that counts for as long as commands come.
type Heartbeat struct {
	Tag
	Repeat time.Duration `json:"repeat"`
	Remote bool          `json:"remote"` // written by `takt agent`, not by `takt run`
}

func (i *LineInputs) setDefaults() { i.Poll = 50 * time.Millisecond }
func (c *Counter) setDefaults()    { *c = Counter{Tag: defaultTag(), MaxJump: 1000} }
func (r *RunState) setDefaults()   { r.Tag = defaultTag() }
func (h *Heartbeat) setDefaults()  { *h = Heartbeat{Tag: defaultTag(), Repeat: defaultRepeat} }

func (c *Counter) finish()   { c.applyDependentDefaults() }
func (r *RunState) finish()  { r.applyDependentDefaults() }
func (h *Heartbeat) finish() { h.applyDependentDefaults() }

// Input is one of a line's input tags.
type Input struct {
	Name    string // "arrived", or a wire.MachineKey and a role, as in "fill.finished"
	Role    string
	Stage   int    // -1 for Arrived
	Machine string // as events name it
	Tag     *Tag
	Counter *Counter  // nil for Running
	State   *RunState // only for Running
	key     string    // in the settings, from the line
}

// InputList returns the line's inputs, in the order in which a part passes them.
func (l *Line) InputList() (inputs []Input) {
	if c := l.Inputs.Arrived; c != nil {
		inputs = append(inputs, Input{Name: Arrived, Role: Arrived, Stage: -1, Tag: &c.Tag, Counter: c, key: "inputs.arrived"})
	}
	add := func(j int, machine, key string, tags *StageInputs) {
		input := func(role string, tag *Tag, counter *Counter, state *RunState) {
			name := wire.MachineKey(l.Stages[j].Name, machine) + "." + role
			inputs = append(inputs, Input{name, role, j, machine, tag, counter, state, key + ".inputs." + role})
		}
		if c := tags.Finished; c != nil {
			input(Finished, &c.Tag, c, nil)
		}
		if c := tags.Scrapped; c != nil {
			input(Scrapped, &c.Tag, c, nil)
		}
		if r := tags.Running; r != nil {
			input(Running, &r.Tag, nil, r)
		}
	}
	for j := range l.Stages {
		s := &l.Stages[j]
		add(j, "", indexed("stages", j), &s.Inputs)
		for i := range s.Machines {
			add(j, s.wireName(s.Machines[i]), indexed("stages", j)+"."+indexed("machines", i), &s.Machines[i].Inputs)
		}
	}
	return inputs
}

// pollingMargin is the margin of a line with counters that sets none, and else
// nil. takt hears of an arrival and of each finish up to one poll late, and the
// events do not say how late, so no delay can be measured.
func (l *Line) pollingMargin() *time.Duration {
	if l.Inputs.Arrived == nil || l.Defaults.DueIn == nil {
		return nil
	}
	const transit = 50 * time.Millisecond // through the broker to a drive
	return new(min(time.Duration(len(l.Stages)+2)*l.Inputs.Poll+transit, *l.Defaults.DueIn/2))
}

func (l *Line) validateInputs() error {
	if h := l.Heartbeat; h != nil {
		if err := within("heartbeat", cmp.Or(h.validate(true), deviceSpan("repeat", h.Repeat))); err != nil {
			return err
		}
	}
	inputs := l.InputList()
	for _, input := range inputs {
		err := input.Tag.validate(false)
		if err == nil && input.Counter != nil {
			err = input.Counter.validateCount()
		} else if err == nil {
			err = input.State.validateStates()
		}
		if err != nil {
			return within(input.key, err)
		}
		if input.Role == Running && !slices.Contains([]*RunState{nil, input.State}, l.Stages[input.Stage].Inputs.Running) {
			return fmt.Errorf("%s: the stage has a running tag too, whose events would overrule it; keep one of them", input.key)
		}
		if input.Counter != nil {
			if err := l.canCount(input); err != nil {
				return fmt.Errorf("%s: %w", input.key, err)
			}
		}
	}
	if len(inputs) == 0 {
		return nil
	}
	return deviceSpan("inputs.poll", l.Inputs.Poll)
}

// canCount refuses a counter whose nth count need not be of the nth part.
func (l *Line) canCount(input Input) error {
	if input.Role == Arrived {
		switch {
		case l.Defaults.Work == nil || l.Defaults.DueIn == nil:
			return errors.New("needs defaults.work and defaults.due_in, since a counter gives neither")
		case l.Overload == controller.Reject:
			return errors.New("cannot be used with overload: reject, since a part that has been counted is already on the line")
		}
		return nil
	}
	stage := &l.Stages[input.Stage]
	switch pool := slices.IndexFunc(l.Stages[:input.Stage+1], func(s Stage) bool { return len(s.Machines) > 1 }); {
	case pool >= 0:
		return fmt.Errorf("parts can overtake each other on the machines of stage %q, so from there on a count cannot say which part has left; send reports with ids, or use feedback: none", l.Stages[pool].Name)
	case len(stage.Machines) == 1 && stage.Machines[0].Inputs != StageInputs{Running: stage.Machines[0].Inputs.Running}:
		return errors.New("counters belong in the stage's inputs, not in its machine's")
	case l.Inputs.Arrived == nil:
		return errors.New("needs the line's inputs.arrived, since a count cannot say which submitted task has left")
	case stage.Inputs.Finished == nil:
		return errors.New("needs the stage's finished counter too, to tell which part was scrapped")
	case l.Defaults.Work[input.Stage] == 0:
		return errors.New("defaults.work gives this stage no work, so parts pass it by")
	}
	return nil
}

func (c *Counter) validateCount() error {
	switch {
	case c.Type == Modbus && (c.Table == Coils || c.Table == DiscreteInputs):
		return errors.New("table: polling a bit would miss short pulses; let the PLC count them in a register")
	case c.Wrap != 0 && c.Wrap < 10:
		return fmt.Errorf("wrap: must be at least 10, not %d", c.Wrap)
	case c.Type == Modbus && !c.Float && int64(c.Wrap) > 1<<(16*c.Words):
		return fmt.Errorf("wrap: %d is more than %d bits can count to; check words", c.Wrap, 16*c.Words)
	}
	return between("max_jump", c.MaxJump, 1, 100_000)
}

func (r *RunState) validateStates() error {
	switch {
	case r.Up != nil && r.Down != nil:
		return errors.New("down: give it or up, not both")
	case r.Up != nil && len(r.Up) == 0:
		return errors.New("up: is empty, so the stage would never run")
	case r.Bit == nil:
		return nil
	case r.Type == Modbus:
		return between("bit", *r.Bit, 0, 16*r.Words-1)
	}
	return between("bit", *r.Bit, 0, 31)
}
