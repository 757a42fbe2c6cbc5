package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestMemoryOfIDsIsTheSameForManyLines(t *testing.T) {
	for _, c := range []struct {
		lines int
		keys  string
		want  int
	}{
		{40, "", 100_000}, {41, "", 100_000}, {500, "", 100_000}, {500, "remembered_ids: 2000", 2000},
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
