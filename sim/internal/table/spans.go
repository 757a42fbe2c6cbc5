package table

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/text"
)

// maxSpanBytes is above a row's limit, as spans may carry whole requests.
const maxSpanBytes = 16 << 20

var (
	jsonOpening = regexp.MustCompile(`\A(?:\s*(?:\x60{3}|//|#).*\n)*\s*(\[\s*)?\{`)
	otlpKey     = regexp.MustCompile(`"(resourceSpans|scopeSpans|instrumentationLibrarySpans)"\s*:\s*\[`)
	jaegerKeys  = regexp.MustCompile(`"spans"\s*:\s*\[\s*\{(?s:.*?)"(operationName|spanID)"\s*:`)
)

var spanColumns = []string{"trace id", "span id", "parent span id", "name", "service", "start (ns)", "end (ns)"}

func holdsSpans(sample []byte) bool {
	return jsonOpening.Match(sample) && (otlpKey.Match(sample) || jaegerKeys.Match(sample))
}

// scalar is any JSON value as text. A float64 would round times.
type scalar string

func (s *scalar) UnmarshalJSON(data []byte) error {
	value := string(data)
	if value[0] == '{' { // OTLP wraps a value in its type
		_, rest := cutJSON(value[1:])
		value, _ = cutJSON(rest)
	}
	if *s = ""; value != "" && value != "null" {
		*s = scalar(unquote(value))
	}
	return nil
}

type tag struct{ Key, Value scalar }

// process is an OTLP resource or a Jaeger process.
type process struct {
	ServiceName      scalar
	Attributes, Tags []tag
}

func (p *process) fields() []field {
	fields := withTags([]field{{"service", string(p.ServiceName)}}, p.Attributes, p.Tags)
	for _, f := range fields {
		if f.key == "service.name" {
			fields[0].value = f.value
		}
	}
	return fields
}

func withTags(fields []field, lists ...[]tag) []field {
	for _, tags := range lists {
		for _, t := range tags[:min(len(tags), maxAttributes)] {
			fields = append(fields, field{string(t.Key), string(t.Value)})
		}
	}
	return fields
}

// span has the keys of both formats, which match in any case.
type span struct {
	TraceID, SpanID, ParentSpanID      scalar
	Name, OperationName                scalar
	StartTimeUnixNano, EndTimeUnixNano scalar
	StartTime, Duration                scalar // µs
	References                         []struct{ RefType, SpanID scalar }
	ProcessID                          scalar
	Process                            *process
	Attributes, Tags                   []tag
}

func (s *span) fields() []field {
	parent, start, end := s.ParentSpanID, string(s.StartTimeUnixNano), string(s.EndTimeUnixNano)
	var follows scalar // a span that only follows another is neither a root nor within it
	for _, reference := range s.References {
		if reference.RefType == "FOLLOWS_FROM" {
			follows = "after " + reference.SpanID
		} else {
			parent = cmp.Or(parent, reference.SpanID)
		}
	}
	if s.StartTime != "" {
		start, end = string(s.StartTime), string(s.Duration) // as they are, for the error if they are no numbers
		from, badStart := parseMicroseconds(start)
		length, badLength := parseMicroseconds(end)
		if badStart == nil && badLength == nil {
			start, end = strconv.FormatInt(from, 10), strconv.FormatInt(from+length, 10)
		}
	}
	if end == "0" { // still open
		end = ""
	}
	id := func(hex scalar) string { return strings.ToLower(string(hex)) }
	fields := make([]field, 0, len(spanColumns)+len(s.Attributes)+len(s.Tags))
	fields = append(fields, field{"trace id", id(s.TraceID)}, field{"span id", id(s.SpanID)}, field{"parent span id", id(cmp.Or(parent, follows))},
		field{"name", string(cmp.Or(s.Name, s.OperationName))}, field{"start (ns)", start}, field{"end (ns)", end})
	return withTags(fields, s.Attributes, s.Tags)
}

// parseMicroseconds returns nanoseconds, small enough that two can be added.
func parseMicroseconds(number string) (int64, error) {
	if !isDecimal(number) {
		return 0, errNotNumber
	}
	at, err := parseInstant(number, Unit{-6, 1})
	if err != nil || at.seconds > lastUnixSecond || at.seconds < -lastUnixSecond {
		return 0, errHugeTime
	}
	return at.seconds*1e9 + at.atto/1e9, nil
}

// spanReader walks the outer levels of the JSON token by token, and decodes
// one span at a time.
type spanReader struct {
	decoder *json.Decoder
	budget  *rowBudget
	emit    func(object) bool
	count   int
}

// spanGroup is an OTLP resource or a Jaeger trace. Its spans are held until
// their service is known, which Jaeger gives last.
type spanGroup struct {
	services map[scalar][]field // by process id, which OTLP leaves empty
	held     []heldSpan
}

type heldSpan struct {
	object
	process scalar
}

// readSpans passes each span of OTLP or Jaeger JSON to emit. On failure it
// returns the number of the span that was to come.
func readSpans(r io.Reader, emit func(object) bool) (number int, err error) {
	s := spanReader{budget: &rowBudget{r: &nestingGuard{r: &asideFilter{r: r}}, left: maxSpanBytes}, emit: emit}
	s.decoder = json.NewDecoder(s.budget)
	for err == nil && s.decoder.More() { // a collector writes an object on each line
		err = s.walk(nil)
	}
	if err == nil {
		if _, err = s.decoder.Token(); errors.Is(err, io.EOF) {
			return s.count, err
		}
	}
	mismatch, mistyped := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case mistyped:
		err = fmt.Errorf("has a JSON %s at %s, where OTLP and Jaeger have none", mismatch.Value, text.Quote(cmp.Or(mismatch.Field, "the top of a span or resource")))
	case errors.Is(err, errLongRow):
		err = fmt.Errorf("has a span or another value longer than the limit of %d MiB", maxSpanBytes>>20)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		err = errors.New("is cut short")
	case errors.As(err, new(*json.SyntaxError)):
		err = fmt.Errorf("is not valid JSON near byte %d: %w", s.decoder.InputOffset(), err)
	}
	return s.count + 1, err
}

func (s *spanReader) decode(value any) error {
	s.budget.left = maxSpanBytes
	return s.decoder.Decode(value)
}

// walk reads one value. An object begins a group, unless it is a scope within one.
func (s *spanReader) walk(within *spanGroup) error {
	s.budget.left = maxSpanBytes
	opening, err := s.decoder.Token()
	if opening != json.Delim('[') && opening != json.Delim('{') {
		return err
	}
	group := cmp.Or(within, &spanGroup{})
	for err == nil && s.decoder.More() {
		if opening == json.Delim('[') {
			err = s.walk(within)
		} else {
			err = s.member(group)
		}
	}
	if err == nil {
		_, err = s.decoder.Token()
	}
	if err == nil && within == nil {
		err = s.release(group)
	}
	return err
}

func (s *spanReader) member(group *spanGroup) error {
	key, err := s.decoder.Token()
	if err != nil {
		return err
	}
	switch key {
	case "data", "result", "trace", "traces", "batches", "resourceSpans":
		return s.walk(nil)
	case "scopeSpans", "instrumentationLibrarySpans":
		return s.walk(group)
	case "spans":
		return s.spans(group)
	case "resource":
		var resource process
		err = s.decode(&resource)
		group.services = map[scalar][]field{"": resource.fields()}
	case "processes":
		var processes map[scalar]process
		err = s.decode(&processes)
		group.services = map[scalar][]field{}
		for id, p := range processes {
			group.services[id] = p.fields()
		}
	default:
		err = s.decode(new(json.RawMessage))
	}
	return err
}

func (s *spanReader) spans(group *spanGroup) error {
	opening, err := s.decoder.Token()
	if err != nil || opening == nil {
		return err
	} else if opening != json.Delim('[') {
		return errors.New(`has "spans" that are not a list`)
	}
	for s.decoder.More() {
		var next span
		if err := s.decode(&next); err != nil {
			return err
		}
		s.count++
		held := heldSpan{object{number: s.count, fields: next.fields()}, next.ProcessID}
		if next.Process != nil {
			held.shared = next.Process.fields()
		}
		if group.held = append(group.held, held); group.services != nil {
			if err := s.release(group); err != nil {
				return err
			}
		} else if len(group.held) > maxHeldRows {
			return errHeld
		}
	}
	_, err = s.decoder.Token()
	return err
}

func (s *spanReader) release(group *spanGroup) error {
	for _, held := range group.held {
		if held.shared == nil {
			held.shared = group.services[held.process]
		}
		if !s.emit(held.object) {
			return errStopped
		}
	}
	group.held = group.held[:0]
	return nil
}

// asideFilter blanks the lines that are comments or code fences.
type asideFilter struct {
	r             io.Reader
	inLine, aside bool
}

func (f *asideFilter) Read(p []byte) (int, error) {
	n, err := f.r.Read(p)
	for i, c := range p[:n] {
		if c == '\n' {
			f.inLine, f.aside = false, false
		} else if !f.inLine && c > ' ' {
			f.inLine, f.aside = true, c == '`' || c == '#' || c == '/'
		}
		if f.aside {
			p[i] = ' '
		}
	}
	return n, err
}

// nestingGuard fails once the JSON that passes through it is nested too deeply.
type nestingGuard struct {
	r               io.Reader
	depth           int
	quoted, escaped bool
}

func (g *nestingGuard) Read(p []byte) (int, error) {
	if g.depth > maxNesting {
		return 0, errNesting
	}
	n, err := g.r.Read(p)
	for i, c := range p[:n] {
		switch {
		case c == '\n': // which no string holds
			g.quoted, g.escaped = false, false
		case g.escaped:
			g.escaped = false
		case c == '"':
			g.quoted = !g.quoted
		case g.quoted:
			g.escaped = c == '\\'
		case c == '{' || c == '[':
			if g.depth++; g.depth > maxNesting {
				return i, errNesting
			}
		case c == '}' || c == ']':
			g.depth--
		}
	}
	return n, err
}
