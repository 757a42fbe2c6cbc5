package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Limits on what is decoded.
const (
	MaxMessageBytes = 64 << 10
	MaxDepth        = 16 // of nested objects and arrays, in unknown fields too
	MaxIDBytes      = 128
	MaxNameBytes    = 64
	MaxStages       = 64
	MaxAmount       = 1e18 // of work, or of a rate
	MaxSpan         = 1e9  // seconds in due_in, or from now to any instant
)

// The codes of an Error.
const (
	CodeInvalid     = "invalid"     // a field is missing, malformed or out of range
	CodeTooLarge    = "too_large"   // past MaxMessageBytes or MaxDepth
	CodeConflict    = "conflict"    // the id is known, with other content
	CodeFull        = "full"        // the line has its limit of pending tasks
	CodeUnavailable = "unavailable" // the outcome is unknown; send the same again
)

// Error is a refusal: a code for programs and a sentence for people.
type Error struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// Refusal is the answer to a refused request.
type Refusal struct {
	Error *Error `json:"error"`
}

func invalid(format string, args ...any) error {
	return &Error{CodeInvalid, fmt.Sprintf(format, args...)}
}

// DecodeEvent reads and validates an event of the given kind. With an error,
// always an *Error, it returns as much of a known kind as it could read.
func DecodeEvent(kind string, data []byte) (Event, error) {
	switch kind {
	case EventArrival:
		return decode[Arrival](data)
	case EventReport:
		return decode[Report](data)
	case EventUpdate:
		return decode[Update](data)
	case EventCancel:
		return decode[Cancel](data)
	case EventStage:
		return decode[StageChange](data)
	}
	return nil, invalid("%.40q is no kind of event; use arrival, report, update, cancel or stage", kind)
}

// DecodeQuote reads an arrival that needs no id.
func DecodeQuote(data []byte) (a Arrival, err error) {
	if err = unmarshal(data, &a); err != nil {
		return a, err
	}
	if a.ID == "" {
		return a, a.validateTerms()
	}
	return a, a.Validate()
}

// DecodePlanRequest reads a request for a page of the plan; it may be empty.
func DecodePlanRequest(data []byte) (PlanRequest, error) {
	if len(bytes.TrimSpace(data)) == 0 {
		return PlanRequest{}, nil
	}
	return decode[PlanRequest](data)
}

// DecodeCommand reads and validates a command.
func DecodeCommand(data []byte) (Command, error) {
	// An absent rate must not read as an order to stop.
	const absent = -1
	command := Command{Rate: absent}
	if err := unmarshal(data, &command); err != nil {
		return Command{}, err
	}
	return command, command.Validate()
}

func decode[M interface{ Validate() error }](data []byte) (message M, err error) {
	if err = unmarshal(data, &message); err != nil {
		return message, err
	}
	return message, message.Validate()
}

func unmarshal(data []byte, message any) error {
	if len(data) > MaxMessageBytes {
		return &Error{CodeTooLarge, fmt.Sprintf("the message has %d bytes; the limit is %d", len(data), MaxMessageBytes)}
	}
	// Windows tools add a byte-order mark, and PLCs pad strings with NULs.
	data = bytes.Trim(bytes.TrimPrefix(data, []byte("\xef\xbb\xbf")), " \t\r\n\x00")
	switch {
	case !utf8.Valid(data):
		return invalid("the message is not UTF-8")
	case len(data) == 0 || data[0] != '{':
		return invalid("the message is not a JSON object")
	case nestsTooDeep(data):
		return &Error{CodeTooLarge, fmt.Sprintf("the message nests more than %d deep", MaxDepth)}
	}
	if err := json.Unmarshal(data, message); err != nil {
		return explain(err, data)
	}
	return nil
}

func nestsTooDeep(data []byte) bool {
	depth, quoted := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			quoted = !quoted
		case quoted:
			if c == '\\' {
				i++
			}
		case c == '{' || c == '[':
			if depth++; depth > MaxDepth {
				return true
			}
		case c == '}' || c == ']':
			depth--
		}
	}
	return false
}

// explain rewords a decoding error in the sender's terms.
func explain(err error, data []byte) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return invalid("the message is not JSON: %v, at byte %d", syntax, syntax.Offset)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		wanted := map[reflect.Kind]string{
			reflect.String: "a string", reflect.Float64: "a finite number", reflect.Slice: "an array", reflect.Struct: "an object",
			reflect.Map: "an object", reflect.Bool: "true or false",
			reflect.Int: "a whole number", reflect.Uint64: "a whole number",
		}[mismatch.Type.Kind()]
		return invalid("%s: expected %s, found %.40s", mismatch.Field, wanted, mismatch.Value)
	}
	// Only instants remain, and their errors do not name the field.
	var fields map[string]json.RawMessage
	_ = json.Unmarshal(data, &fields) // known to be an object
	field := "an instant"
	for _, name := range []string{"deadline", "arrival", "at", "until", "issued", "valid_until"} {
		if value, ok := fields[name]; ok && new(time.Time).UnmarshalJSON(value) != nil {
			field = name
			break
		}
	}
	return invalid("%s: expected an RFC 3339 string with a zone, such as \"2030-01-31T08:00:00.25Z\"", field)
}

func checkID(field, id string) error {
	switch {
	case id == "":
		return invalid("%s: missing", field)
	case len(id) > MaxIDBytes:
		return invalid("%s: %d bytes long; the limit is %d", field, len(id), MaxIDBytes)
	case strings.ContainsFunc(id, unicode.IsControl):
		return invalid("%s: %q has a control character", field, id)
	case strings.ContainsRune(id, utf8.RuneError):
		// JSON turns every broken character into this one, merging distinct ids.
		return invalid("%s: %q has a broken character", field, id)
	}
	return nil
}

func isAmount(x float64) bool { return x >= 0 && x <= MaxAmount }
