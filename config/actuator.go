package config

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"time"
)

// The values of an Actuator's keywords. docs/cpus.md and docs/machines.md explain them.
const (
	CPUFreq = "cpufreq"
	Modbus  = "modbus"

	IdleNext     = "next"
	IdleHold     = "hold"
	IdleSlowest  = "slowest"
	IdleStop     = "stop"
	IdleFallback = "fallback"

	ByEither   = "auto"
	ByGovernor = "userspace"
	ByLimits   = "limits"

	HighFirst = "high_first"
	LowFirst  = "low_first"
)

const (
	hostCPUFreq  = "/sys/devices/system/cpu/cpufreq"
	hostPowercap = "/sys/class/powercap"
	// minDeviceSpan keeps a mistyped span from flooding a device.
	minDeviceSpan = 10 * time.Millisecond
)

// Actuator says how a stage's rate reaches its device, which is sent rate × Scale.
type Actuator struct {
	Type   string        `json:"type"`
	Scale  float64       `json:"scale"`
	Remote bool          `json:"remote"` // driven by `takt agent`, not by `takt run`
	Idle   string        `json:"idle"`   // what a stage without a task is sent
	Repeat time.Duration `json:"repeat"` // how often an unchanged rate is written again

	// For cpufreq.
	Policy *int   `json:"policy"`
	Root   string `json:"root"`
	Method string `json:"method"`
	// Powercap is as written, so nil if absent; PowercapRoot applies the default.
	Powercap *string `json:"powercap"`

	// For modbus.
	Address   string        `json:"address"`
	Unit      int           `json:"unit"`
	Register  *int          `json:"register"` // the wire address
	Function  int           `json:"function"`
	Signed    bool          `json:"signed"`
	Words     int           `json:"words"`
	WordOrder string        `json:"word_order"`
	Timeout   time.Duration `json:"timeout"`
}

func (a *Actuator) setDefaults() {
	*a = Actuator{
		Repeat: 500 * time.Millisecond,
		Root:   hostCPUFreq, Method: ByEither,
		Unit: 1, Function: 6, Words: 1, WordOrder: HighFirst, Timeout: time.Second,
	}
}

// finish readies an idle CPU for its next task, which is free, but stops an
// idle machine, whose motor would go on turning.
func (a *Actuator) finish() {
	if a.Type == Modbus {
		a.Idle = cmp.Or(a.Idle, IdleStop)
	}
	a.Idle = cmp.Or(a.Idle, IdleNext)
}

// Device names what is written to: a policy's directory, or a register.
func (a *Actuator) Device() string {
	if a.Type == CPUFreq {
		return filepath.Join(a.Root, fmt.Sprint("policy", *a.Policy))
	}
	return a.register(0)
}

func (a *Actuator) register(word int) string {
	return fmt.Sprintf("register %d of unit %d at %s", *a.Register+word, a.Unit, a.Address)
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

func (s *Stage) validateActuator() error {
	if s.Actuator == nil {
		return nil
	}
	if s.Actuator.Type == Modbus && s.FallbackRate == nil {
		return errors.New("fallback_rate: is required with a modbus actuator, as full speed may not be safe for a machine")
	}
	return within("actuator", s.Actuator.validate())
}

func (a *Actuator) validate() error {
	if err := firstError(
		oneOf("type", a.Type, CPUFreq, Modbus),
		oneOf("idle", a.Idle, IdleNext, IdleHold, IdleSlowest, IdleStop, IdleFallback),
		deviceSpan("repeat", a.Repeat),
	); err != nil {
		return err
	}
	if a.Scale == 0 || a.Scale < 0 && (a.Type != Modbus || !a.Signed) {
		return errors.New("scale: is required, and must be above 0, unless it is to reverse a signed drive")
	}
	if a.Type == CPUFreq {
		return a.validatePolicy()
	}
	return a.validateDrive()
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

func (a *Actuator) validateDrive() error {
	switch {
	case a.Register == nil:
		return errors.New("register: is required")
	case a.Function != 6 && a.Function != 16:
		return fmt.Errorf("function: must be 6 or 16, not %d", a.Function)
	case a.Words == 2 && a.Function == 6:
		return errors.New("function: must be 16 to write two words")
	}
	return firstError(
		hostPort("address", a.Address),
		between("unit", a.Unit, 0, 255),
		between("words", a.Words, 1, 2),
		between("register", *a.Register, 0, 65536-a.Words),
		oneOf("word_order", a.WordOrder, HighFirst, LowFirst),
		deviceSpan("timeout", a.Timeout),
	)
}

func deviceSpan(key string, span time.Duration) error {
	if span < minDeviceSpan {
		return fmt.Errorf("%s: must be at least %v, not %v", key, minDeviceSpan, span)
	}
	return nil
}

// validateDevices refuses two stages that one process would steer through one device.
func validateDevices(lines []Line) error {
	users := map[string]string{}
	for i := range lines {
		for j := range lines[i].Stages {
			a := lines[i].Stages[j].Actuator
			if a == nil || a.Type == CPUFreq && a.Remote {
				continue // remote policies may be on different hosts
			}
			key, devices := fmt.Sprintf("lines[%d].stages[%d].actuator", i, j), []string{a.Device()}
			if a.Type == Modbus && a.Words == 2 {
				devices = append(devices, a.register(1))
			}
			for _, device := range devices {
				if earlier, taken := users[device]; taken {
					return fmt.Errorf("%s: %s is also driven by %s", key, device, earlier)
				}
				users[device] = key
			}
		}
	}
	return nil
}
