package decode

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/takt-control/takt/config/text"
)

// Decoder stores trees in structs. Its functions are all required. They are
// given a pointer to each value, and ignore those of types that they do not know.
type Decoder struct {
	Defaults func(section any) // is called before a struct's keys are read
	Finish   func(section any) // is called after
	// Expand returns the long form of a value that has a short one, and else n.
	// Its errors continue a sentence that starts with the key.
	Expand func(value any, n *Node) (*Node, error)
	// Verbatim is a type of string that keeps its spaces and its case.
	Verbatim reflect.Type
}

// SetDefaults applies the defaults to the struct that section points to, and to those in it.
func (d *Decoder) SetDefaults(section any) { d.applyDefaults(reflect.ValueOf(section).Elem()) }

// Assign stores n in what dst points to, which holds its default. Errors start with path.
func (d *Decoder) Assign(path string, n *Node, dst any) error {
	return d.assign(path, n, reflect.ValueOf(dst).Elem())
}

// AssignSection is Assign for a struct that must not be null.
func (d *Decoder) AssignSection(path string, n *Node, section any) error {
	return d.assignSection(path, n, reflect.ValueOf(section).Elem())
}

func (d *Decoder) applyDefaults(v reflect.Value) {
	if v.Kind() != reflect.Struct {
		return
	}
	d.Defaults(v.Addr().Interface())
	for _, f := range Fields(v.Type()) {
		d.applyDefaults(v.FieldByIndex(f.Index))
	}
}

// assign stores n in dst, which holds its default. Unlike viper's decoding it
// never truncates, wraps or guesses a unit. A null keeps the default, except
// in place of a number or a switch, where it is more likely a value that got lost.
func (d *Decoder) assign(path string, n *Node, dst reflect.Value) error {
	if n.Kind == Null {
		if dst.CanFloat() || dst.CanInt() || dst.Kind() == reflect.Bool {
			return fmt.Errorf("%s: has no value; give one, or remove the key", path)
		}
		return nil
	}
	n, err := d.Expand(dst.Addr().Interface(), n)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	switch dst.Kind() {
	case reflect.Pointer:
		dst.Set(reflect.New(dst.Type().Elem()))
		d.applyDefaults(dst.Elem())
		return d.assign(path, n, dst.Elem())
	case reflect.Struct:
		return d.assignSection(path, n, dst)
	case reflect.Slice:
		return d.assignList(path, n, dst)
	}
	if n.Kind != Scalar {
		return fmt.Errorf("%s: must be a single value; put quotes around one that starts with [ or {", path)
	}
	if err := d.assignScalar(n.Text, dst); err != nil {
		return fmt.Errorf("%s: %s %w", path, text.Quote(n.Text), err)
	}
	return nil
}

func (d *Decoder) assignSection(path string, n *Node, dst reflect.Value) error {
	fields := Fields(dst.Type())
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.Key
	}
	switch {
	case n.Kind != Mapping && path == "":
		return fmt.Errorf("must hold keys with values (%s)", text.List(keys))
	case n.Kind != Mapping:
		return fmt.Errorf("%s: must hold keys with values (%s)", path, text.List(keys))
	}
	given := make([]bool, len(keys))
	for _, e := range n.Entries {
		i := slices.Index(keys, strings.ToLower(strings.TrimSpace(e.Key)))
		switch {
		case i < 0 && path == "" && (strings.HasPrefix(e.Key, "x-") || e.Key == "$schema"):
			continue // room for YAML anchors and editors' hints
		case i < 0:
			return unknownKey(path, e, keys)
		case given[i]:
			return fmt.Errorf("%s: is given twice", Join(path, keys[i]))
		}
		given[i] = true
		if err := d.assign(Join(path, keys[i]), e.Value, dst.FieldByIndex(fields[i].Index)); err != nil {
			return err
		}
	}
	d.Finish(dst.Addr().Interface())
	return nil
}

func unknownKey(path string, e Entry, keys []string) error {
	key, _, glued := strings.Cut(e.Key, ":") // what follows may be a password
	advice := Suggest(key, keys)
	switch {
	case glued:
		advice = "a colon needs a space after it"
	case strings.Contains(key, "."):
		advice = "nest the keys instead of joining them with dots"
	case e.Value.Kind == Null && strings.IndexAny(key, "0123456789") == 0:
		advice = "a number takes a decimal point, not a comma" // {k: 1,5}
	case e.Value.Kind == Null && !strings.HasSuffix(advice, "?"):
		advice += "; inside { }, a value with a comma needs quotes" // {days: sat,sun}
	}
	return fmt.Errorf("%s: unknown key; %s", Join(path, text.Printable(key)), advice)
}

func (d *Decoder) assignList(path string, n *Node, dst reflect.Value) error {
	if n.Kind != List {
		return fmt.Errorf("%s: must be a list (in YAML, start each entry with \"- \")", path)
	}
	dst.Set(reflect.MakeSlice(dst.Type(), len(n.Items), len(n.Items)))
	for i, item := range n.Items {
		if item.Kind == Null {
			return fmt.Errorf("%s: is empty", Indexed(path, i))
		}
		d.applyDefaults(dst.Index(i))
		if err := d.assign(Indexed(path, i), item, dst.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

// assignScalar's errors continue a sentence that starts with the value.
func (d *Decoder) assignScalar(written string, dst reflect.Value) error {
	value := strings.TrimSpace(written)
	switch {
	case dst.Type() == d.Verbatim:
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
