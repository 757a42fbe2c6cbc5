package wire

import (
	"bytes"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"
)

const schemaDir = "../../docs/schemas"

var schemaTypes = map[string]any{
	"arrival": Arrival{}, "report": Report{}, "update": Update{}, "cancel": Cancel{}, "stage": StageChange{},
	"quote-request": Arrival{}, "plan-request": PlanRequest{},
	"answer": Answer{}, "quote": Quote{}, "plan": Plan{}, "status": Status{}, "refusal": Refusal{},
	"command": Command{}, "notice": Notice{}, "health": Health{}, "recount": Recount{}, "inputs": InputsStatus{},
}

func compileSchema(t *testing.T, name string) *jsonschema.Schema {
	t.Helper()
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	schema, err := compiler.Compile(filepath.Join(schemaDir, name+".json"))
	if err != nil {
		t.Fatal(err)
	}
	return schema
}

func TestSchemasMatchTheTypes(t *testing.T) {
	files, err := os.ReadDir(schemaDir)
	if err != nil || len(files) != len(schemaTypes) {
		t.Errorf("%d schemas for %d messages: %v", len(files), len(schemaTypes), err)
	}
	for name, message := range schemaTypes {
		compareShapes(t, name, compileSchema(t, name), reflect.TypeOf(message), false)
	}
}

// compareShapes requires the same fields, kinds, nulls and optional fields on both sides.
func compareShapes(t *testing.T, path string, schema *jsonschema.Schema, goType reflect.Type, omitted bool) {
	if schema.Ref != nil {
		schema = schema.Ref
	}
	var want []string
	if goType.Kind() == reflect.Pointer {
		if goType = goType.Elem(); !omitted && path != "refusal.error" {
			want = append(want, "null")
		}
	}
	want = append(want, map[reflect.Kind]string{
		reflect.String: "string", reflect.Bool: "boolean", reflect.Float64: "number", reflect.Int: "integer", reflect.Uint64: "integer",
		reflect.Slice: "array", reflect.Struct: "object", reflect.Map: "object",
	}[goType.Kind()])
	switch goType {
	case reflect.TypeFor[time.Time]():
		if want[len(want)-1] = "string"; schema.Format == nil || schema.Format.Name != "date-time" {
			t.Errorf("%s: an instant needs the format date-time", path)
		}
	case reflect.TypeFor[StageRef](), reflect.TypeFor[MachineRef]():
		want = append(want, "integer")
	}
	if got := schema.Types.ToStrings(); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("%s: the schema says %v, and Go %v", path, got, want)
		return
	}
	switch {
	case goType.Kind() == reflect.Slice:
		compareShapes(t, path+"[]", schema.Items2020, goType.Elem(), false)
	case goType.Kind() == reflect.Map:
		compareShapes(t, path+".*", schema.AdditionalProperties.(*jsonschema.Schema), goType.Elem(), false)
	case slices.Contains(want, "object"):
		compareFields(t, path, schema, goType)
	}
}

func compareFields(t *testing.T, path string, schema *jsonschema.Schema, goType reflect.Type) {
	unmatched := maps.Clone(schema.Properties)
	for _, field := range reflect.VisibleFields(goType) {
		if field.Anonymous {
			continue
		}
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		property, at := unmatched[name], path+"."+name
		if delete(unmatched, name); property == nil {
			t.Errorf("%s is missing from its file in docs/schemas", at)
			continue
		}
		optional := strings.HasPrefix(options, "omit") || at == "quote-request.id"
		if slices.Contains(schema.Required, name) == optional {
			t.Errorf("%s: optional in Go is %v, and the schema disagrees", at, optional)
		}
		compareShapes(t, at, property, field.Type, optional)
	}
	for name := range unmatched {
		t.Errorf("%s.%s is not in the Go type", path, name)
	}
}

// TestSchemasAgreeWithTheDecoders spoils each field of a good message in turn.
func TestSchemasAgreeWithTheDecoders(t *testing.T) {
	const instant = `"2030-01-31T08:00:00Z"`
	values := []string{
		"", `""`, `"a"`, `"up"`, `"started"`, `"a\nb"`, `"` + strings.Repeat("x", MaxIDBytes) + `"`, `"` + strings.Repeat("x", MaxIDBytes+1) + `"`,
		instant, `"2030-01-31 08:00"`, "0", "1", "-1", "1.5", "1e9", "2e9", "1e18", "2e18", "true", "{}", "[]", "[0]", "[-1]", "[null]", `["1"]`,
		"[" + strings.Repeat("1,", MaxStages-1) + "1]", "[" + strings.Repeat("1,", MaxStages) + "1]",
	}
	for name, good := range map[string]string{
		"arrival": `{"id":"a","work":[1],"due_in":1}`, "report": `{"task":"a","stage":0,"state":"progress"}`,
		"update": `{"task":"a","due_in":1}`, "cancel": `{"task":"a"}`, "stage": `{"stage":"cut","state":"up"}`,
	} {
		schema := compileSchema(t, name)
		for field := range schema.Properties {
			for _, value := range values {
				// Which stages there are is the line's to say, and JSON Schema takes 1e9 for an integer.
				if (field == "stage" || field == "machine") && (value == "-1" || strings.Contains(value, "e") && value[0] != '"') {
					continue
				}
				var fields map[string]json.RawMessage
				_ = json.Unmarshal([]byte(good), &fields)
				if fields[field] = []byte(value); value == "" {
					delete(fields, field)
				}
				data, _ := json.Marshal(fields)
				instance, _ := jsonschema.UnmarshalJSON(bytes.NewReader(data))
				_, decoderErr := DecodeEvent(name, data)
				if schemaErr := schema.Validate(instance); (schemaErr == nil) != (decoderErr == nil) {
					t.Errorf("%s: the schema says %v, and the decoder %v", data, schemaErr, decoderErr)
				}
			}
		}
	}
}
