//go:build linux

package main

import (
	_ "embed"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/solver"
)

//go:embed peers/network.R
var ecosNetworkScript string

// networks times cold network solves beside ECOS, taking turns so that they see the same machine.
func (b *bench) networks() error {
	dir, err := os.MkdirTemp("", "solverbench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir) //nolint:errcheck // a temporary folder
	script := filepath.Join(dir, "network.R")
	if err := os.WriteFile(script, []byte(ecosNetworkScript), 0o600); err != nil {
		return err
	}

	b.row("network|operations|takt ms|steps|ECOS ms|ratio|ECOS cost")
	for _, name := range []string{"pools", "blocking", "fork-join", "pools-large", "job-shop", "mixed"} {
		_, file, err := config.LoadProblemOrNetwork(filepath.Join("solver", "testdata", "networks", name+".json"), nil)
		if err != nil {
			return fmt.Errorf("run this from the root of the repository: %w", err)
		}
		n := &file.Network
		t, repeats := newTimer(solver.Options{}), 2+6000/len(n.Operations)
		own := math.Inf(1)
		ecos := peer{command: []string{"Rscript", script}, seconds: own}
		var result solver.Result
		for range b.rounds {
			var seconds float64
			if result, seconds, err = t.fastest(n, 5*repeats); err != nil {
				return err
			}
			own = min(own, seconds)
			if err := ecos.run(stateNetwork(n, repeats)); err != nil {
				return err
			}
		}
		b.row("%s|%d|%.2f|%d|%.1f|%.0f|%+.0e", name, len(n.Operations), 1e3*own, result.Iterations, 1e3*ecos.seconds, ecos.seconds/own, ecos.cost/result.Cost-1)
		b.expectAgreement(name, result, ecos)
	}
	return nil
}

// stateNetwork writes a network of plain cubic stages and levels for network.R:
// repeats and the lengths of its four tables, then the tables. Operations count
// from 1. A release that a predecessor's implies is left out, to spare ECOS a row.
func stateNetwork(n *solver.Network, repeats int) string {
	var operations, precedences, cubics, lines strings.Builder
	implied := make([]bool, len(n.Operations))
	for _, p := range n.Precedences {
		fromStart := 0
		if p.FromStart {
			fromStart = 1
		}
		fmt.Fprintln(&precedences, p.Before+1, p.After+1, p.Lag, fromStart)
		implied[p.After] = implied[p.After] || n.Operations[p.Before].Release+p.Lag >= n.Operations[p.After].Release
	}
	for i, o := range n.Operations {
		stage := &n.Stages[o.Stage]
		if implied[i] {
			o.Release = math.Inf(-1)
		}
		fmt.Fprintln(&operations, o.Work, o.Release, o.Deadline, o.Work/stage.TopRate(), o.Work/stage.EconomicRate())
		if stage.Cost.Model == solver.Power {
			fmt.Fprintln(&cubics, i+1, stage.Cost.K*o.Work)
		}
		levels := stage.UsefulLevels()
		for k := 1; k < len(levels); k++ {
			slow, fast := levels[k-1], levels[k]
			slope := (slow.Power*fast.Rate - fast.Power*slow.Rate) / (fast.Rate - slow.Rate)
			fmt.Fprintln(&lines, i+1, o.Work/fast.Rate*(fast.Power-slope), slope-stage.IdlePower)
		}
	}
	head, body := fmt.Sprint(repeats), ""
	for _, table := range []string{operations.String(), precedences.String(), cubics.String(), lines.String()} {
		head += fmt.Sprint(" ", strings.Count(table, "\n"))
		body += table
	}
	return head + "\n" + body
}
