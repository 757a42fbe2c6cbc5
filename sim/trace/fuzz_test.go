package trace

import (
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"
)

func FuzzRead(f *testing.F) {
	choices := []Options{
		{},
		{ID: "1", Arrival: "2", Deadline: "3", Work: []string{"4", "5"}},
		{ID: "none", Due: time.Second, TimeUnit: "d", Format: Format{Decimal: "comma", DateOrder: "ymd"}},
		{TimeUnit: "ns", Format: Format{Encoding: "cp932", Sheet: "2"}},
	}
	for _, c := range append(spellings(f), mistakes(f)...) {
		f.Add(uint8(0), []byte(c.content))
	}
	path := save(f, "")
	f.Fuzz(func(t *testing.T, choice uint8, data []byte) {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		opts := choices[int(choice)%len(choices)]
		opts.Stages = []string{"cut", "weld"}
		got, err := Read(path, opts)
		if err != nil {
			if message := err.Error(); !strings.HasPrefix(message, path) || strings.ContainsFunc(message, unicode.IsControl) {
				t.Errorf("unfit message: %q", message)
			}
			return
		}
		unfit := func(x float64) bool { return !(x >= 0) || math.IsInf(x, 0) }
		ids, previous := map[string]bool{"": true}, 0.0
		for _, task := range got.Tasks {
			if ids[task.ID] || !utf8.ValidString(task.ID) || unfit(task.Arrival-previous) || unfit(task.Deadline-task.Arrival) ||
				len(task.Work) != 2 || slices.ContainsFunc(task.Work, unfit) || got.Tasks[0].Arrival != 0 {
				t.Errorf("unfit task: %+v", task)
			}
			ids[task.ID], previous = true, task.Arrival
		}
	})
}
