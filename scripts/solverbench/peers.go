//go:build linux

package main

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/takt-control/takt/solver"
)

var (
	//go:embed peers/ecos.R
	ecosScript string
	//go:embed peers/ipopt.c
	ipoptSource string
)

// A peer's tolerances bound its residuals, not the error in its cost.
const agreement = 2e-5

// peers times cold solves beside ECOS and Ipopt, taking turns so that they
// see the same machine.
func (b *bench) peers() error {
	dir, err := os.MkdirTemp("", "solverbench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir) //nolint:errcheck // a temporary folder
	ecos, ipopt, err := buildPeers(dir)
	if err != nil {
		return err
	}

	b.row("N × M|takt ms|ECOS ms|ratio|Ipopt ms|ratio|ECOS cost|Ipopt cost")
	for _, name := range []string{"paper-32x4", "paper-100x8", "paper-1000x3", "paper-1000x8"} {
		p, err := readCase(name)
		if err != nil {
			return err
		}
		t, repeats := newTimer(solver.Options{}), 1+4000/(len(p.Tasks)*len(p.Stages))
		own := math.Inf(1)
		e, o := peer{command: ecos, seconds: own}, peer{command: ipopt, seconds: own}
		var result solver.Result
		for range b.rounds {
			var seconds float64
			if result, seconds, err = t.fastest(p, 5*repeats); err != nil {
				return err
			}
			own = min(own, seconds)
			if err := e.solve(p, repeats); err != nil {
				return err
			}
		}
		if err := o.solve(p, min(repeats+1, 5)); err != nil { // too slow for every round
			return err
		}
		b.row("%s|%.3f|%.1f|%.0f|%.0f|%.0f|%+.0e|%+.0e", shape(p), 1e3*own, 1e3*e.seconds, e.seconds/own,
			1e3*o.seconds, o.seconds/own, e.cost/result.Cost-1, o.cost/result.Cost-1)
		b.expectAgreement(name, result, e)
		b.expectAgreement(name, result, o)
	}
	return nil
}

func (b *bench) expectAgreement(name string, result solver.Result, other peer) {
	b.expect(math.Abs(other.cost/result.Cost-1) <= agreement, "%s costs %v, but %v by %s", name, result.Cost, other.cost, other.command[0])
}

func readCase(name string) (*solver.Problem, error) {
	text, err := os.ReadFile(filepath.Join("solver", "testdata", name+".json"))
	if err != nil {
		return nil, fmt.Errorf("run this from the root of the repository: %w", err)
	}
	p := new(solver.Problem)
	return p, json.Unmarshal(text, p)
}

// buildPeers returns the commands that run each peer.
func buildPeers(dir string) (ecos, ipopt []string, err error) {
	script, binary := filepath.Join(dir, "ecos.R"), filepath.Join(dir, "ipopt")
	if err := os.WriteFile(script, []byte(ecosScript), 0o600); err != nil {
		return nil, nil, err
	}
	flags, err := output("", "pkg-config", "--cflags", "ipopt")
	if err == nil {
		_, err = output(ipoptSource, append([]string{"gcc", "-O2", "-o", binary, "-x", "c", "-", "-lipopt"}, strings.Fields(flags)...)...)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("building the Ipopt peer needs gcc, pkgconf and coinor-libipopt-dev: %w", err)
	}
	return []string{"Rscript", script}, []string{binary}, nil
}

// peer is a program that reads a problem as numbers. It prints the cost, and
// the processor seconds of its fastest solve without any set-up.
type peer struct {
	command       []string
	cost, seconds float64
}

// solve states a line with the paper's costs:
//
//	repeats N M, then k and offset for each stage,
//	then arrival, deadline and M works for each task.
func (o *peer) solve(p *solver.Problem, repeats int) error {
	var in strings.Builder
	fmt.Fprintln(&in, repeats, len(p.Tasks), len(p.Stages))
	for _, s := range p.Stages {
		fmt.Fprintln(&in, s.Cost.K, s.Cost.Offset)
	}
	for _, t := range p.Tasks {
		fmt.Fprintln(&in, t.Arrival, t.Deadline, strings.Trim(fmt.Sprint(t.Work), "[]"))
	}
	return o.run(in.String())
}

func (o *peer) run(input string) error {
	out, err := output(input, o.command...)
	if err != nil {
		return err
	}
	var seconds float64
	if _, err := fmt.Sscan(out, &o.cost, &seconds); err != nil {
		return fmt.Errorf("%s printed %q: %w", o.command[0], out, err)
	}
	o.seconds = min(o.seconds, seconds)
	return nil
}

func output(stdin string, command ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", command[0], err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(out), nil
}
