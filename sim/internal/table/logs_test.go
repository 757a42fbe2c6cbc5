package table

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"unicode"
)

const (
	xesSample = `<?xml version="1.0" encoding="ISO-8859-1"?>
<log xmlns="http://www.xes-standard.org/"><global scope="event"><string key="concept:name" value="name"/></global>
<trace><event><string key="concept:name" value="Fr` + "\xe4" + `se &amp; saw"><string key="nested" value="x"/></string>
<date key="time:timestamp" value="2026-05-18T07:00:00Z"/></event><string key="concept:name" value="J1"/></trace>
<trace><int key="size" value="3"/><event><string key="concept:name" value="drill"/></event></trace></log>`
	otlpSample = `{"resourceSpans":[{"scopeSpans":[{"spans":[{"traceId":"AB","spanId":"01","name":"a","startTimeUnixNano":"1779080400000000001",
"endTimeUnixNano":1779080400000000003,"kind":2}]}],"resource":{"attributes":[{"key":"service.name","value":{"stringValue":"api"}}]}}]}
{"resourceSpans":[{"resource":{},"scopeSpans":[{"scope":{},"spans":[{"traceId":"ab","spanId":"02","parentSpanId":"01","name":"b","attributes":[{"key":"n","value":{"intValue":"7"}}]}]}]}]}`
	jaegerSample = `{"data":[{"traceID":"ab","spans":[{"traceID":"ab","spanID":"02","operationName":"b","references":[{"refType":"CHILD_OF","spanID":"01"}],
"startTime":1779080400000001,"duration":2,"processID":"p1","logs":[]}],"processes":{"p1":{"serviceName":"api","tags":[{"key":"ip","value":5}]}}}],"errors":null}`
)

// readRows returns a line for the header and for each row.
func readRows(content []byte) (lines []string, err error) {
	t := &Table{name: "log"}
	defer t.Close()
	if err := t.start(bytes.NewReader(content), Format{}); err != nil {
		return nil, err
	}
	if _, err := t.Locate(nil); err != nil {
		return nil, err
	}
	lines = []string{strings.Join(t.header, "|")}
	err = t.Each(t.Columns(), func(row Row) error {
		lines = append(lines, strings.Join(row.Cells, "|"))
		return nil
	})
	return lines, err
}

func TestLogsBecomeRows(t *testing.T) {
	const spanHeader = "trace id|span id|parent span id|name|service|start (ns)|end (ns)|"
	for content, want := range map[string]string{
		xesSample:  strings.Join(xesColumns, "|") + "|case:size\nJ1|Fräse & saw|2026-05-18T07:00:00Z||||\ntrace 2|drill|||||3",
		otlpSample: spanHeader + "service.name|n\nab|01||a|api|1779080400000000001|1779080400000000003|api|\nab|02|01|b|||||7",
		"```json\n" + jaegerSample + "\n// end\n```": spanHeader + "ip\nab|02|01|b|api|1779080400000001000|1779080400000003000|5",
	} {
		if lines, err := readRows([]byte(content)); err != nil || strings.Join(lines, "\n") != want {
			t.Errorf("got %v\n%s\nwant\n%s", err, strings.Join(lines, "\n"), want)
		}
	}
}

func TestLimitsOfXMLAndJSON(t *testing.T) {
	const spans = `{"resourceSpans":[{"scopeSpans":[{"spans":[`
	for _, c := range [][2]string{
		{`<!DOCTYPE log [<!ENTITY a "aaaa">]><log>&a;</log>`, "row 1: declares XML entities"},
		{`<log><trace><string key="a" value="&a;"/></trace></log>`, "is not well-formed XML"},
		{"<log>\n" + strings.Repeat("<list>", 100), "row 2: is nested more deeply than the limit of 64"},
		{`<log><string value="` + strings.Repeat("x", 2<<20), "longer than the limit of 1 MiB"},
		{"<log><trace><event>" + strings.Repeat("<a/>", 2000), "limit of 1024 attributes"},
		{"<log><trace></event>", `closes "event", which is not open`},
		{xesSample[:len(xesSample)-len("</log>")], `is cut short, with "log" still open`},
		{spans + `{"attributes":` + strings.Repeat("[", 100), "nested more deeply than the limit of 64"},
		{`{"a":` + strings.Repeat("[", 100) + strings.Repeat("]", 100) + "}", "nested more deeply than the limit of 64"},
		{spans + `{"name":"` + strings.Repeat("x", 40<<20), "limit of 16 MiB"},
		{spans + `{"name":"a"},`, "row 2: is cut short"},
		{spans + `{"name":"a"}]}]}`, "is cut short"},
		{spans + `{"references":3}]}]}]}`, `has a JSON number at "References"`},
		{otlpSample + "]", "is not valid JSON near byte"},
	} {
		if _, err := readRows([]byte(c[0])); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.60s: got %v, want %s", c[0], err, c[1])
		}
	}
}

// fuzzLog checks that any bytes give rows or a printable error, and that a
// reader hands on no more text than it was given, as an entity would make it.
func fuzzLog(f *testing.F, readAll func(io.Reader, func(object) bool) (int, error), seeds ...string) {
	for _, seed := range seeds {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		if _, err := readRows(content); err != nil && (!strings.HasPrefix(err.Error(), "log: ") || strings.ContainsFunc(err.Error(), unicode.IsControl)) {
			t.Errorf("unfit message: %q", err)
		}
		_, err := readAll(bytes.NewReader(content), func(o object) bool {
			o.each(func(key, value string) {
				if len(value) > 3*len(content) { // an invalid byte becomes three
					t.Errorf("%q has %d bytes, from a file of %d", key, len(value), len(content))
				}
			})
			return true
		})
		if err == nil {
			t.Error("the reader ended with neither io.EOF nor an error")
		}
	})
}

func FuzzXML(f *testing.F) {
	fuzzLog(f, readXES, xesSample, `<!DOCTYPE log [<!ELEMENT a ANY>]><log><![CDATA[x]]><!-- c --><event><x:int key="a" value="&#49;"/></event></log>`)
}

func FuzzJSON(f *testing.F) {
	fuzzLog(f, readSpans, otlpSample, jaegerSample, `[{"a":{"b":[1,"\u00e9"]}},{"a":null}]`, "// note\n"+`{"a":1}`+"\n"+`{"b":"\""}`)
}
