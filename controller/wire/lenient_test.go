package wire

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
)

const finishedAt = `{"task":"a","stage":"cut","state":"finished","at":`

var asGatewaysWrite = []struct{ kind, data, want, ignored string }{
	{EventArrival, `{"id":4711,"work":["1.5"," 2 ",3],"due_in":"60"}`, `{"id":"4711","work":[1.5,2,3],"due_in":60}`, ""},
	{EventArrival, `{"ID":340123450000000017,"family":7.0,"deadline":"","due_in":"1e2"}`, `{"id":"340123450000000017","due_in":100,"family":"7"}`, ""},
	{EventArrival, `{"id":"007\r\n","deadline":1896076800}`, `{"id":"007","deadline":"2030-01-31T08:00:00Z"}`, ""},
	{EventArrival, `{"id":"a","family":{"code":1}}`, `{"id":"a"}`, "family: expected a string or a number"},
	{EventCancel, "\x02{\"task\":\"\x02a \\\"b\\\"\r\n\x03\"}\x03\r\n", `{"task":"a \"b\""}`, ""},
	{EventCancel, `{"task":1,"deadline":"junk that is no field of a cancel"}`, `{"task":"1"}`, ""},
	{EventUpdate, `{"task":1,"due_in":"5","stage":"cut\r"}`, `{"task":"1","due_in":5,"stage":"cut"}`, ""},
	{EventReport, `{"task":"a","stage":"cut\u0000","state":"finished"}`, `{"task":"a","stage":"cut","state":"finished"}`, ""},
	{EventReport, `{"task":9,"stage":1.0,"state":"Progress","remaining":"0.5"}`, `{"task":"9","stage":"1","state":"progress","remaining":0.5}`, ""},
	{EventReport, finishedAt + `1896076800.25}`, finishedAt + `"2030-01-31T08:00:00.25Z"}`, ""},
	{EventReport, finishedAt + `1896076800250}`, finishedAt + `"2030-01-31T08:00:00.25Z"}`, ""},
	{EventReport, finishedAt + `"1896076800250"}`, finishedAt + `"2030-01-31T08:00:00.25Z"}`, ""},
	{EventReport, finishedAt + `1.89607680025E12}`, finishedAt + `"2030-01-31T08:00:00.25Z"}`, ""},
	{EventReport, finishedAt + `1896076800000000001}`, finishedAt + `"2030-01-31T08:00:00.000000001Z"}`, ""},
	{EventReport, finishedAt + `"2030-01-31T08:00:00.250+0000"}`, finishedAt + `"2030-01-31T08:00:00.25Z"}`, ""},
	{EventReport, finishedAt + `"2030-01-31 08:00:00,5 -0330"}`, finishedAt + `"2030-01-31T08:00:00.5-03:30"}`, ""},
	{EventReport, finishedAt + `"2030-01-31 08:00+01"}`, finishedAt + `"2030-01-31T08:00:00+01:00"}`, ""},
	{EventReport, finishedAt + `"2030-01-31T08:00:00"}`, `{"task":"a","stage":"cut","state":"finished"}`, "at: \"2030-01-31T08:00:00\" has no zone"},
	{EventReport, finishedAt + `0,"remaining":-1,"machine":"a b"}`, `{"task":"a","stage":"cut","state":"finished"}`, "at: 0 is not a Unix time|remaining: -1|machine:"},
	{EventStage, `{"stage":"cut","state":"DOWN","until":"soon","max_rate":0}`, `{"stage":"cut","state":"down"}`, "until:|max_rate:"},
}

func TestEventsAsGatewaysWriteThem(t *testing.T) {
	for _, c := range asGatewaysWrite {
		event, ignored, err := ReadEvent(c.kind, []byte(c.data))
		if got, _ := json.Marshal(event); err != nil || string(got) != c.want {
			t.Errorf("%q: got %s, %v; want %s", c.data, got, err, c.want)
		}
		want := strings.FieldsFunc(c.ignored, func(r rune) bool { return r == '|' })
		if len(ignored) != len(want) {
			t.Errorf("%q: ignored %q, want %q", c.data, ignored, want)
			continue
		}
		for i := range want {
			if !strings.HasPrefix(ignored[i], want[i]) {
				t.Errorf("%q: ignored %q, want %q", c.data, ignored[i], want[i])
			}
		}
	}
}

func TestWhatIsAmbiguousIsRefused(t *testing.T) {
	for _, c := range []struct{ kind, data, mention string }{
		{EventArrival, `{"id":1.5}`, "id: 1.5 is a number that could be spelt in several ways"},
		{EventArrival, `{"id":3.4012345e17}`, "may have been rounded"},
		{EventArrival, `{"id":"a\u001db"}`, "has a control character"},
		{EventArrival, `{"id":"\r\n"}`, "id: missing"},
		{EventArrival, `{"id":1,"Id":2}`, "id: given twice"},
		{EventArrival, `{"id":"a","work":["1,500"]}`, "work: the comma"},
		{EventArrival, `{"id":"a","work":[""]}`, "work: expected a finite number"},
		{EventArrival, `{"id":"a","due_in":"NaN"}`, "due_in: expected a finite number"},
		{EventArrival, `{"id":"a","due_in":"5s"}`, "due_in: expected a finite number"},
		{EventArrival, `{"id":"a","deadline":60}`, "deadline: 60 is not a Unix time"},
		{EventArrival, `{"id":"a","deadline":20300131080000}`, "a date without separators"},
		{EventArrival, `{"id":"a","deadline":"2030-01-31T08:00:00"}`, "deadline: \"2030-01-31T08:00:00\" has no zone"},
		{EventArrival, `{"id":"a","deadline":"2030-02-31T08:00:00+0000"}`, "is no date and time"},
		{EventArrival, `{"id":"a","due_in":1,"arrival":"01/02/2030"}`, "arrival: \"01/02/2030\" is not an instant"},
		{EventStage, `{"stage":"cut","state":"up","max_rate":"half"}`, "max_rate: expected a finite number"},
		{EventStage, `{"stage":"cut","state":"down","machine":true}`, "machine: expected a string or a number"},
		{EventReport, `{"task":"a","stage":"cut","state":"done","at":"junk"}`, `state: "done"`},
	} {
		if _, _, err := ReadEvent(c.kind, []byte(c.data)); err == nil || !strings.Contains(err.Error(), c.mention) {
			t.Errorf("%s: got %v, want %q", c.data, err, c.mention)
		}
	}
}

func TestQuotesAreReadLikeEvents(t *testing.T) {
	quote, err := ReadQuote([]byte(`{"work":["2"],"due_in":"3"}`))
	if got, _ := json.Marshal(quote); err != nil || string(got) != `{"id":"","work":[2],"due_in":3}` {
		t.Errorf("got %s, %v", got, err)
	}
}

// FuzzReadEvent requires a short, coded refusal, or an event that the strict decoder takes.
func FuzzReadEvent(f *testing.F) {
	for _, c := range asGatewaysWrite {
		f.Add([]byte(c.data))
	}
	for _, c := range refused {
		f.Add([]byte(c.data[:min(len(c.data), 400)]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, kind := range []string{EventArrival, EventReport, EventUpdate, EventCancel, EventStage} {
			event, _, err := ReadEvent(kind, data)
			if refusal, ok := errors.AsType[*Error](err); err != nil && (!ok || len(refusal.Message) > 1000) {
				t.Fatalf("%s: a poor refusal: %v", kind, err)
			}
			if err == nil && event.Validate() != nil {
				t.Fatalf("%+v was taken, but is not valid", event)
			}
		}
	})
}
