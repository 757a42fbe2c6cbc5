package decode

import (
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"sync"

	"github.com/takt-control/takt/config/text"
)

// Field is a struct's field that has a key.
type Field struct {
	Key   string
	Index []int
}

// knownKeys spares the tasks of a large problem from reflecting on their type each time.
var knownKeys sync.Map

// Fields lists a struct's keys, those of embedded structs included.
func Fields(t reflect.Type) []Field {
	if known, ok := knownKeys.Load(t); ok {
		return known.([]Field)
	}
	var fields []Field
	for _, f := range reflect.VisibleFields(t) {
		if key, _, _ := strings.Cut(f.Tag.Get("json"), ","); key != "" && key != "-" {
			fields = append(fields, Field{key, f.Index})
		}
	}
	knownKeys.Store(t, fields)
	return fields
}

// Join returns the path of a key in a section.
func Join(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}

// Indexed returns the path of a list's entry.
func Indexed(path string, i int) string { return path + "[" + strconv.Itoa(i) + "]" }

// Suggest names the choice that was probably meant, or else all of them.
func Suggest(given string, choices []string) string {
	if meant, ok := text.Nearest(given, choices); ok {
		return fmt.Sprintf("did you mean %q?", meant)
	}
	return "use one of: " + text.List(choices)
}

// SingleValues returns pointers to the single values outside the lists of the
// struct that section points to, by path.
func SingleValues(section any) map[string]any {
	values := map[string]any{}
	var walk func(path string, v reflect.Value)
	walk = func(path string, v reflect.Value) {
		switch v.Kind() {
		case reflect.Struct:
			for _, f := range Fields(v.Type()) {
				walk(Join(path, f.Key), v.FieldByIndex(f.Index))
			}
		case reflect.Slice:
		default:
			values[path] = v.Addr().Interface()
		}
	}
	walk("", reflect.ValueOf(section).Elem())
	return values
}
