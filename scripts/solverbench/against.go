//go:build linux

package main

import (
	"encoding/gob"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/takt-control/takt/solver"
)

// against times the solver of this checkout and that of a git revision, in
// turns, on the same lines.
func (b *bench) against(revision string) error {
	return withBinaries(revision, "replay", b.replayLines)
}

func (b *bench) replayLines(binaries [2]string) error {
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

// withBinaries builds a program in this folder with the code of a revision, unless
// that is empty, and with that of this checkout.
func withBinaries(revision, program string, use func([2]string) error) error {
	dir, err := os.MkdirTemp("", "solverbench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir) //nolint:errcheck // a temporary folder
	source, binaries := "./scripts/solverbench/"+program, [2]string{filepath.Join(dir, "then"), filepath.Join(dir, "now")}
	if revision != "" {
		err = buildRevision(revision, source, dir, binaries[0])
	}
	if err == nil {
		_, err = output("", "go", "build", "-o", binaries[1], source)
	}
	if err != nil {
		return err
	}
	return use(binaries)
}

func buildRevision(revision, source, dir, binary string) error {
	archive, err := output("", "git", "archive", "--end-of-options", revision)
	if err == nil {
		_, err = output(archive, "tar", "-x", "-C", dir, "--exclude=scripts")
	}
	if err == nil {
		err = os.CopyFS(filepath.Join(dir, source), os.DirFS(source))
	}
	if err == nil {
		_, err = output("", "go", "build", "-C", dir, "-o", binary, source)
	}
	return err
}

func (b *bench) replayBoth(binaries [2]string, name string, problems []*solver.Problem, warm bool) error {
	var input strings.Builder
	if err := gob.NewEncoder(&input).Encode(problems); err != nil {
		return err
	}
	var fastest [2][]float64
	for range b.rounds * max(1, 10/len(problems)) {
		for k, binary := range binaries {
			seconds, err := timings(input.String(), binary, fmt.Sprint("-warm=", warm))
			if err != nil {
				return err
			}
			fastest[k] = keepFastest(fastest[k], seconds)
		}
	}
	b.row("%s|%s|%s", name, map[bool]string{false: "cold", true: "warm"}[warm], compareQuantiles(fastest))
	return nil
}
