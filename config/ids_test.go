package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestManyLinesShareTheDefaultMemoryOfIDs(t *testing.T) {
	for _, c := range []struct {
		lines int
		keys  string
		want  int
	}{
		{40, "", 100_000}, {41, "", 50_000}, {500, "", 1562}, {1000, "", 1562},
		{500, "remembered_ids: 100000", 100_000}, {500, "remember_for: 8h", 100_000},
	} {
		var text strings.Builder
		text.WriteString("lines:\n")
		for i := range c.lines {
			fmt.Fprintf(&text, "- {name: l%d, stages: [{name: s, cost: {model: power, k: 1, alpha: 3}}], %s}\n", i, c.keys)
		}
		settings, err := Parse("test.yaml", []byte(text.String()), nil)
		if err != nil {
			t.Fatal(err)
		}
		if got := settings.Controller(&settings.Lines[0]).RememberedIDs; got != c.want {
			t.Errorf("%d lines with {%s} each remember %d ids, want %d", c.lines, c.keys, got, c.want)
		}
	}
}
