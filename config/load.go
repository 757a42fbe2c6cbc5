package config

import (
	"reflect"

	"github.com/spf13/pflag"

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
		return nil, atLine(name, 0, text.TooLarge(maxFileBytes))
	}
	root, err := (&treeParser{}).parse(name, data)
	if err != nil {
		return nil, err
	}
	s := &Settings{places: places{file: name, root: root}}
	applyDefaults(reflect.ValueOf(s).Elem())
	if err = assign("", root, reflect.ValueOf(s).Elem()); err == nil {
		err = s.override(flags)
	}
	if err == nil {
		err = s.validate()
	}
	if err != nil {
		return nil, s.places.locate(err)
	}
	return s, nil
}
