// Package config reads and validates takt's settings.
//
// Reading is strict: an unknown key, a value of the wrong kind or a broken
// rule is an error that names the file, the line and the key. Each section has
// a file with its type, its defaults and a validate method, whose errors start
// with the key relative to the section. A field's json tag is its key.
package config

import (
	"errors"
	"fmt"

	"github.com/takt-control/takt/config/internal/decode"
	"github.com/takt-control/takt/config/text"
)

// Settings is a whole settings file, with the defaults applied.
type Settings struct {
	NATS   NATS   `json:"nats"`
	Store  Store  `json:"store"`
	HTTP   HTTP   `json:"http"`
	MQTT   MQTT   `json:"mqtt"`
	Log    Log    `json:"log"`
	Solver Solver `json:"solver"`
	Lines  []Line `json:"lines"`

	places decode.Places
}

func (s *Settings) validate() error {
	return firstError(s.validateSections(), s.validateLines())
}

func (s *Settings) validateSections() error {
	return firstError(
		within("nats", s.NATS.validate()),
		within("store", s.Store.validate()),
		within("http", s.HTTP.validate()),
		within("mqtt", s.MQTT.validate()),
		within("log", s.Log.validate()),
		within("solver", s.Solver.validate()),
	)
}

func (s *Settings) validateLines() error {
	if len(s.Lines) == 0 {
		return errors.New("lines: at least one line is required")
	}
	named := make(map[string]int, len(s.Lines))
	for i := range s.Lines {
		line := &s.Lines[i]
		if err := line.validate(s.Controller(line)); err != nil {
			return within(indexed("lines", i), err)
		}
		if earlier, taken := named[line.Name]; taken {
			return fmt.Errorf("lines[%d].name: %q is also the name of lines[%d]", i, line.Name, earlier)
		}
		named[line.Name] = i
	}
	return validateDevices(s.Lines)
}

// CheckRun reports what `takt run` needs beyond valid settings.
func (s *Settings) CheckRun() error {
	err := firstError(
		within("nats", s.NATS.checkRun()),
		within("store", s.Store.checkRun(&s.NATS)),
		within("http", s.HTTP.checkRun()),
		within("mqtt", s.MQTT.checkRun(&s.NATS)),
	)
	for i := 0; err == nil && i < len(s.Lines); i++ {
		err = within(indexed("lines", i), s.Lines[i].checkRun())
	}
	return s.places.Locate(err)
}

// Line returns the line of that name, or with no name the only line.
func (s *Settings) Line(name string) (*Line, error) {
	names := make([]string, len(s.Lines))
	for i := range s.Lines {
		names[i] = s.Lines[i].Name
		if names[i] == name || name == "" && len(s.Lines) == 1 {
			return &s.Lines[i], nil
		}
	}
	if name == "" {
		return nil, fmt.Errorf("%s has %d lines: choose one with --line (%s)", s.places.File, len(names), text.List(names))
	}
	return nil, fmt.Errorf("%s has no line %q; %s", s.places.File, name, decode.Suggest(name, names))
}
