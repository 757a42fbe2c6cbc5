package config

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/wire"
)

// The values of an Actuator's keywords, besides a Tag's. docs/actuators.md explains them.
const (
	CPUFreq = "cpufreq"
	NVIDIA  = "nvidia"

	IdleNext     = "next"
	IdleHold     = "hold"
	IdleSlowest  = "slowest"
	IdleStop     = "stop"
	IdleFallback = "fallback"

	ByEither   = "auto"
	ByGovernor = "userspace"
	ByLimits   = "limits"
)

const (
	hostCPUFreq  = "/sys/devices/system/cpu/cpufreq"
	hostPowercap = "/sys/class/powercap"
	// minDeviceSpan keeps a mistyped span from flooding a device.
	minDeviceSpan = 10 * time.Millisecond
	defaultRepeat = 500 * time.Millisecond
	// Each write to a GPU starts a process, which may have to start the driver.
	gpuRepeat, gpuTimeout = 10 * time.Second, 10 * time.Second
)

// gpuID is an index, a UUID or a PCI address, and never a list or an option.
var gpuID = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z:.-]{0,63}$`)

// Actuator says how a stage's rate reaches its device, which is sent what Stage.Setting gives.
type Actuator struct {
	Type   string        `json:"type"`
	Scale  float64       `json:"scale"`
	Remote bool          `json:"remote"` // driven by `takt agent`, not by `takt run`
	Idle   string        `json:"idle"`   // what a stage without a task is sent
	Repeat time.Duration `json:"repeat"` // how often an unchanged rate is written again

	// For cpufreq.
	Policy *int   `json:"policy"`
	Root   string `json:"root"`
	Method string `json:"method"` // for opcua, the node id of a method to call on Node
	// Powercap is as written, so nil if absent; PowercapRoot applies the default.
	Powercap *string `json:"powercap"`

	// For modbus and opcua, as in a Tag.
	Address   string        `json:"address"`
	Unit      int           `json:"unit"`
	Register  *int          `json:"register"`
	Function  int           `json:"function"`
	Signed    bool          `json:"signed"`
	Words     int           `json:"words"`
	WordOrder string        `json:"word_order"`
	Timeout   time.Duration `json:"timeout"` // for nvidia too
	Float     bool          `json:"float"`
	Node      string        `json:"node"`
	SerialPort
	OPCUAServer

	// For nvidia.
	GPU     string `json:"gpu"`
	Command string `json:"command"`
}

func (a *Actuator) setDefaults() {
	t := defaultTag()
	*a = Actuator{
		Repeat: unsetSpan, Timeout: t.Timeout,
		Root: hostCPUFreq, Method: ByEither,
		Unit: t.Unit, Function: t.Function, Words: t.Words, WordOrder: t.WordOrder, SerialPort: t.SerialPort,
		Command: "nvidia-smi",
	}
}

func (a *Actuator) finish() {
	// An idle CPU is readied for its next task, which is free. An idle machine is
	// stopped, as its motor would go on turning. A GPU is slow to change its clock.
	idle, repeat, t := IdleNext, defaultRepeat, a.Tag()
	switch {
	case t != nil:
		t.applyDependentDefaults()
		idle, a.Timeout, a.Security = IdleStop, t.Timeout, t.Security
	case a.Type == NVIDIA:
		idle, repeat = IdleHold, gpuRepeat
	}
	if a.Repeat == unsetSpan {
		a.Repeat = repeat
	}
	if a.Timeout == unsetSpan {
		a.Timeout = gpuTimeout
	}
	a.Idle = cmp.Or(a.Idle, idle)
}

// Tag returns the tag that a machine's speed is written to, and nil for a CPU or a GPU.
func (a *Actuator) Tag() *Tag {
	if a.Type != Modbus && a.Type != OPCUA {
		return nil
	}
	t := &Tag{
		Type: a.Type, Timeout: a.Timeout, Address: a.Address, Unit: a.Unit, Table: HoldingRegisters, Register: a.Register,
		Function: a.Function, Signed: a.Signed, Float: a.Float, Words: a.Words, WordOrder: a.WordOrder,
		SerialPort: a.SerialPort, OPCUAServer: a.OPCUAServer, Node: a.Node,
	}
	if a.Type == OPCUA && a.Method != ByEither {
		t.Method = a.Method
	}
	return t
}

// Device names what is written to: a policy's directory, a GPU or a tag.
func (a *Actuator) Device() string {
	switch a.Type {
	case CPUFreq:
		return filepath.Join(a.Root, fmt.Sprint("policy", *a.Policy))
	case NVIDIA:
		return "GPU " + plainGPU(a.GPU)
	case OPCUA:
		return a.Tag().String()
	}
	return (&Tag{Address: a.Address, Unit: a.Unit, Register: a.Register}).String()
}

// plainGPU gives all the spellings of one index, UUID or PCI address as one.
func plainGPU(id string) string {
	id = strings.ToLower(id)
	if digits, isUUID := strings.CutPrefix(id, "gpu-"); isUUID {
		return "GPU-" + digits
	}
	if index, err := strconv.Atoi(id); err == nil {
		return strconv.Itoa(index)
	}
	var domain, bus, slot, function uint
	if strings.Count(id, ":") == 1 {
		id = "0:" + id
	}
	if n, _ := fmt.Sscanf(id, "%x:%x:%x.%x", &domain, &bus, &slot, &function); n >= 3 {
		return fmt.Sprintf("%08X:%02X:%02X.%X", domain, bus, slot, function)
	}
	return id
}

// PowercapRoot returns where the CPUs' energy counters are, or "" for nowhere.
// The host's own counters are the default only for the host's own policies.
func (a *Actuator) PowercapRoot() string {
	switch {
	case a.Type != CPUFreq:
		return ""
	case a.Powercap != nil:
		return *a.Powercap
	case filepath.ToSlash(filepath.Clean(a.Root)) == hostCPUFreq:
		return hostPowercap
	}
	return ""
}

// Driven is an actuator, and the machines whose commands it follows.
type Driven struct {
	Actuator *Actuator
	// Name is its machine's wire.MachineKey or, if it drives several, the stage's name.
	Name     string
	Machines []string // by wire.MachineKey
	key      string   // in the settings, from the stage
}

// Actuators lists the stage's actuators: one for each machine that has its own,
// or else one for all.
func (s *Stage) Actuators() (driven []Driven) {
	all := Driven{Actuator: s.Actuator, Name: s.Name, key: "actuator"}
	for i, m := range s.MachineList() {
		name := wire.MachineKey(s.Name, s.wireName(m))
		if all.Machines = append(all.Machines, name); m.Actuator != s.Actuator {
			driven = append(driven, Driven{m.Actuator, name, []string{name}, indexed("machines", i) + ".actuator"})
		}
	}
	if s.Actuator != nil {
		driven = append(driven, all)
	}
	return driven
}

// wireName is a machine's name in commands and events, where a stage's only one has none.
func (s *Stage) wireName(m Machine) string {
	if len(s.Machines) < 2 {
		return ""
	}
	return m.Name
}

func (s *Stage) validateActuator() error {
	a := s.Actuator
	if a == nil {
		return nil
	}
	if a.Tag() != nil && s.FallbackRate == nil {
		return fmt.Errorf("fallback_rate: is required with an actuator of type %s, as full speed may not be safe for a machine", a.Type)
	}
	if err := within("actuator", a.validate(s.everyLevelHasSetting())); err != nil {
		return err
	}
	return s.validateSettings(a)
}

func (a *Actuator) reverses() bool {
	return a.Type == OPCUA || a.Type == Modbus && (a.Signed || a.Float)
}

func (a *Actuator) validate(scaleIsSpare bool) error {
	if err := cmp.Or(
		oneOf("type", a.Type, CPUFreq, Modbus, OPCUA, NVIDIA),
		oneOf("idle", a.Idle, IdleNext, IdleHold, IdleSlowest, IdleStop, IdleFallback),
		deviceSpan("repeat", a.Repeat),
	); err != nil {
		return err
	}
	if a.Scale == 0 && !scaleIsSpare || a.Scale < 0 && !a.reverses() {
		return errors.New("scale: is required, unless every level has a setting, and must be above 0, unless it is to reverse a signed drive")
	}
	switch t := a.Tag(); {
	case a.Type == CPUFreq:
		return a.validatePolicy()
	case a.Type == NVIDIA:
		return a.validateGPU()
	case t.Method != "":
		return cmp.Or(t.validate(true), validNode("method", t.Method))
	default:
		return t.validate(true)
	}
}

func (a *Actuator) validatePolicy() error {
	switch {
	case a.Policy == nil || *a.Policy < 0:
		return errors.New("policy: is required: the N of the policyN directory")
	case a.Root == "":
		return errors.New("root: must not be empty")
	}
	return oneOf("method", a.Method, ByEither, ByGovernor, ByLimits)
}

func (a *Actuator) validateGPU() error {
	switch {
	case strings.HasPrefix(a.GPU, "MIG-"):
		return errors.New("gpu: a MIG slice has no clock of its own; name the whole GPU")
	case !gpuID.MatchString(a.GPU):
		return fmt.Errorf("gpu: must be one GPU's UUID or index, as nvidia-smi -L lists them, not %s", text.Quote(a.GPU))
	case a.Command == "":
		return errors.New("command: must not be empty")
	}
	return deviceSpan("timeout", a.Timeout)
}

func deviceSpan(key string, span time.Duration) error {
	if span < minDeviceSpan {
		return fmt.Errorf("%s: must be at least %v, not %v", key, minDeviceSpan, span)
	}
	return nil
}
