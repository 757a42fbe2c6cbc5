package inputs

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/plc/tag"
	"github.com/takt-control/takt/controller/wire"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// lineAt has the inputs arrived, a.finished, a.scrapped, a.running and b.finished,
// in registers 0 to 4. It makes a part a second, and each is due in a minute.
func lineAt(address, moreInputs string) *config.Line {
	const stage = "cost: {model: power, k: 1, alpha: 3}, max_rate: 1"
	return &must(config.Parse("test.yaml", fmt.Appendf(nil, `x-plc: &plc {type: modbus, address: %q, timeout: 1m}
lines: [{name: l, defaults: {work: [1, 1], due_in: 1m}, inputs: {poll: 10ms, arrived: {<<: *plc, register: 0}}, stages: [
  {name: a, %s, inputs: {finished: {<<: *plc, register: 1}, scrapped: {<<: *plc, register: 2}, running: {<<: *plc, register: 3}, %s}},
  {name: b, %[2]s, inputs: {finished: {<<: *plc, register: 4}}}]}]`, address, stage, moreInputs), nil)).Lines[0]
}

// readAll gives a counter its values, 10 ms apart, and returns all the parts and the last change that is not a plain count.
func readAll(settings *config.Counter, bits int, made float64, values []float64) (parts int, what change) {
	now := time.Unix(1e9, 0)
	c := counter{Value: unsigned(settings, tag.Reading{Value: values[0], Bits: bits}), ReadAt: now, watched: made == 0}
	now = now.Add(time.Duration(made) * time.Second)
	for _, value := range values[1:] {
		now = now.Add(10 * time.Millisecond)
		for range 2 { // as another device's poll has it taken again
			for _, s := range c.read(settings, sample{tag.Reading{Value: value, Bits: bits}, now}, 1) {
				parts, what = parts+s.parts, cmp.Or(s.change, what)
			}
		}
	}
	return parts, what
}

func TestWhatAReadingMeans(t *testing.T) {
	for name, c := range map[string]struct {
		bits, wrap int
		made       float64   // in a downtime after the first value
		values     []float64 // each is read twice
		parts      int
		what       change
	}{
		"a jump":                     {16, 0, 0, []float64{5, 905}, 900, counted},
		"a leap":                     {16, 0, 0, []float64{5, 5000}, 0, inexplicable},
		"a long downtime":            {16, 0, 3000, []float64{5, 5000}, 4995, counted},
		"a wrap at 16 bits":          {16, 0, 0, []float64{65533, 2}, 5, counted},
		"a wrap at 32 bits":          {32, 0, 0, []float64{1<<32 - 1, 0}, 1, counted},
		"no wrap at 16 of 32 bits":   {32, 0, 0, []float64{65535, 0}, 0, reset},
		"a signed wrap":              {16, 0, 0, []float64{32767, -32767}, 2, counted},
		"a signed rise through zero": {32, 0, 0, []float64{-2, 1}, 3, counted},
		"a decimal wrap":             {16, 10000, 0, []float64{9998, 1}, 3, counted},
		"a wrap in a downtime":       {16, 0, 30, []float64{65530, 10}, 16, counted},
		"a wrap or a reset":          {16, 0, 3000, []float64{63000, 10}, 2546, unsure},
		"a reset":                    {16, 0, 0, []float64{64000, 0}, 0, reset},
		"a reset, and parts":         {0, 0, 0, []float64{830, 2}, 2, reset},
		"a reset in a downtime":      {16, 0, 30, []float64{830, 12}, 12, unsure},
		"a correction":               {16, 0, 0, []float64{50, 49}, 0, inexplicable},
		"a restart of the PLC":       {16, 0, 0, []float64{830, 0, 831}, 1, reset},
		"a tray after a reset":       {16, 0, 0, []float64{12, 0, 24}, 24, reset},
		"trays, and a reset":         {16, 0, 0, []float64{0, 24, 48, 0, 24}, 72, reset},
		"a restart or a tray":        {16, 0, 0, []float64{50, 0, 50}, 0, undone},
		"a wild value":               {16, 0, 0, []float64{900, 65535, 900}, 0, returned},
		"a wild value hides parts":   {16, 0, 0, []float64{900, 65535, 903}, 3, returned},
		"two wild values":            {16, 0, 0, []float64{900, 65535, 0, 900}, 0, returned},
		"a preset":                   {16, 0, 0, []float64{900, 30000, 30002, 30003}, 3, inexplicable},
		"a correction or a wild one": {16, 0, 0, []float64{50, 49, 50}, 0, undone},
		"a false jump":               {16, 0, 0, []float64{100, 700, 100}, 600, undone},
		"a false reset":              {16, 0, 0, []float64{900, 3, 900}, 3, undone},
		"a false wrap":               {16, 0, 0, []float64{65500, 0, 65500}, 36, undone},
	} {
		var twice []float64
		for _, value := range c.values {
			twice = append(twice, value, value)
		}
		if parts, what := readAll(&config.Counter{Wrap: c.wrap, MaxJump: 1000}, c.bits, c.made, twice[1:]); parts != c.parts || what != c.what {
			t.Errorf("%s: %d parts as change %d, not %d as %d", name, parts, what, c.parts, c.what)
		}
	}
}

func TestOneWildReadingMakesNoPart(t *testing.T) {
	settings := &config.Counter{MaxJump: 1000}
	for _, base := range []float64{0, 50, 900, 65500} {
		for wild := range 1 << 16 {
			if ahead := uint16(wild - int(base)); ahead <= 2 { // the line may have made these
				continue
			}
			if parts, what := readAll(settings, 16, 0, []float64{base, float64(wild), base + 1, base + 2}); parts != 2 || what != stray {
				t.Fatalf("%d after %g: %d parts as change %d", wild, base, parts, what)
			}
		}
	}
}

func TestRunningTags(t *testing.T) {
	for i, c := range []struct {
		config.RunState
		value float64
		up    bool
	}{
		{config.RunState{}, 0, false}, {config.RunState{}, 6, true},
		{config.RunState{Bit: new(2)}, 0b1011, false}, {config.RunState{Bit: new(15)}, -1, true},
		{config.RunState{Up: []int{5, 6}}, 5, true}, {config.RunState{Up: []int{5, 6}}, 9, false},
		{config.RunState{Down: []int{9}}, 0, true}, {config.RunState{Down: []int{9}}, 9, false},
	} {
		if isUp(&c.RunState, c.value) != c.up {
			t.Errorf("case %d: up must be %v", i, c.up)
		}
	}
}

// bench gives a ledger readings on a clock of its own.
type bench struct {
	*ledger
	now time.Time
}

func newBench(moreInputs string) *bench {
	b := &bench{newLedger(), time.Unix(1e9, 0)}
	b.Series = "p"
	b.adopt(modelOf(lineAt("unused:502", moreInputs)), b.now)
	return b
}

// read takes the five values, each a number or ? for unreadable.
func (b *bench) read(after time.Duration, values string) {
	b.now = b.now.Add(after)
	var samples []sample
	for value := range strings.FieldsSeq(values) {
		number, err := strconv.ParseFloat(value, 64)
		samples = append(samples, sample{tag.Reading{Value: number, Bits: 16, Err: err}, b.now})
	}
	b.advance(samples, b.now)
}

// hold reads the values twice, as a jump needs.
func (b *bench) hold(values string) {
	b.read(time.Millisecond, values)
	b.read(time.Millisecond, values)
}

// sent empties the outbox.
func (b *bench) sent() string {
	var events []string
	for event := range b.events(b.now) {
		switch e := event.(type) {
		case wire.Arrival:
			events = append(events, fmt.Sprintf("%s due %.0f", e.ID, *e.DueIn))
		case wire.Report:
			events = append(events, e.Task+" left "+string(e.Stage))
		case wire.Cancel:
			events = append(events, e.Task+" cancelled")
		case wire.StageChange:
			events = append(events, string(e.Stage)+" "+e.State)
		}
	}
	b.Outbox = nil
	return strings.Join(events, ", ")
}

func (b *bench) restart() {
	stored, m := must(json.Marshal(b.ledger)), b.model
	b.ledger = newLedger()
	if err := json.Unmarshal(stored, b.ledger); err != nil {
		panic(err)
	}
	b.adopt(m, b.now)
}

func TestReadingsBecomeEvents(t *testing.T) {
	type step struct {
		seconds             time.Duration
		values, sent, doubt string
	}
	for name, steps := range map[string][]step{
		"parts and scrap": {
			{1, "3 0 0 1 0", "p-1 due 59, p-2 due 59, p-3 due 59", ""},
			{1, "3 1 1 1 0", "p-1 left a, p-2 cancelled", ""},
			{1, "3 2 1 0 2", "a down, p-3 left a, p-1 left b, p-3 left b", ""},
			{1, "3 2 1 ? 2", "", ""},
		},
		"an unreadable counter is no zero, and its parts are awaited": {
			{1, "1 0 0 1 0", "p-1 due 59", ""},
			{1, "? 2 0 1 0", "p-1 left a", ""},
			{9, "? 2 0 1 2", "p-1 left b", ""},
			{1, "3 2 0 1 2", "", ""},
			{1, "3 2 0 1 2", "p-2 due 60, p-3 due 48, p-2 left a, p-2 left b", ""},
		},
		"a value that is not believed is no baseline": {
			{1, "65000 0 0 1 0", "", ""},
			{1, "65000 0 0 1 0", "", "arrived went from 0 to 65000"},
			{1, "1 0 0 1 0", "", "arrived went"},
			{1, "1 0 0 1 0", "p-1 due 58", ""},
		},
		"the parts that it hides are awaited": {
			{1, "65000 1 0 1 0", "", ""},
			{1, "65000 1 0 1 0", "", "arrived went"},
			{1, "1 1 0 1 0", "", "arrived went"},
			{1, "1 1 0 1 0", "p-1 due 58, p-1 left a", ""},
		},
		"its return ends no other doubt": {
			{1, "65000 0 0 1 9000", "", ""},
			{1, "65000 0 0 1 9000", "", "arrived went"},
			{1, "0 0 0 1 9000", "", "arrived went"},
			{1, "0 0 0 1 9000", "", "arrived went"},
		},
		"a tag that is no counter": {
			{1, "9000 0 0 1 0", "", ""},
			{1, "20000 0 0 1 0", "", ""},
			{1, "4000 0 0 1 0", "", ""},
			{1, "50000 0 0 1 0", "", "each reading contradicts the last"},
		},
		"a part that was there before the baseline": {
			{1, "0 0 0 1 1", "", ""},
			{1, "0 0 0 1 1", "", "b.finished counted 1 more"},
			{50, "0 0 0 1 1", "", "b.finished"},
			{9, "1 1 0 1 1", "p-1 due 51, p-1 left a", "b.finished"},
			{9, "1 1 0 1 2", "p-1 left b", "b.finished"},
			{9, "1 1 0 1 2", "", ""},
		},
		"a count that is missed": {
			{1, "2 0 0 1 1", "p-1 due 59, p-2 due 59", ""},
			{1, "2 0 0 1 1", "p-1 left a, p-1 left b", "b.finished counted 1 more"},
		},
		"a part that stays": {
			{1, "1 0 0 0 0", "a down, p-1 due 59", ""},
			{99, "1 0 0 0 0", "", ""},
			{1, "1 0 0 1 0", "a up", ""},
			{61, "1 0 0 1 0", "", "stage a let no part go"},
			{1, "1 1 0 1 0", "p-1 left a", ""},
		},
	} {
		b := newBench("")
		b.hold("0 0 0 1 0")
		b.sent()
		for i, s := range steps {
			b.read(s.seconds*time.Second, s.values)
			if sent := b.sent(); sent != s.sent {
				t.Errorf("%s, step %d: sent %q, not %q", name, i, sent, s.sent)
			}
			if doubt := b.doubt(); (doubt == "") != (s.doubt == "") || !strings.Contains(doubt, s.doubt) {
				t.Errorf("%s, step %d: the doubt is %q, not %q", name, i, doubt, s.doubt)
			}
		}
	}
}

func TestWildFirstReadingIsNoBaseline(t *testing.T) {
	b := newBench("")
	b.read(0, "65535 0 0 1 0")
	b.hold("900 0 0 1 0")
	if b.read(time.Second, "901 0 0 1 0"); b.sent() != "a up, p-1 due 59" || b.doubt() != "" {
		t.Errorf("%d parts, with the doubt %q", b.Numbered, b.doubt())
	}
}

func TestOlderLedgerKnowsARestart(t *testing.T) {
	b := newBench("")
	if err := json.Unmarshal([]byte(`{"format": 1, "counters": {"arrived":
		{"tag": "register 0 of unit 1 at unused:502", "value": 0, "read_at": "2001-09-09T01:46:40Z", "before_zero": 830}}}`), b.ledger); err != nil {
		t.Fatal(err)
	}
	b.restart()
	if b.hold("831 0 0 1 0"); b.Numbered != 1 || b.doubt() != "" {
		t.Errorf("%d parts, with the doubt %q", b.Numbered, b.doubt())
	}
}

func TestStopThatAnOlderReleaseSentEndsAsItWasSent(t *testing.T) {
	b := newBench("")
	if err := json.Unmarshal([]byte(`{"format": 1, "running": {"a.running": {"stage": "a", "down": true}}}`), b.ledger); err != nil {
		t.Fatal(err)
	}
	b.restart()
	var got []string
	for _, running := range []string{"0", "1", "0", "1"} {
		b.read(time.Second, "0 0 0 "+running+" 0")
	}
	for event := range b.events(b.now) {
		got = append(got, fmt.Sprint(event.(wire.StageChange).State, " ", event.(wire.StageChange).RunningTag))
	}
	if want := "down true, up false, up true, down true, up true"; strings.Join(got, ", ") != want {
		t.Errorf("it sends %q, want %q", got, want)
	}
}

func TestPartMayRestWhileItCannotMove(t *testing.T) {
	line := lineAt("unused:502", "")
	line.Calendar = &config.Calendar{Shifts: []config.Shift{{From: "01:00", To: "01:47"}}} // the bench starts 20 s before its end
	b := newBench("")
	b.adopt(modelOf(line), b.now)
	b.hold("0 0 0 1 0")
	for i, s := range []struct {
		after            time.Duration
		stopped, stalled bool
	}{{0, false, false}, {time.Hour, false, false}, {23 * time.Hour, true, false}, {23*time.Hour + 13*time.Minute + 50*time.Second, false, false}, {20 * time.Second, false, true}} {
		b.stopped = s.stopped
		if b.read(s.after, "1 0 0 1 0"); (b.doubt() != "") != s.stalled {
			t.Errorf("step %d, at %v: the doubt is %q", i, b.now.UTC(), b.doubt())
		}
	}
}

func TestFinishedMayIncludeScrap(t *testing.T) {
	b := newBench("includes_scrap: true")
	b.hold("0 0 0 1 0")
	b.hold("3 0 0 1 0")
	b.sent()
	if b.read(time.Second, "3 2 1 1 1"); b.sent() != "p-1 left a, p-2 left a, p-2 cancelled, p-1 left b" || b.Queues[0].Parts.count() != 1 {
		t.Errorf("%d parts are left at a", b.Queues[0].Parts.count())
	}
}

func TestScrapAtTheLastStageIsCancelled(t *testing.T) {
	line := lineAt("unused:502", "includes_scrap: true")
	line.Stages[1].Inputs = config.StageInputs{}
	b := newBench("")
	b.adopt(modelOf(line), b.now)
	b.hold("0 0 0 1")
	b.hold("5 0 0 1")
	b.sent()
	for _, step := range [][2]string{
		{"5 2 1 1", "p-2 cancelled, p-1 left a"},
		{"5 2 2 1", ""}, {"5 3 2 1", "p-3 cancelled"},
		{"5 4 2 1", "p-4 left a"}, {"5 4 3 1", ""}, {"5 4 3 1", ""}, // too late
		{"5 5 3 1", "p-5 left a"},
	} {
		b.read(time.Second, step[0])
		if sent := b.sent(); sent != step[1] || b.doubt() != "" {
			t.Errorf("%s: sent %q, with the doubt %q", step[0], sent, b.doubt())
		}
	}
}

func TestRecount(t *testing.T) {
	for want, found := range map[string]wire.Recount{
		"p-1 cancelled, p-2 cancelled, p-3 cancelled": {Empty: true},
		"p-2 cancelled": {Parts: map[string]int{"a": 1}},
		"p-4 due 30":    {Parts: map[string]int{"a": 3, "b": 1}},
		"p-4 due 30, p-4 left a, p-2 cancelled, p-3 cancelled, p-5 due 30, p-6 due 30": {Parts: map[string]int{"b": 2}},
	} {
		b := newBench("")
		for _, values := range []string{"0 0 0 1 0", "3 1 0 1 0", "9000 1 0 1 0"} {
			b.hold(values)
		}
		b.sent()
		err := b.recount(found, b.now)
		if sent := b.sent(); err != nil || sent != want || b.doubt() != "" {
			t.Errorf("%v: sent %q, with the doubt %q and the error %v", found, sent, b.doubt(), err)
		}
	}
}

func TestCheckWarnsOfStagesWithoutCounters(t *testing.T) {
	for mention, change := range map[string]func(*config.Line){
		"stage b has no finished counter": func(l *config.Line) { l.Stages[1].Inputs = config.StageInputs{} },
		"the drive of b is stopped": func(l *config.Line) {
			l.Stages[0].Inputs, l.Stages[1].Actuator = config.StageInputs{}, &config.Actuator{Idle: config.IdleStop}
		},
		"takes no notice": func(l *config.Line) { l.Feedback = "none" },
	} {
		line := lineAt("unused:502", "")
		if warning := modelOf(line).gap(); warning != "" {
			t.Fatalf("a sound line: %s", warning)
		}
		if change(line); !strings.Contains(modelOf(line).gap(), mention) {
			t.Errorf("got %q, want %q", modelOf(line).gap(), mention)
		}
	}
}

func TestWrongTypesAreNoCounts(t *testing.T) {
	input := lineAt("unused:502", "").InputList()[0]
	for _, r := range []tag.Reading{{Value: 1, Bits: 1}, {Value: 2.5}, {Value: 1 << 60, Bits: 64}, {Err: errors.New("lost")}} {
		if vet(input, r).Err == nil {
			t.Errorf("%+v was taken", r)
		}
	}
}

// TestEveryPartIsCountedOnce plays a plant whose counters jump and wrap, with
// lost readings and restarts.
func TestEveryPartIsCountedOnce(t *testing.T) {
	for seed := range uint64(50) {
		random, b := rand.New(rand.NewPCG(seed, 1)), newBench("")
		var arrived, finished, scrapped, out int
		all := ""
		for step := range 403 { // the first readings and the last are of a line at rest
			if step > 1 && step < 399 {
				arrived += random.IntN(4)
				finished += random.IntN(arrived - finished - scrapped + 1)
				scrapped += random.IntN(min(arrived-finished-scrapped, 1) + 1)
				out += random.IntN(finished - out + 1)
			}
			var values []string
			for i, count := range []int{arrived, finished, scrapped, 0, out} {
				values = append(values, strconv.Itoa((65400+count)%65536))
				if step > 1 && step < 399 && i != 3 && random.IntN(10) == 0 {
					values[i] = "?"
				}
			}
			b.read(time.Second, strings.Join(values, " "))
			if all += b.sent() + ", "; random.IntN(20) == 0 && step > 1 && step < 399 {
				b.restart()
			}
			if b.doubt() != "" {
				t.Fatalf("seed %d, step %d: %s", seed, step, b.doubt())
			}
		}
		for what, want := range map[string]int{" due ": arrived, " left a": finished, " cancelled": scrapped, " left b": out} {
			if got := strings.Count(all, what); got != want {
				t.Errorf("seed %d: %d events%s, not %d", seed, got, what, want)
			}
		}
	}
}
