package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config"
)

// settingsFlags are the flags that choose a settings file and a line in it.
type settingsFlags struct {
	path string
	line string
}

// addConfig adds --config.
func (f *settingsFlags) addConfig(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.path, "config", "c", "", "settings `FILE` in YAML, TOML or JSON")
	_ = cmd.MarkFlagFilename("config", "yaml", "yml", "toml", "json") // fails only for an unknown flag
}

// addConfigAndLine adds --config and --line.
func (f *settingsFlags) addConfigAndLine(cmd *cobra.Command) {
	f.addConfig(cmd)
	cmd.Flags().StringVar(&f.line, "line", "", "`NAME` of the line, if there are several")
}

// load reads the settings, under the flags that config.BindFlag has marked.
func (f *settingsFlags) load(cmd *cobra.Command) (*config.Settings, error) {
	if f.path == "" {
		return nil, badInput(errors.New("--config FILE is required"))
	}
	settings, err := config.Load(f.path, cmd.Flags())
	return settings, badInput(err)
}

// loadLine reads the settings and picks the line.
func (f *settingsFlags) loadLine(cmd *cobra.Command) (*config.Settings, *config.Line, error) {
	settings, err := f.load(cmd)
	if err != nil {
		return nil, nil, err
	}
	line, err := settings.Line(f.line)
	return settings, line, badInput(err)
}
