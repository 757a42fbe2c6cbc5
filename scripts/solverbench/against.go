//go:build linux

package main

import (
	"encoding/gob"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/takt-control/takt/solver"
)

// against times the solver of this checkout and that of a git revision, in
// turns, on the same lines.
func (b *bench) against(revision string) error {
	dir, err := os.MkdirTemp("", "solverbench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir) //nolint:errcheck // a temporary folder
	binaries, err := buildReplays(dir, revision)
	if err != nil {
		return err
	}
	b.row("problems|solve|p50 µs then|now|ratio|p99 µs then|now|ratio")
	for _, kind := range streamKinds {
		jobs, err := lineStream(b.seed, kind)
		problems := make([]*solver.Problem, len(jobs))
		for i, j := range jobs {
			problems[i] = j.(*solver.Problem)
		}
		for _, warm := range []bool{false, true} {
			if err == nil {
				err = b.replayBoth(binaries, kind+" stream", problems, warm)
			}
		}
		if err != nil {
			return err
		}
	}
	for _, name := range []string{"levels", "capped", "paper-100x8", "paper-1000x3"} {
		p, err := readCase(name)
		if err == nil {
			err = b.replayBoth(binaries, name+".json", []*solver.Problem{p}, false)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// buildReplays builds ./replay with the revision's solver, and with this one.
func buildReplays(dir, revision string) (binaries [2]string, err error) {
	const source = "./scripts/solverbench/replay"
	binaries = [2]string{filepath.Join(dir, "then"), filepath.Join(dir, "now")}
	archive, err := output("", "git", "archive", "--end-of-options", revision, "go.mod", "solver")
	if err == nil {
		_, err = output(archive, "tar", "-x", "-C", dir)
	}
	if err == nil {
		err = os.CopyFS(filepath.Join(dir, source), os.DirFS(source))
	}
	if err == nil {
		_, err = output("", "go", "build", "-C", dir, "-o", binaries[0], source)
	}
	if err == nil {
		_, err = output("", "go", "build", "-o", binaries[1], source)
	}
	return binaries, err
}

func (b *bench) replayBoth(binaries [2]string, name string, problems []*solver.Problem, warm bool) error {
	var input strings.Builder
	if err := gob.NewEncoder(&input).Encode(problems); err != nil {
		return err
	}
	then := slices.Repeat([]float64{math.Inf(1)}, len(problems))
	now := slices.Clone(then)
	for range b.rounds * max(1, 10/len(problems)) {
		for k, fastest := range [][]float64{then, now} {
			var seconds []float64
			out, err := output(input.String(), binaries[k], fmt.Sprint("-warm=", warm))
			if err == nil {
				err = gob.NewDecoder(strings.NewReader(out)).Decode(&seconds)
			}
			if err != nil {
				return err
			}
			for i := range fastest {
				fastest[i] = min(fastest[i], seconds[i])
			}
		}
	}
	columns := []any{name, map[bool]string{false: "cold", true: "warm"}[warm]}
	for _, q := range []float64{0.5, 0.99} {
		columns = append(columns, 1e6*quantile(then, q), 1e6*quantile(now, q), quantile(then, q)/quantile(now, q))
	}
	b.row("%s|%s|%.1f|%.1f|%.2f|%.1f|%.1f|%.2f", columns...)
	return nil
}
