package wire

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"
)

var refused = []struct{ kind, data, code, mention string }{
	{EventArrival, ``, CodeInvalid, "not a JSON object"},
	{EventArrival, `null`, CodeInvalid, "not a JSON object"},
	{EventArrival, `[{"id":"a"}]`, CodeInvalid, "not a JSON object"},
	{EventArrival, `{"id":"a",`, CodeInvalid, "not JSON"},
	{EventArrival, `{"id":"a","work":[1],"due_in":1} {}`, CodeInvalid, "not JSON"},
	{EventArrival, "{\"id\":\"\xff\"}", CodeInvalid, "UTF-8"},
	{EventArrival, `{"work":[1],"due_in":1}`, CodeInvalid, "id: missing"},
	{EventArrival, `{"id":7,"work":[1],"due_in":1}`, CodeInvalid, "id: expected a string"},
	{EventArrival, `{"id":"a\u001b[2J","work":[1],"due_in":1}`, CodeInvalid, "control character"},
	{EventArrival, `{"id":"\ud800","work":[1],"due_in":1}`, CodeInvalid, "broken character"},
	{EventArrival, `{"id":"` + strings.Repeat("a", MaxIDBytes+1) + `"}`, CodeInvalid, "the limit is 128"},
	{EventArrival, `{"id":"a","work":[],"due_in":1}`, CodeInvalid, "work: empty"},
	{EventArrival, `{"id":"a","work":3,"due_in":1}`, CodeInvalid, "work: expected an array"},
	{EventArrival, `{"id":"a","work":[1,null],"due_in":1}`, CodeInvalid, "work: expected a finite number"},
	{EventArrival, `{"id":"a","work":["1"],"due_in":1}`, CodeInvalid, "work: expected a finite number"},
	{EventArrival, `{"id":"a","work":[1e999],"due_in":1}`, CodeInvalid, "work: expected a finite number"},
	{EventArrival, `{"id":"a","work":[1,-1],"due_in":1}`, CodeInvalid, "work[1]"},
	{EventArrival, `{"id":"a","work":[` + strings.Repeat("1,", MaxStages) + `1],"due_in":1}`, CodeInvalid, "at most 64 stages"},
	{EventArrival, `{"id":"a","family":"a\n"}`, CodeInvalid, "family: "},
	{EventArrival, `{"id":"a","work":[1],"due_in":0}`, CodeInvalid, "due_in"},
	{EventArrival, `{"id":"a","work":[1],"due_in":"5s"}`, CodeInvalid, "due_in: expected a finite number"},
	{EventArrival, `{"id":"a","work":[1],"due_in":1,"deadline":"2030-01-01T00:00:00Z"}`, CodeInvalid, "not both"},
	{EventArrival, `{"id":"a","work":[1],"deadline":"2030-01-01T00:00:00"}`, CodeInvalid, "deadline: expected an RFC 3339"},
	{EventArrival, `{"id":"a","work":[1],"due_in":1,"arrival":1700000000}`, CodeInvalid, "arrival: expected an RFC 3339"},
	{EventArrival, `{"id":"a","work":[1],"arrival":"2030-01-02T00:00:00Z","deadline":"2030-01-01T00:00:00Z"}`, CodeInvalid, "before the arrival"},
	{EventArrival, `{"x":"` + strings.Repeat("a", MaxMessageBytes) + `"}`, CodeTooLarge, "the limit is 65536"},
	{EventArrival, `{"x":` + strings.Repeat("[", MaxDepth) + strings.Repeat("]", MaxDepth) + `}`, CodeTooLarge, "nests"},
	{EventReport, `{"task":"a","state":"started"}`, CodeInvalid, "stage: missing"},
	{EventReport, `{"task":"a","stage":1.5,"state":"started"}`, CodeInvalid, "stage: expected"},
	{EventReport, `{"task":"a","stage":0,"state":"done"}`, CodeInvalid, `state: "done"`},
	{EventReport, `{"task":"a","stage":0,"state":"progress","remaining":-1}`, CodeInvalid, "remaining"},
	{EventReport, `{"task":"a","stage":0,"state":"started","machine":"a.b"}`, CodeInvalid, "machine: "},
	{EventUpdate, `{"task":"a","due":1}`, CodeInvalid, "changes nothing"},
	{EventUpdate, `{"task":"a","due_in":1,"deadline":"2030-01-01T00:00:00Z"}`, CodeInvalid, "not both"},
	{EventCancel, `{"id":"a"}`, CodeInvalid, "task: missing"},
	{EventStage, `{"stage":"cut","state":"up","max_rate":0}`, CodeInvalid, "max_rate"},
	{EventStage, `{"stage":"cut"}`, CodeInvalid, "state"},
	{"arival", `{}`, CodeInvalid, "no kind of event"},
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, c := range refused {
		_, err := DecodeEvent(c.kind, []byte(c.data))
		if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Code != c.code || !strings.Contains(refusal.Message, c.mention) {
			t.Errorf("%s %.80s: got %v, want %s with %q", c.kind, c.data, err, c.code, c.mention)
		}
	}
}

var accepted = []struct {
	data string
	want Event
}{
	{`{"id":"a","work":[1,0],"due_in":2.5,"colour":{"r":[1]}}`, Arrival{ID: "a", Work: Work{1, 0}, DueIn: new(2.5)}},
	{"\xef\xbb\xbf {\"task\":\"Größe [[\\\"\"}\r\n\x00\x00", Cancel{Task: `Größe [["`}},
	{`{"task":"` + strings.Repeat("[", 2*MaxDepth) + `"}`, Cancel{Task: strings.Repeat("[", 2*MaxDepth)}},
	{`{"task":"a","stage":0,"state":"progress","remaining":0,"at":null}`, Report{Task: "a", Stage: "0", State: Progress, Remaining: new(0.0)}},
	{`{"id":"a","family":"A4 gloss"}`, Arrival{ID: "a", Family: "A4 gloss"}},
	{`{"task":"a","stage":0}`, Update{Task: "a", Stage: "0"}},
	{`{"stage":"cut","state":"down","machine":2}`, StageChange{Stage: "cut", State: Down, Machine: "2"}},
	{`{"stage":"cut","state":"down","until":"2030-01-01T00:00:00Z"}`, StageChange{Stage: "cut", State: Down, Until: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}},
}

func TestEventsAsPlantsSendThem(t *testing.T) {
	for _, c := range accepted {
		if got, err := DecodeEvent(c.want.Kind(), []byte(c.data)); err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%q: got %+v, %v", c.data, got, err)
		}
	}
}

func TestDefaultsFillOnlyWhatIsLeftOut(t *testing.T) {
	work, dueIn, deadline := []float64{2}, new(time.Minute), time.Unix(1e9, 0)
	for _, c := range []struct{ sent, want Arrival }{
		{Arrival{}, Arrival{Work: work, DueIn: new(60.0)}},
		{Arrival{Work: Work{1}, Deadline: deadline}, Arrival{Work: Work{1}, Deadline: deadline}},
		{Arrival{DueIn: new(5.0)}, Arrival{Work: work, DueIn: new(5.0)}},
	} {
		if got, _ := c.sent.WithDefaults(work, dueIn); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%+v became %+v", c.sent, got)
		}
	}
	for want, sent := range map[string]Arrival{"work: missing": {Deadline: deadline}, "deadline: missing": {Work: work}} {
		if _, err := sent.WithDefaults(nil, nil); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestStageByNameThenPosition(t *testing.T) {
	names := []string{"cut", "0", "pack"}
	for ref, want := range map[StageRef]int{"cut": 0, "0": 1, "2": 2, "3": -1, "-1": -1, "Cut": -1} {
		if got, err := ref.Index(names); (err != nil) != (want < 0) || err == nil && got != want {
			t.Errorf("%q: got %d, %v", ref, got, err)
		}
	}
}

const aCommand = `{"epoch":1,"seq":1,"issued":"2030-01-01T00:00:00Z","valid_until":"2030-01-01T00:00:03Z","task":"a","rate":1,"next":[{"task":"b","rate":2}]}`

func TestCommandNeedsItsFields(t *testing.T) {
	command, err := DecodeCommand([]byte(aCommand))
	if rate, named := command.RateFor("b"); err != nil || !named || rate != 2 {
		t.Errorf("got %+v, %v", command, err)
	}
	for _, field := range []string{"epoch", "issued", "valid_until", "rate"} {
		if _, err := DecodeCommand([]byte(strings.Replace(aCommand, field, "other", 1))); err == nil {
			t.Errorf("a command without %s was taken", field)
		}
	}
}

// FuzzDecode requires a short, coded refusal, or a message that survives being sent again.
func FuzzDecode(f *testing.F) {
	for _, c := range refused {
		f.Add([]byte(c.data[:min(len(c.data), 400)]))
	}
	for _, c := range accepted {
		f.Add([]byte(c.data))
	}
	f.Add([]byte(aCommand))
	f.Add([]byte(`{"offset":1,"limit":2}`))
	decoders := []func([]byte) (any, error){
		func(data []byte) (any, error) { return DecodeCommand(data) },
		func(data []byte) (any, error) { return DecodeQuote(data) },
		func(data []byte) (any, error) { return DecodePlanRequest(data) },
	}
	for _, kind := range []string{EventArrival, EventReport, EventUpdate, EventCancel, EventStage} {
		decoders = append(decoders, func(data []byte) (any, error) { return DecodeEvent(kind, data) })
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, decode := range decoders {
			message, err := decode(data)
			if err != nil {
				if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Code == "" || len(refusal.Message) > 1000 || strings.Contains(refusal.Message, "expected ,") {
					t.Fatalf("%T: a poor refusal: %v", message, err)
				}
				continue
			}
			sent, err := json.Marshal(message)
			if err != nil {
				t.Fatalf("%+v cannot be sent: %v", message, err)
			}
			again, err := decode(sent)
			resent, _ := json.Marshal(again)
			if len(sent) <= MaxMessageBytes && (err != nil || string(resent) != string(sent)) {
				t.Fatalf("%s came back as %s, %v", sent, resent, err)
			}
		}
	})
}
