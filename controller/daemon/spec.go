package daemon

import (
	"encoding/json"
	"hash/crc32"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller"
)

// spec is the settings of one line.
type spec struct {
	*config.Line
	core   controller.Config
	stages []string
	digest uint32 // of core
	// firstMachine is how many machines the line has before each stage.
	firstMachine []int
}

func specOf(settings *config.Settings, line *config.Line) *spec {
	s := &spec{Line: line, core: settings.Controller(line), stages: line.StageNames()}
	data, _ := json.Marshal(s.core) // as in each checkpoint
	s.digest = crc32.ChecksumIEEE(data)
	machines := 0
	for j := range s.core.Stages {
		s.firstMachine = append(s.firstMachine, machines)
		machines += s.core.Stages[j].MachineCount()
	}
	return s
}

// machineName is what messages call a machine: "" if it is its stage's only one.
func machineName(stage *controller.Stage, machine int) string {
	if stage.MachineCount() == 1 {
		return ""
	}
	return stage.Machines[machine]
}
