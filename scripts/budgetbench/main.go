// Command budgetbench measures lateness against energy on generated streams:
// every pattern of arrivals, at loads from 40 to 98%, on lines of 1 to 8 stages
// with equal and mixed deadlines. docs/control.md has its results.
package main

import (
	"context"
	"flag"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"text/tabwriter"

	"github.com/takt-control/takt/sim"
)

// outcome is what became of one stream under one budget.
type outcome struct {
	stream
	extraLate             int
	ofMax, ofFixed, solve float64 // takt's cost over theirs, and its solves for each task
}

func main() {
	budgets := flag.String("budgets", "0.001,0.01,0.05", "shares of tasks, separated by commas")
	seeds := flag.Int("seeds", 3, "for each combination")
	first := flag.Uint64("first-seed", 1, "the first of them")
	every := flag.Int("every", 1, "play only one stream in so many")
	tasks := flag.Int("tasks", 3000, "in each stream")
	pooled := flag.Bool("pooled", false, "give the lines machines, buffers and setups")
	imperfect := flag.Bool("imperfect", false, "misjudge the work by up to 20%, and delay every message")
	fixed := flag.Bool("fixed", true, "compare with the best fixed speed")
	workers := flag.Int("workers", runtime.GOMAXPROCS(0), "streams played at once")
	verbose := flag.Bool("v", false, "print a row for each stream with extra late tasks")
	only := flag.String("only", "", "play only the streams with these seeds, separated by commas")
	flag.Parse()

	var shares []float64
	for field := range strings.SplitSeq(*budgets, ",") {
		share, err := strconv.ParseFloat(field, 64)
		exitOn(err)
		shares = append(shares, share)
	}
	all := streams(stream{tasks: *tasks, pooled: *pooled, imperfect: *imperfect}, *first, *seeds, *every)
	if *only != "" {
		all = slices.DeleteFunc(all, func(s stream) bool { return !slices.Contains(strings.Split(*only, ","), fmt.Sprint(s.seed)) })
	}
	outcomes := make([][]outcome, len(shares))
	for i := range outcomes {
		outcomes[i] = make([]outcome, len(all))
	}
	var group sync.WaitGroup
	for worker := range *workers {
		group.Go(func() {
			for i := worker; i < len(all); i += *workers {
				for k, result := range play(all[i], shares, *fixed) {
					outcomes[k][i] = result
				}
			}
		})
	}
	group.Wait()
	for k, share := range shares {
		report(share, outcomes[k], *verbose)
	}
}

func exitOn(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "budgetbench:", err)
		os.Exit(1)
	}
}

func play(s stream, shares []float64, withFixed bool) (outcomes []outcome) {
	scenario, err := s.scenario()
	exitOn(err)
	fixed := sim.Result{Cost: math.NaN()}
	if withFixed {
		fixed, err = scenario.Run(context.Background(), sim.Fixed, sim.Observer{})
		exitOn(err)
	}
	for _, share := range shares {
		scenario.Line.LateBudget = &share
		compared, err := scenario.Compare(context.Background(), []sim.Policy{sim.Takt, sim.Max}, nil)
		exitOn(err)
		takt, full := compared.Policies[0], compared.Policies[1]
		outcomes = append(outcomes, outcome{s, takt.ExtraLate, takt.Cost / full.Cost, takt.Cost / fixed.Cost, float64(takt.Solves) / float64(s.tasks)})
	}
	return outcomes
}

func report(share float64, outcomes []outcome, verbose bool) {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "budget %g%%\tstreams\textra late\tworst stream\tcost ÷ max\tcost ÷ fixed\tsolves a task\n", 100*share)
	row := func(label string, keep func(outcome) bool) {
		var count, late, tasks, worst, ofMax, ofFixed, solves float64
		for _, o := range outcomes {
			if keep(o) {
				count++
				late += float64(o.extraLate)
				tasks += float64(o.tasks)
				worst = max(worst, float64(o.extraLate)/float64(o.tasks))
				ofMax += math.Log(o.ofMax)
				ofFixed += math.Log(o.ofFixed)
				solves += o.solve
			}
		}
		if count > 0 {
			fmt.Fprintf(table, "%s\t%.0f\t%.3f%%\t%.2f%%\t%.4f\t%.3f\t%.1f\n",
				label, count, 100*late/tasks, 100*worst, math.Exp(ofMax/count), math.Exp(ofFixed/count), solves/count)
		}
	}
	row("all", func(outcome) bool { return true })
	for _, kind := range sim.Kinds() {
		row(string(kind), func(o outcome) bool { return o.kind == kind })
	}
	for _, load := range loads {
		row(fmt.Sprintf("load %.0f%%", 100*load), func(o outcome) bool { return o.load == load })
	}
	row("mixed deadlines", func(o outcome) bool { return o.mixed })
	exitOn(table.Flush())
	if verbose {
		slices.SortStableFunc(outcomes, func(a, b outcome) int { return b.extraLate - a.extraLate })
		for _, o := range outcomes {
			if o.extraLate > 0 {
				fmt.Printf("%d extra late at %.3f of max: %+v\n", o.extraLate, o.ofMax, o.stream)
			}
		}
	}
	fmt.Println()
}
