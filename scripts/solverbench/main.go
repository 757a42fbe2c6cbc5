//go:build linux

// Command solverbench measures the solver, for docs/performance.md.
//
//	go run ./scripts/solverbench peers           cold solves of lines against ECOS and Ipopt
//	go run ./scripts/solverbench networks        cold solves of networks against ECOS
//	go run ./scripts/solverbench warm            warm re-solves against cold ones
//	go run ./scripts/solverbench scale           time and memory of a line, up to 100,000 × 8
//	go run ./scripts/solverbench scale-network   the same for a network, up to 300,000 operations
//	go run ./scripts/solverbench against REV     lines, against the solver of a git revision
//	go run ./scripts/solverbench steps REV FILE  a controller's steps on a problem file, against those of a revision
//	go run ./scripts/solverbench scale-sim FILE  a simulation of a problem file, and of ten times its tasks
//	go run ./scripts/solverbench paper OUT.svg   the paper's experiment, plotted
//
// Run it from the root of the repository. It exits 1 only for a wrong result:
// a gap that is not proven, a cost that a peer disputes, or a re-solve that allocates.
// The peers need Debian's r-cran-ecosolver, coinor-libipopt-dev, gcc and pkgconf.
package main

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"runtime"
	"strings"
	"text/tabwriter"
	"time"

	"golang.org/x/sys/unix"

	"github.com/takt-control/takt/solver"
)

func main() {
	seed := flag.Uint64("seed", 1, "seed of the generated problems")
	rounds := flag.Int("rounds", 5, "how often to repeat each measurement; the fastest counts")
	samples := flag.Int("samples", 10, "paper: problems for each size")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: solverbench [flags] peers | networks | warm | scale | scale-network | against REV | steps REV FILE | scale-sim FILE | paper OUT.svg")
		flag.PrintDefaults()
	}
	flag.Parse()
	runtime.LockOSThread() // for processorTime
	b := &bench{seed: *seed, rounds: max(1, *rounds), samples: max(1, *samples), table: tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', tabwriter.AlignRight)}
	run := map[string]func() error{
		"peers": b.peers, "networks": b.networks, "warm": b.warm, "scale": b.scale, "scale-network": b.scaleNetwork,
	}[strings.Join(flag.Args(), " ")]
	if flag.NArg() == 2 && flag.Arg(0) == "paper" {
		run = func() error { return b.paper(flag.Arg(1)) }
	}
	if flag.NArg() == 2 && flag.Arg(0) == "against" {
		run = func() error { return b.against(flag.Arg(1)) }
	}
	if flag.NArg() == 3 && flag.Arg(0) == "steps" {
		run = func() error { return b.steps(flag.Arg(1), flag.Arg(2)) }
	}
	if flag.NArg() == 2 && flag.Arg(0) == "scale-sim" {
		run = func() error { return b.scaleSimulation(flag.Arg(1)) }
	}
	if run == nil {
		flag.Usage()
		os.Exit(2)
	}
	if err := errors.Join(run(), b.table.Flush(), b.wrong); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

type bench struct {
	seed    uint64
	rounds  int
	samples int
	table   *tabwriter.Writer
	wrong   error
}

// row adds a line to the table; the format separates its columns with "|".
func (b *bench) row(format string, args ...any) {
	fmt.Fprintf(b.table, strings.ReplaceAll(format, "|", "\t")+"\t\n", args...)
}

// expect records a wrong result.
func (b *bench) expect(met bool, format string, args ...any) {
	if !met {
		b.wrong = errors.Join(b.wrong, fmt.Errorf(format, args...))
	}
}

// job is a *solver.Problem or a *solver.Network.
type job any

// timer solves jobs with one solver and one plan, as a program would.
type timer struct {
	solver      *solver.Solver
	plan        solver.Plan
	networkPlan solver.NetworkPlan
	clock       func() time.Duration
}

func newTimer(opts solver.Options) *timer {
	return &timer{solver: solver.New(opts), clock: processorTime}
}

// processorTime leaves out what other programs take, unlike the wall clock.
func processorTime() time.Duration {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now); err != nil {
		panic(err)
	}
	return time.Duration(now.Nano())
}

// once returns the seconds that one solve took.
func (t *timer) once(j job) (result solver.Result, seconds float64, err error) {
	start := t.clock()
	if p, isLine := j.(*solver.Problem); isLine {
		result, err = t.solver.Solve(&t.plan, p)
	} else {
		result, err = t.solver.SolveNetwork(&t.networkPlan, j.(*solver.Network))
	}
	return result, (t.clock() - start).Seconds(), err
}

// proven is once, for a solve that has to prove its gap.
func (t *timer) proven(j job) (solver.Result, float64, error) {
	result, seconds, err := t.once(j)
	if err == nil && result.Status == solver.Inexact {
		err = fmt.Errorf("the gap is not proven: %+v", result)
	}
	return result, seconds, err
}

// fastest returns the shortest of several proven solves.
func (t *timer) fastest(j job, repeats int) (result solver.Result, best float64, err error) {
	best = math.Inf(1)
	for i := 0; i < repeats && err == nil; i++ {
		var seconds float64
		result, seconds, err = t.proven(j)
		best = min(best, seconds)
	}
	return result, best, err
}

func shape(p *solver.Problem) string { return fmt.Sprintf("%d × %d", len(p.Tasks), len(p.Stages)) }
