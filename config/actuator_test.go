package config

import (
	"fmt"
	"strings"
	"testing"
)

func withActuators(actuators ...string) []byte {
	settings := []byte("lines:\n- name: press\n  stages:\n")
	for j, actuator := range actuators {
		settings = fmt.Appendf(settings, "  - {name: s%d, cost: {model: power, k: 1, alpha: 3}, fallback_rate: 1, actuator: {%s}}\n", j, actuator)
	}
	return settings
}

const (
	somePolicy = "type: cpufreq, policy: 0, scale: 1e6"
	someGPU    = "type: nvidia, scale: 1, gpu: "
	someDrive  = "type: modbus, address: '127.0.0.1:502', "
)

func TestActuatorsThatAreRefused(t *testing.T) {
	for mention, actuators := range map[string][]string{
		"policy0 is also driven":   {somePolicy + ", root: a", somePolicy + ", root: ./a/"},
		"register 2 of unit 1":     {someDrive + "scale: 1, register: 1, words: 2, function: 16", someDrive + "scale: 1, register: 2"},
		"GPU 0 is also driven":     {someGPU + "'0'", someGPU + "'00'"},
		"GPU GPU-5fa1-c2 is also":  {someGPU + "GPU-5fa1-c2", someGPU + "gpu-5FA1-C2"},
		"00000000:AF:00.0 is also": {someGPU + "'00000000:AF:00.0'", someGPU + "'af:0.0'"},
		"at plc:502 is also":       {"type: modbus, scale: 1, register: 1, address: 'plc:502'", "type: modbus, scale: 1, register: 1, address: 'PLC:502'"},
		"at COM10 is also":         {"type: modbus, scale: 1, register: 1, address: 'rtu://COM10'", `type: modbus, scale: 1, register: 1, address: '\\.\COM10'`},
		"reverse a signed drive":   {someDrive + "register: 1, scale: -1"},
		"repeat: must be at least": {someDrive + "register: 1, scale: 1, repeat: 0s"},
		`did you mean "hold"`:      {somePolicy + ", idle: hol"},
	} {
		if _, err := Parse("line.yaml", withActuators(actuators...), nil); err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("got %v, want %q", err, mention)
		}
	}
}

func TestOnlyTheHostsPoliciesImplyItsEnergyCounters(t *testing.T) {
	for keys, want := range map[string]string{"": hostPowercap, "root: trial": "", "powercap: ''": "", "root: trial, powercap: beside": "beside"} {
		settings := mustParse(t, "line.yaml", string(withActuators(somePolicy+", "+keys)))
		if got := settings.Lines[0].Stages[0].Actuator.PowercapRoot(); got != want {
			t.Errorf("with %q: %q", keys, got)
		}
	}
}
