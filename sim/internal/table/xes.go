package table

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/text"
)

// Limits on XML and on JSON spans.
const (
	maxNesting    = 64
	maxAttributes = 1024    // of an event or a span
	maxHeldRows   = 500_000 // that come before the name of their trace or service
)

var (
	xmlStart    = regexp.MustCompile(`\A\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?log[\s>]|html)`)
	xmlEncoding = regexp.MustCompile(`\A<\?xml[^>]*encoding=["']([\w-]+)`)

	errNesting = fmt.Errorf("is nested more deeply than the limit of %d levels", maxNesting)
	errHeld    = fmt.Errorf("has more than the limit of %d rows before the name of their trace or service", maxHeldRows)
	// errStopped ends a reader whose table was closed early.
	errStopped = errors.New("stopped")
)

const xesCase = "case:concept:name"

// xesColumns are named as PM4Py names them. A log may first use one late.
var xesColumns = []string{xesCase, "concept:name", "time:timestamp", "lifecycle:transition", "org:resource", "concept:instance"}

// declaredEncoding returns the legacy encoding that an XML file names, or "".
func declaredEncoding(head []byte) string {
	if m := xmlEncoding.FindSubmatch(head); m != nil && !strings.HasPrefix(strings.ToLower(string(m[1])), "utf") {
		return string(m[1])
	}
	return ""
}

// xesReader makes a row of each event, with its trace's attributes as case:NAME.
type xesReader struct {
	emit   func(object) bool
	open   []string // the elements around the next token
	traces int
	trace  []field
	event  object
	held   []object // events of a trace that has no name yet
}

// readXES passes each event to emit. The decoder knows no entities but XML's
// own five, and opens no other file.
func readXES(r io.Reader, emit func(object) bool) (line int, err error) {
	budget := &rowBudget{r: r}
	decoder := xml.NewDecoder(budget)
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // already decoded
	x := xesReader{emit: emit}
	for err == nil {
		budget.left = maxRowBytes
		var token xml.Token
		token, err = decoder.RawToken()
		line, _ = decoder.InputPos()
		switch token := token.(type) {
		case xml.StartElement:
			err = x.start(token, line)
		case xml.EndElement:
			err = x.end(token.Name.Local)
		case xml.Directive:
			if strings.Contains(string(token), "ENTITY") {
				err = errors.New("declares XML entities, which are never expanded; remove its DOCTYPE")
			}
		}
	}
	syntax, malformed := errors.AsType[*xml.SyntaxError](err)
	switch {
	case malformed:
		err = fmt.Errorf("is not well-formed XML: %s", text.Quote(syntax.Msg))
	case errors.Is(err, io.EOF) && len(x.open) > 0:
		err = fmt.Errorf("is cut short, with %s still open", text.Quote(x.open[len(x.open)-1]))
	}
	return line, err
}

// inside reports whether the open elements below the root are these.
func (x *xesReader) inside(path ...string) bool {
	return len(x.open) > 0 && slices.Equal(x.open[1:], path)
}

func (x *xesReader) start(element xml.StartElement, line int) error {
	name := element.Name.Local
	switch {
	case len(x.open) == maxNesting:
		return errNesting
	case len(x.open) == 0 && name != "log":
		return fmt.Errorf("is XML with the root %s; the only XML that takt reads is an XES event log, so export it as CSV", text.Quote(name))
	case name == "trace" && x.inside():
		x.traces, x.trace = x.traces+1, nil
	case name == "event" && (x.inside("trace") || x.inside()):
		x.event = object{number: line, fields: make([]field, 0, len(xesColumns))}
	case x.inside("trace", "event"), x.inside("event"):
		x.event.fields = append(x.event.fields, attribute("", element))
	case x.inside("trace"):
		x.trace = append(x.trace, attribute("case:", element))
	}
	if len(x.trace) > maxAttributes || len(x.event.fields) > maxAttributes {
		return fmt.Errorf("has more than the limit of %d attributes", maxAttributes)
	}
	x.open = append(x.open, name)
	return nil
}

func attribute(prefix string, element xml.StartElement) field {
	return field{prefix + attributeOf(element, "key"), attributeOf(element, "value")}
}

func (x *xesReader) end(name string) error {
	if len(x.open) == 0 || x.open[len(x.open)-1] != name {
		return fmt.Errorf("is not well-formed XML: it closes %s, which is not open", text.Quote(name))
	}
	x.open = x.open[:len(x.open)-1]
	named := func() bool { return slices.ContainsFunc(x.trace, func(f field) bool { return f.key == xesCase }) }
	switch {
	case name == "event" && (x.inside("trace") || x.inside()):
		if x.held = append(x.held, x.event); x.inside() || named() {
			return x.release()
		} else if len(x.held) > maxHeldRows {
			return errHeld
		}
	case name == "trace" && x.inside():
		if !named() {
			x.trace = append(x.trace, field{xesCase, "trace " + strconv.Itoa(x.traces)})
		}
		err := x.release()
		x.trace = nil
		return err
	}
	return nil
}

func (x *xesReader) release() error {
	for _, event := range x.held {
		if event.shared = x.trace; !x.emit(event) {
			return errStopped
		}
	}
	x.held = x.held[:0]
	return nil
}
