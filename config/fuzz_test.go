package config

import (
	"os"
	"strings"
	"testing"
	"unicode"

	"github.com/takt-control/takt/controller"
)

// checkMessage demands that an error names the file and is safe on a terminal.
func checkMessage(t *testing.T, name string, err error) {
	t.Helper()
	if message := err.Error(); !strings.HasPrefix(message, name) || strings.ContainsFunc(message, unicode.IsControl) || len(message) > 1000 {
		t.Errorf("unfit message: %q", message)
	}
}

func FuzzSettings(f *testing.F) {
	names := []string{"a.yaml", "a.toml", "a.json", "a"}
	for _, c := range mistakes {
		f.Add(uint8(0), []byte(c.content))
	}
	example, err := os.ReadFile("../examples/machine-line.yaml")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(uint8(3), example)
	f.Add(uint8(1), []byte(minimalTOML))
	f.Add(uint8(2), []byte(minimalJSON))
	f.Fuzz(func(t *testing.T, format uint8, data []byte) {
		name := names[int(format)%len(names)]
		s, err := Parse(name, data, nil)
		if err != nil {
			checkMessage(t, name, err)
			return
		}
		if err := s.CheckRun(); err != nil {
			checkMessage(t, name, err)
		}
		for i := range s.Lines {
			if _, err := controller.New(s.Controller(&s.Lines[i])); err != nil {
				t.Errorf("valid settings were refused: %v", err)
			}
		}
	})
}

func FuzzProblem(f *testing.F) {
	f.Add([]byte(unsortedProblem))
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := parseProblem("p.json", data)
		if err != nil {
			checkMessage(t, "p.json", err)
			return
		}
		for i, task := range p.Tasks {
			if len(task.Work) != len(p.Stages) || p.IDs[i] == "" || i > 0 && task.Arrival < p.Tasks[i-1].Arrival {
				t.Errorf("task %d is %+v", i, task)
			}
		}
	})
}
