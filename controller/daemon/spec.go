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
}

func specOf(settings *config.Settings, line *config.Line) *spec {
	s := &spec{Line: line, core: settings.Controller(line), stages: line.StageNames()}
	data, _ := json.Marshal(s.core) // as in each checkpoint
	s.digest = crc32.ChecksumIEEE(data)
	return s
}
