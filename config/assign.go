package config

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/takt-control/takt/config/text"
)

// A section may implement these, on its pointer.
type (
	defaulter interface{ setDefaults() } // called before its keys are read
	finisher  interface{ finish() }      // called after
)

type field struct {
	key   string
	index []int
}

// knownKeys spares the tasks of a large problem from reflecting on their type each time.
var knownKeys sync.Map

// keysOf lists a struct's keys, those of embedded structs included.
func keysOf(t reflect.Type) []field {
	if known, ok := knownKeys.Load(t); ok {
		return known.([]field)
	}
	var fields []field
	for _, f := range reflect.VisibleFields(t) {
		if key, _, _ := strings.Cut(f.Tag.Get("json"), ","); key != "" && key != "-" {
			fields = append(fields, field{key, f.Index})
		}
	}
	knownKeys.Store(t, fields)
	return fields
}

func join(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}

func applyDefaults(v reflect.Value) {
	if v.Kind() != reflect.Struct {
		return
	}
	if section, ok := v.Addr().Interface().(defaulter); ok {
		section.setDefaults()
	}
	for _, f := range keysOf(v.Type()) {
		applyDefaults(v.FieldByIndex(f.index))
	}
}

// assign stores n in dst, which holds its default. Unlike viper's decoding it
// never truncates, wraps or guesses a unit. A null keeps the default, except
// in place of a number or a switch, where it is more likely a value that got lost.
func assign(path string, n *node, dst reflect.Value) error {
	if n.kind == null {
		if dst.CanFloat() || dst.CanInt() || dst.Kind() == reflect.Bool {
			return fmt.Errorf("%s: has no value; give one, or remove the key", path)
		}
		return nil
	}
	switch dst.Kind() {
	case reflect.Pointer:
		dst.Set(reflect.New(dst.Type().Elem()))
		applyDefaults(dst.Elem())
		return assign(path, n, dst.Elem())
	case reflect.Struct:
		return assignSection(path, n, dst)
	case reflect.Slice:
		return assignList(path, n, dst)
	}
	if n.kind != scalar {
		return fmt.Errorf("%s: must be a single value; put quotes around one that starts with [ or {", path)
	}
	if err := assignScalar(n.text, dst); err != nil {
		return fmt.Errorf("%s: %s %w", path, text.Quote(n.text), err)
	}
	return nil
}

func assignSection(path string, n *node, dst reflect.Value) error {
	fields := keysOf(dst.Type())
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.key
	}
	switch {
	case n.kind != mapping && path == "":
		return fmt.Errorf("must hold keys with values (%s)", text.List(keys))
	case n.kind != mapping:
		return fmt.Errorf("%s: must hold keys with values (%s)", path, text.List(keys))
	}
	given := make([]bool, len(keys))
	for _, e := range n.entries {
		i := slices.Index(keys, strings.ToLower(strings.TrimSpace(e.key)))
		switch {
		case i < 0 && path == "" && (strings.HasPrefix(e.key, "x-") || e.key == "$schema"):
			continue // room for YAML anchors and editors' hints
		case i < 0:
			return unknownKey(path, e, keys)
		case given[i]:
			return fmt.Errorf("%s: is given twice", join(path, keys[i]))
		}
		given[i] = true
		if err := assign(join(path, keys[i]), e.value, dst.FieldByIndex(fields[i].index)); err != nil {
			return err
		}
	}
	if section, ok := dst.Addr().Interface().(finisher); ok {
		section.finish()
	}
	return nil
}

func unknownKey(path string, e entry, keys []string) error {
	key, _, glued := strings.Cut(e.key, ":") // what follows may be a password
	advice := suggest(key, keys)
	switch {
	case glued:
		advice = "a colon needs a space after it"
	case strings.Contains(key, "."):
		advice = "nest the keys instead of joining them with dots"
	case e.value.kind == null && strings.IndexAny(key, "0123456789") == 0:
		advice = "a number takes a decimal point, not a comma" // {k: 1,5}
	}
	return fmt.Errorf("%s: unknown key; %s", join(path, text.Printable(key)), advice)
}

func assignList(path string, n *node, dst reflect.Value) error {
	if n.kind != list {
		return fmt.Errorf("%s: must be a list (in YAML, start each entry with \"- \")", path)
	}
	dst.Set(reflect.MakeSlice(dst.Type(), len(n.items), len(n.items)))
	for i, item := range n.items {
		if item.kind == null {
			return fmt.Errorf("%s: is empty", indexed(path, i))
		}
		applyDefaults(dst.Index(i))
		if err := assign(indexed(path, i), item, dst.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

// assignScalar's errors continue a sentence that starts with the value.
func assignScalar(written string, dst reflect.Value) error {
	value := strings.TrimSpace(written)
	switch {
	case dst.Type() == reflect.TypeFor[Secret]():
		dst.SetString(written)
	case dst.Type() == reflect.TypeFor[string]():
		dst.SetString(value)
	case dst.Kind() == reflect.String: // a keyword, such as a solver.Model
		dst.SetString(strings.ToLower(value))
	case dst.Type() == reflect.TypeFor[time.Duration]():
		span, err := text.ParseDuration(value)
		dst.SetInt(int64(span))
		return err
	case dst.Kind() == reflect.Bool:
		value = strings.ToLower(value)
		dst.SetBool(slices.Contains([]string{"true", "yes", "on", "1"}, value))
		if !dst.Bool() && !slices.Contains([]string{"false", "no", "off", "0"}, value) {
			return errors.New("is not true or false")
		}
	default:
		return assignNumber(value, dst)
	}
	return nil
}

func assignNumber(value string, dst reflect.Value) error {
	number, err := strconv.ParseFloat(value, 64)
	if digits, hex := strings.CutPrefix(value, "0x"); hex { // as drive manuals give registers
		var whole uint64
		whole, err = strconv.ParseUint(digits, 16, 32)
		number = float64(whole)
	}
	switch {
	case err != nil && strings.Contains(value, ","):
		return errors.New("is not a number; write it with a decimal point and no commas")
	case err != nil || math.IsNaN(number) || math.IsInf(number, 0):
		return errors.New("is not a finite number")
	case dst.CanFloat():
		dst.SetFloat(number)
	case number != math.Trunc(number):
		return errors.New("is not a whole number")
	case math.Abs(number) > 1<<53, dst.CanInt() && dst.OverflowInt(int64(number)),
		dst.CanUint() && (number < 0 || dst.OverflowUint(uint64(number))):
		return errors.New("is out of range")
	case dst.CanInt():
		dst.SetInt(int64(number))
	default:
		dst.SetUint(uint64(number))
	}
	return nil
}
