package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// CodeIgnored is the code of a notice that an event was taken without one of its fields.
const CodeIgnored = "ignored_field"

// ReadEvent is DecodeEvent for messages as gateways write them, and is what the
// daemon uses. It also takes ids that are numbers, numbers in quotes, Unix
// times, looser forms of RFC 3339, and control characters around a name.
//
// An event can do without some of its fields. If one of those is bad it is left
// out, and ignored says why.
func ReadEvent(kind string, data []byte) (event Event, ignored []string, err error) {
	event, err = DecodeEvent(kind, data)
	// An escape may hide a control character in a stage's name, which only the line can judge.
	if err == nil && !bytes.Contains(data, []byte(`\`)) || event == nil {
		return event, nil, err
	}
	message, tidyErr := tidy(data)
	if tidyErr != nil {
		return event, nil, tidyErr
	}
	for {
		event, err = DecodeEvent(kind, message.encode())
		field, err := message.blame(err)
		if !slices.Contains(dispensable(kind, message), field) || message.fields[field] == nil {
			return event, ignored, err
		}
		ignored = append(ignored, err.Error())
		delete(message.fields, field)
	}
}

// ReadQuote is DecodeQuote for the forms that ReadEvent takes.
func ReadQuote(data []byte) (Arrival, error) {
	message, err := tidy(data)
	if err != nil {
		return Arrival{}, err
	}
	arrival, err := DecodeQuote(message.encode())
	_, err = message.blame(err)
	return arrival, err
}

// dispensable lists the fields without which an event still means what was
// meant. A machine's stop is not its stage's, and a derating is no recovery.
func dispensable(kind string, message *tidied) []string {
	switch {
	case kind == EventArrival:
		return []string{"family"}
	case kind == EventReport:
		return []string{"at", "remaining", "machine"}
	case kind == EventStage && string(message.fields["state"]) == strconv.Quote(Down):
		return []string{"until", "max_rate"}
	case kind == EventStage:
		return []string{"until"}
	}
	return nil
}

// tidied is a message with each known field in its strict form, where it has one.
type tidied struct {
	fields map[string]json.RawMessage
	faults map[string]error // why a field has none
}

// A converter returns a value in its strict form, or nil for an empty one.
type converter func(value json.RawMessage) (any, error)

var converters = map[string]converter{
	"id": toName, "task": toName, "family": toName, "stage": toName, "machine": toName, "state": toKeyword,
	"due_in": toNumber, "remaining": toNumber, "max_rate": toNumber, "work": toNumbers,
	"deadline": toInstant, "arrival": toInstant, "at": toInstant, "until": toInstant,
}

func tidy(data []byte) (*tidied, error) {
	var given map[string]json.RawMessage
	if len(data) <= MaxMessageBytes {
		data = escapeControls(bytes.TrimFunc(data, unicode.IsControl))
	}
	if err := unmarshal(data, &given); err != nil {
		return nil, err
	}
	message := &tidied{map[string]json.RawMessage{}, map[string]error{}}
	for key, value := range given {
		name := strings.ToLower(key)
		convert := converters[name]
		if convert == nil || string(value) == "null" {
			continue
		}
		if _, twice := message.fields[name]; twice {
			return nil, invalid("%s: given twice", name)
		}
		if strict, err := convert(value); err != nil {
			message.faults[name] = invalid("%s: %v", name, err)
		} else {
			value, _ = json.Marshal(strict) // converters give only what encodes
		}
		message.fields[name] = value
	}
	return message, nil
}

func (m *tidied) encode() []byte {
	data, _ := json.Marshal(m.fields) // the values are JSON already
	return data
}

// blame returns the field that an error is about, and the best account of it.
func (m *tidied) blame(err error) (field string, _ error) {
	if err == nil {
		return "", nil
	}
	field, _, _ = strings.Cut(err.Error(), ":")
	if fault := m.faults[field]; fault != nil {
		return field, fault
	}
	return field, err
}

// escapeControls mends strings into which a gateway has pasted a scanner's bytes as they came.
func escapeControls(data []byte) []byte {
	escaped, quoted := make([]byte, 0, len(data)), false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case quoted && c < ' ':
			escaped = fmt.Appendf(escaped, `\u%04x`, c)
		case quoted && c == '\\' && i+1 < len(data):
			escaped = append(escaped, c, data[i+1])
			i++
		default:
			quoted = quoted != (c == '"')
			escaped = append(escaped, c)
		}
	}
	return escaped
}

// scalar returns a string's content without the control characters around it, or a number's digits.
func scalar(value json.RawMessage) (text string, quoted bool, err error) {
	if json.Unmarshal(value, &text) == nil {
		return strings.TrimFunc(text, unicode.IsControl), true, nil
	}
	if c := value[0]; c != '-' && (c < '0' || c > '9') {
		return "", false, fmt.Errorf("expected a string or a number, found %.40s", strings.Join(strings.Fields(string(value)), " "))
	}
	return string(value), false, nil
}

var (
	wholeNumber = regexp.MustCompile(`^(-?\d+)(\.0+)?$`)
	decimal     = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$`)
	unixTime    = regexp.MustCompile(`^(\d+)(?:\.(\d+))?$`)
	dateTime    = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d)(:\d\d(?:[.,]\d+)?)? ?(?:([Zz]|UTC)|([-+]\d\d):?(\d\d)?)?$`)
)

// toName keeps a number's digits as they were written, since a float would round a long barcode.
func toName(value json.RawMessage) (any, error) {
	text, quoted, err := scalar(value)
	if err != nil || quoted {
		return text, err
	}
	const exactDigits = 15
	if match := wholeNumber.FindStringSubmatch(text); match != nil && (match[2] == "" || len(match[1]) <= exactDigits) {
		return match[1], nil
	}
	return nil, fmt.Errorf("%.40s is a number that could be spelt in several ways, or may have been rounded; send a string or a whole number", text)
}

func toKeyword(value json.RawMessage) (any, error) {
	text, _, err := scalar(value)
	return strings.ToLower(strings.TrimSpace(text)), err
}

func toNumber(value json.RawMessage) (any, error) {
	text, _, err := scalar(value)
	if text = strings.TrimSpace(text); err == nil && text == "" {
		return nil, nil
	}
	if number, rangeErr := strconv.ParseFloat(text, 64); rangeErr == nil && decimal.MatchString(text) {
		return number, nil
	}
	if strings.Contains(text, ",") {
		return nil, fmt.Errorf("the comma in %.40q could be a decimal one or a separator of thousands; use a point, and no commas", text)
	}
	return nil, fmt.Errorf("expected a finite number, found %.40s", strings.Join(strings.Fields(string(value)), " "))
}

func toNumbers(value json.RawMessage) (any, error) {
	var items []json.RawMessage
	if json.Unmarshal(value, &items) != nil {
		return nil, errors.New("expected an array, with a number for each stage")
	}
	numbers := make([]any, len(items))
	for i, item := range items {
		var err error
		if numbers[i], err = toNumber(item); err != nil {
			return nil, err
		}
	}
	return numbers, nil
}

func toInstant(value json.RawMessage) (any, error) {
	text, _, err := scalar(value)
	if text = strings.TrimSpace(text); err != nil || text == "" {
		return nil, err
	}
	if decimal.MatchString(text) {
		return fromUnix(text)
	}
	match := dateTime.FindStringSubmatch(text)
	if match == nil {
		return nil, fmt.Errorf("%.40q is not an instant; give one such as \"2030-01-31T08:00:00.25Z\", or a Unix time", text)
	}
	date, minutes, seconds, zone := match[1], match[2], (match[3] + ":00")[:max(len(match[3]), 3)], "Z"
	switch {
	case match[5] != "":
		zone = match[5] + ":" + (match[6] + "00")[:2]
	case match[4] == "":
		return nil, fmt.Errorf("%.40q has no zone, so it could be anyone's local time; add Z or an offset", text)
	}
	instant, err := time.Parse(time.RFC3339, date+"T"+minutes+seconds+zone)
	if err == nil {
		_, err = instant.MarshalText() // it checks the offset's range, which Parse does not
	}
	if err != nil {
		return nil, fmt.Errorf("%.40q is no date and time", text)
	}
	return instant, nil
}

// fromUnix tells the unit by the count of digits. From 2001 to 2286, seconds
// have 10, milliseconds 13, microseconds 16 and nanoseconds 19.
func fromUnix(text string) (any, error) {
	digits := text
	if number, err := strconv.ParseFloat(text, 64); err == nil && strings.ContainsAny(text, "eE") {
		digits = strconv.FormatFloat(number, 'f', -1, 64)
	}
	match := unixTime.FindStringSubmatch(digits)
	if match == nil || digits[0] == '0' || !slices.Contains([]int{10, 13, 16, 19}, len(match[1])) {
		return nil, fmt.Errorf("%.40s is not a Unix time of this age, in seconds or milliseconds; it could be a span, or a date without separators", text)
	}
	digits = match[1] + match[2] + "000000000"
	seconds, _ := strconv.ParseInt(digits[:10], 10, 64)
	nanoseconds, _ := strconv.ParseInt(digits[10:19], 10, 64)
	return time.Unix(seconds, nanoseconds).UTC(), nil
}
