package config

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

const (
	anchors = "x-plc: &plc {type: modbus, address: '127.0.0.1:502'}\nx-bus: &bus {type: modbus, address: /dev/ttyS9}\n" +
		"x-ua: &ua {type: opcua, endpoint: 'opc.tcp://127.0.0.1:4840', node: 'ns=1;s=A'}\n"
	counted  = "defaults: {work: [1, 1], due_in: 9s}, inputs: {arrived: {<<: *plc, register: 0}}"
	finishes = "inputs: {finished: {<<: *plc, register: 1}}"
)

// twoStages takes more keys for the line, and for its stages a and b.
func twoStages(line, a, b string) string {
	const stage = "cost: {model: power, k: 1, alpha: 3}, max_rate: 2, fallback_rate: 1"
	return anchors + fmt.Sprintf("lines: [{name: l, stages: [{name: a, %s, %s}, {name: b, %s, %s}], %s}]", stage, a, stage, b, line)
}

func TestTagsThatAreRefused(t *testing.T) {
	arrived := func(keys string) string {
		return twoStages("defaults: {work: [1, 1], due_in: 9s}, inputs: {arrived: {"+keys+"}}", "", "")
	}
	for mention, settings := range map[string]string{
		"arrived: needs defaults.work":                  twoStages("inputs: {arrived: {<<: *plc, register: 0}}", "", ""),
		"overload: reject":                              twoStages(counted+", overload: reject", "", ""),
		"needs the line's inputs.arrived":               twoStages("", finishes, ""),
		"stages[0].inputs.finished: parts can overtake": twoStages(counted, "machines: 2, "+finishes, ""),
		`on the machines of stage "a"`:                  twoStages(counted, "machines: 2", finishes),
		"machines[1].inputs.finished: parts can":        twoStages(counted, "machines: [x, {name: y, "+finishes+"}]", ""),
		"counters belong in the stage's":                twoStages(counted, "machines: [{name: y, "+finishes+"}]", ""),
		"needs the stage's finished counter":            twoStages(counted, "inputs: {scrapped: {<<: *plc, register: 1}}", ""),
		"the stage has a running tag too":               twoStages("", "inputs: &r {running: {<<: *plc, register: 1}}, machines: [x, {name: y, inputs: *r}]", ""),
		"parts pass it by":                              twoStages(strings.Replace(counted, "[1,", "[0,", 1), finishes, ""),
		"is written to by lines[0].heartbeat":           twoStages(counted+", heartbeat: {<<: *plc, register: 1}", finishes, ""),
		"heartbeat.table: input cannot be written":      twoStages("heartbeat: {<<: *plc, register: 1, table: input}", "", ""),
		"running.bit: must be from 0 to 15":             twoStages("", "inputs: {running: {<<: *plc, register: 1, bit: 16}}", ""),
		"inputs.poll: must be at least":                 twoStages("inputs: {poll: 1ms}", "inputs: {running: {<<: *plc, register: 1}}", ""),
		"need the same baud":                            twoStages("heartbeat: {<<: *bus, register: 1, baud: 9600}", "actuator: {<<: *bus, register: 2, scale: 1}", ""),
		"only one master":                               twoStages("heartbeat: {<<: *bus, register: 1, remote: true}", "actuator: {<<: *bus, register: 2, scale: 1}", ""),
		"machines[1].actuator: GPU 0 is also driven":    twoStages("", "machines: [{name: x, actuator: &g {type: nvidia, gpu: 0, scale: 1}}, {name: y, actuator: *g}]", ""),
		"gpu: must be one GPU's":                        twoStages("", "actuator: {type: nvidia, gpu: '0,1', scale: 1}", ""),
		"actuator.method: \"SetSpeed\" is not a node":   twoStages("", "actuator: {<<: *ua, scale: 1, method: SetSpeed}", ""),
		"unit: must be from 1 to 247":                   arrived("<<: *bus, register: 0, unit: 0"),
		"unit: must be from 1 to 247, not 248":          arrived("<<: *plc, register: 0, address: 'rtuovertcp://127.0.0.1:502', unit: 248"),
		"actuator.unit: must be from 1 to 247":          twoStages("", "actuator: {<<: *plc, register: 0, scale: 1, address: 'rtuovertcp://127.0.0.1:502', unit: 0}", ""),
		"would miss short pulses":                       arrived("<<: *plc, register: 0, table: coil"),
		"more than 16 bits":                             arrived("<<: *plc, register: 0, wrap: 100000"),
		"words: must be 2 for a float":                  arrived("<<: *plc, register: 0, float: true"),
		"or a serial port":                              arrived("<<: *plc, register: 0, address: plc"),
		`node: "Count" is not a node id`:                arrived("<<: *ua, node: Count"),
		"certificate: is required":                      arrived("<<: *ua, server_certificate: plc.der"),
		"security: must be sign or encrypt":             arrived("<<: *ua, server_certificate: plc.der, security: none"),
		"must not hold a user":                          arrived("<<: *ua, endpoint: 'opc.tcp://me:secret@plc:4840'"),
	} {
		if _, err := Parse("line.yaml", []byte(settings), nil); err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("got %v, want %q", err, mention)
		}
	}
}

func TestCountersMayPrecedeAPool(t *testing.T) {
	s := mustParse(t, "line.yaml", twoStages(counted, finishes, "machines: [x, {name: y, inputs: {running: {<<: *bus, register: 2}}}]"))
	var names []string
	inputs := s.Lines[0].InputList()
	for _, input := range inputs {
		names = append(names, input.Name)
	}
	if got := strings.Join(names, " "); got != "arrived a.finished b.y.running" {
		t.Fatalf("the inputs are %s", got)
	}
	if got := inputs[2].Tag.Timeout; got != 300*time.Millisecond {
		t.Errorf("the time-out on a serial port is %v", got)
	}
	if got := *s.Controller(&s.Lines[0]).Margin; got != 0.25 {
		t.Errorf("the margin for two stages polled every 50 ms is %g", got)
	}
}

func TestLevelsHaveSettings(t *testing.T) {
	const levels = "x-cost: &cost {model: levels, levels: [{rate: 20, power: 475, setting: 1410}, {rate: 16, power: 282, setting: 1080}]}\n" +
		"lines: [{name: l, stages: [{name: a, cost: *cost}, {name: b, cost: *cost, actuator: {type: nvidia, gpu: 0}}]}]"
	stage := &mustParse(t, "line.yaml", levels).Lines[0].Stages[1]
	for rate, want := range map[float64]float64{0: 0, 1: 1080, 16: 1080, 16.1: 1410, 20: 1410, 99: 1410} {
		if got := stage.Setting(stage.Actuator, rate); got != want {
			t.Errorf("a rate of %g is sent as %g, not %g", rate, got, want)
		}
	}
	for mention, instead := range map[string]string{
		"scale: is required, unless every level": "",
		`levels[1].setting: "fast" is not`:       ", setting: fast",
		"levels[1].setting: must be above 0":     ", setting: -5",
	} {
		_, err := Parse("line.yaml", []byte(strings.Replace(levels, ", setting: 1080", instead, 1)), nil)
		if err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("got %v, want %q", err, mention)
		}
	}
}
