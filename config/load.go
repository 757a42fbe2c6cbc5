package config

import (
	"github.com/spf13/pflag"

	"github.com/takt-control/takt/config/internal/decode"
	"github.com/takt-control/takt/config/text"
)

// maxFileBytes is ample for thousands of lines.
const maxFileBytes = 4 << 20

// Load reads and validates a YAML, TOML or JSON file. Flags that were marked
// with BindFlag override TAKT_ variables, which override the file. flags may
// be nil.
func Load(path string, flags *pflag.FlagSet) (*Settings, error) {
	data, err := text.ReadFile(path, maxFileBytes)
	if err != nil {
		return nil, err
	}
	return Parse(text.Name(path), data, flags)
}

// Parse is Load for settings in memory. name stands for the file: it appears
// in errors, and its extension gives the format.
func Parse(name string, data []byte, flags *pflag.FlagSet) (*Settings, error) {
	if len(data) > maxFileBytes {
		return nil, decode.AtLine(name, 0, text.TooLarge(maxFileBytes))
	}
	root, err := new(decode.Parser).Parse(name, data)
	if err != nil {
		return nil, err
	}
	s := &Settings{places: decode.Places{File: name, Root: root}}
	decoder.SetDefaults(s)
	if err = decoder.Assign("", root, s); err == nil {
		err = s.override(flags)
	}
	if err == nil {
		err = s.validate()
	}
	if err != nil {
		return nil, s.places.Locate(err)
	}
	return s, nil
}

// Default returns the settings that hold where there is no file: the defaults,
// under the environment and the flags as for Load. They have no lines.
func Default(flags *pflag.FlagSet) (*Settings, error) {
	return withoutFile(flags, (*Settings).validateSections)
}

func withoutFile(flags *pflag.FlagSet, validate func(*Settings) error) (*Settings, error) {
	s := &Settings{places: decode.Places{File: "the default settings"}}
	decoder.SetDefaults(s)
	err := s.override(flags)
	if err == nil {
		err = validate(s)
	}
	if err != nil {
		return nil, s.places.Locate(err)
	}
	return s, nil
}
