package config

import (
	"errors"
	"fmt"
)

// Actuator says how a stage's rate reaches its device, which is sent rate × Scale.
type Actuator struct {
	Type   string  `json:"type"` // cpufreq or modbus
	Scale  float64 `json:"scale"`
	Remote bool    `json:"remote"` // driven by `takt agent`, not by `takt run`

	// For cpufreq.
	Policy *int   `json:"policy"`
	Root   string `json:"root"`

	// For modbus.
	Address   string `json:"address"`
	Unit      int    `json:"unit"`
	Register  *int   `json:"register"` // the wire address
	Function  int    `json:"function"`
	Signed    bool   `json:"signed"`
	Words     int    `json:"words"`
	WordOrder string `json:"word_order"`
}

func (a *Actuator) setDefaults() {
	*a = Actuator{Root: "/sys/devices/system/cpu/cpufreq", Unit: 1, Function: 6, Words: 1, WordOrder: "high_first"}
}

func (s *Stage) validateActuator() error {
	if s.Actuator == nil {
		return nil
	}
	if s.Actuator.Type == "modbus" && s.FallbackRate == nil {
		return errors.New("fallback_rate: is required with a modbus actuator, as full speed may not be safe for a machine")
	}
	return within("actuator", s.Actuator.validate())
}

func (a *Actuator) validate() error {
	if err := oneOf("type", a.Type, "cpufreq", "modbus"); err != nil {
		return err
	}
	switch {
	case a.Scale <= 0:
		return errors.New("scale: is required, and must be above 0")
	case a.Type == "cpufreq" && (a.Policy == nil || *a.Policy < 0):
		return errors.New("policy: is required: the N of the policyN directory")
	case a.Type == "cpufreq":
		return nil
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
		oneOf("word_order", a.WordOrder, "high_first", "low_first"),
	)
}

// validateDevices refuses two stages that one process would steer through one device.
func validateDevices(lines []Line) error {
	users := map[string]string{}
	for i := range lines {
		for j := range lines[i].Stages {
			a := lines[i].Stages[j].Actuator
			if a == nil || a.Type == "cpufreq" && a.Remote {
				continue // remote policies may be on different hosts
			}
			key := fmt.Sprintf("lines[%d].stages[%d].actuator", i, j)
			if earlier, taken := users[a.device()]; taken {
				return fmt.Errorf("%s: %s is also driven by %s", key, a.device(), earlier)
			}
			users[a.device()] = key
		}
	}
	return nil
}

func (a *Actuator) device() string {
	if a.Type == "cpufreq" {
		return fmt.Sprintf("%s/policy%d", a.Root, *a.Policy)
	}
	return fmt.Sprintf("register %d of unit %d at %s", *a.Register, a.Unit, a.Address)
}
