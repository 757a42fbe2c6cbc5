package controller_test

import (
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller"
)

var rewrite = flag.Bool("rewrite", false, "write the controller's answers into the transcripts")

// TestTranscripts plays each file in testdata/transcripts. The README there has the format.
func TestTranscripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/transcripts/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatal("no transcripts: ", err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			data, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			script := transcript{t: t}
			var blocks []string
			for block := range strings.SplitSeq(strings.TrimSpace(string(data)), "\n\n") {
				input, _, _ := strings.Cut(block, "\n----")
				got := input
				if output := script.run(input); output != "" {
					got += "\n----\n" + output
				}
				if blocks = append(blocks, got); got != block && !*rewrite {
					t.Fatalf("got\n%s\n\nwant\n%s\n\nIf that is right, run the test with -rewrite.", got, block)
				}
			}
			if *rewrite {
				if err := os.WriteFile(path, []byte(strings.Join(blocks, "\n\n")+"\n"), 0o600); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}

type transcript struct {
	t         *testing.T
	cfg       controller.Config
	core      *controller.Controller
	now, wake float64
	out       []string
}

// run plays one block, and returns what followed.
func (s *transcript) run(block string) string {
	lines := slices.DeleteFunc(strings.Split(block, "\n"), func(line string) bool { return strings.HasPrefix(line, "#") })
	if len(lines) == 0 {
		return ""
	}
	s.out = nil
	switch head := strings.Fields(lines[0]); head[0] {
	case "line", "restart":
		s.configure(lines[1:], head[0] == "restart")
	case "at":
		s.stepAt(s.number(head[1]), lines[1:])
	case "status":
		s.status()
	case "plan":
		for _, task := range s.core.Plan(0, 100) {
			s.printf("%s: finishes %.4g at rates %.3g", task.ID, task.Finish, task.Rate)
		}
	case "quote":
		q := s.core.Quote(s.now, s.event(append([]string{"submit"}, head[1:]...)).(controller.Arrival))
		s.printf("%s; earliest %.4g, extra cost %.3g", describeAnswer(q.Answer), q.EarliestFinish, q.ExtraCost)
	default:
		s.t.Fatalf("no block starts with %q", head[0])
	}
	return strings.Join(s.out, "\n")
}

func (s *transcript) printf(format string, args ...any) {
	s.out = append(s.out, fmt.Sprintf(format, args...))
}

// configure starts the line, reloads it, or restarts it from a snapshot.
func (s *transcript) configure(lines []string, restart bool) {
	text := strings.NewReplacer("CUBIC", "cost: {model: power, k: 1, alpha: 3}",
		"TAG", "inputs: {running: {type: modbus, address: '127.0.0.1:502', register: 1}}",
		"LEVELS", "cost: {model: levels, levels: [{rate: 1, power: 1}, {rate: 2, power: 8}, {rate: 4, power: 64}]}").
		Replace("solver: {tolerance: 1e-9}\nlines:\n- name: line\n" + strings.Join(lines, "\n"))
	settings, err := config.Parse("line.yaml", []byte(text), nil)
	if err != nil {
		s.t.Fatal(err)
	}
	s.cfg = settings.Controller(&settings.Lines[0])
	switch {
	case s.core == nil:
		s.core, err = controller.New(s.cfg)
		s.wake = math.Inf(1)
	case restart:
		s.core, s.out, err = controller.Restore(s.cfg, s.core.Snapshot())
		s.wake = s.now
	default:
		s.step(s.now, []controller.Event{controller.Reconfigure{Config: s.cfg}})
	}
	if err != nil {
		s.t.Fatal(err)
	}
}

// stepAt steps at each wake-up before now, and then with the events.
func (s *transcript) stepAt(now float64, lines []string) {
	for s.wake < now {
		before, at := len(s.out), s.wake
		if s.step(at, nil); len(s.out) > before {
			s.out = slices.Insert(s.out, before, fmt.Sprintf("(at %.5g)", at))
		}
	}
	s.now = now
	var events []controller.Event
	for _, line := range lines {
		if fields := strings.Fields(line); fields[0] == "repeat" {
			for i := range int(s.number(fields[1])) {
				events = append(events, s.event(strings.Fields(strings.ReplaceAll(strings.Join(fields[2:], " "), "%", strconv.Itoa(i+1)))))
			}
		} else {
			events = append(events, s.event(fields))
		}
	}
	before := len(s.out)
	if s.step(now, events); before > 0 && len(s.out) > before {
		s.out = slices.Insert(s.out, before, fmt.Sprintf("(at %.5g)", now))
	}
	if len(s.out) == 0 {
		s.printf("no change")
	}
}

func (s *transcript) step(now float64, events []controller.Event) {
	const mostAnswers, mostNext = 6, 3
	out := s.core.Step(now, events)
	s.wake = out.Wake
	for i, event := range events {
		if a, ok := event.(controller.Arrival); ok && out.Answers[i].Refusal == nil && i >= len(events)-mostAnswers {
			s.printf("answer %s: %s", a.ID, describeAnswer(out.Answers[i]))
		}
	}
	for _, n := range out.Notices {
		s.printf("%s: %s", strings.TrimSpace("notice "+string(n.Kind)+" "+n.Task), n.Message)
	}
	for _, c := range out.Commands {
		text := "idle"
		if c.Down {
			text = "down"
		}
		if c.Task != "" {
			text = fmt.Sprintf("%s at %.3g", c.Task, c.Rate)
		}
		for _, next := range c.Next[:min(len(c.Next), mostNext)] {
			text += fmt.Sprintf(", then %s at %.3g", next.Task, next.Rate)
		}
		s.printf("command %s: %s", s.machineName(c.Stage, c.Machine), text)
	}
}

func (s *transcript) machineName(stage, machine int) string {
	if settings := &s.cfg.Stages[stage]; settings.MachineCount() > 1 {
		return settings.Name + "." + settings.Machines[machine]
	}
	return s.cfg.Stages[stage].Name
}

func describeAnswer(a controller.Answer) string {
	text := "not accepted"
	switch {
	case a.Accepted && a.OnTime:
		text = fmt.Sprintf("on time at %.5g", a.ExpectedFinish)
	case a.Accepted:
		text = fmt.Sprintf("late, at %.5g", a.ExpectedFinish)
	}
	if a.Repeat {
		text += fmt.Sprintf(" (a repeat; state %q)", a.State)
	}
	return text
}

func (s *transcript) status() {
	status := s.core.Status()
	totals := status.Totals
	s.printf("%s: %d pending, %d at risk; %d done, %d late, %d rejected, %d cancelled; cost %.3g",
		status.Mode, status.Pending, status.AtRisk, totals.Done, totals.Late, totals.Rejected, totals.Cancelled, totals.Cost)
	for _, m := range status.Machines {
		s.printf("%s", strings.TrimSpace(fmt.Sprintf("%s: %s %s", s.machineName(m.Stage, m.Machine), m.State, m.Task)))
	}
}

func (s *transcript) number(text string) float64 {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil {
		s.t.Fatal(err)
	}
	return x
}

func (s *transcript) place(name string) (stage int, machine string) {
	name, machine, _ = strings.Cut(name, ".")
	return slices.IndexFunc(s.cfg.Stages, func(stage controller.Stage) bool { return stage.Name == name }), machine
}

func (s *transcript) event(fields []string) controller.Event {
	options := map[string]string{}
	for _, field := range fields {
		if key, value, ok := strings.Cut(field, "="); ok {
			options[key] = value
		}
	}
	optional := func(key string) *float64 {
		if text, ok := options[key]; ok {
			return new(s.number(text))
		}
		return nil
	}
	or := func(key string, usual float64) float64 {
		if x := optional(key); x != nil {
			return *x
		}
		return usual
	}
	var work []float64
	for text := range strings.FieldsFuncSeq(options["work"], func(r rune) bool { return r == ',' }) {
		work = append(work, s.number(text))
	}
	switch verb, subject := fields[0], fields[1]; verb {
	case "submit":
		return controller.Arrival{ID: subject, At: or("at", s.now), Deadline: or("due", 0), Work: work, Family: options["family"]}
	case "started", "progress", "finished":
		stage, machine := s.place(fields[2])
		return controller.Report{Task: subject, Stage: stage, Machine: machine, State: controller.Progress(verb), At: or("at", s.now), Remaining: optional("remaining")}
	case "update":
		update := controller.Update{Task: subject, Deadline: optional("due"), Work: work, At: optional("at")}
		if name, ok := options["stage"]; ok {
			stage, _ := s.place(name)
			update.Stage = &stage
		}
		return update
	case "cancel":
		return controller.Cancel{Task: subject}
	case "up", "down":
		stage, machine := s.place(subject)
		return controller.StageChange{Stage: stage, Machine: machine, Down: verb == "down", MaxRate: or("max_rate", 0), Until: optional("until"), RunningTag: options["by"] == "tag"}
	case "full_speed":
		return controller.FullSpeed{On: subject == "on"}
	case "origin":
		origin, err := time.Parse(time.RFC3339, subject)
		if err != nil {
			s.t.Fatal(err)
		}
		return controller.ClockOrigin{Time: origin}
	}
	s.t.Fatalf("no event is called %q", fields[0])
	return nil
}
