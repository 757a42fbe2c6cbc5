package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/sim"
)

// stretchLog is the file behind --log. A nil one writes nothing.
type stretchLog struct {
	file *os.File
	log  *sim.Log
}

func addLogFlag(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVar(path, "log", "", "write each stretch at one rate to this CSV `FILE`")
}

// createStretchLog refuses to overwrite one of the inputs.
func createStretchLog(path string, line *sim.Line, inputs ...string) (*stretchLog, error) {
	if path == "" {
		return nil, nil
	}
	if err := refuseOverwrite("--log", path, inputs); err != nil {
		return nil, err
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, badInput(fmt.Errorf("--log: %w", err))
	}
	return &stretchLog{file, sim.NewLog(file, line)}, nil
}

func (l *stretchLog) recorder(policy sim.Policy) func(sim.Stretch) {
	if l == nil {
		return nil
	}
	return func(stretch sim.Stretch) { l.log.Add(policy, stretch) }
}

func (l *stretchLog) close() error {
	if l == nil {
		return nil
	}
	return errors.Join(l.log.Flush(), l.file.Close())
}
