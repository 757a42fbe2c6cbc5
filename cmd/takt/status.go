package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
)

type statusFlags struct {
	target       targetFlags
	plan, asJSON bool
}

func newStatusCommand() *cobra.Command {
	var f statusFlags
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show the state and totals of running lines",
		Example: "  takt status\n  takt status --config line.yaml --line press --plan",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			conn, lines, err := f.target.connect(cmd)
			if err != nil {
				return err
			}
			defer conn.Close()
			for i, line := range lines {
				if i > 0 && !f.asJSON {
					fmt.Fprintln(cmd.OutOrStdout())
				}
				if failure := f.show(cmd, conn, line); failure != nil {
					// The time for a failover has passed for the other lines too.
					err, f.target.timeout = errors.Join(err, failure), min(f.target.timeout, time.Second/2)
				}
			}
			return err
		},
	}
	f.target.add(cmd)
	cmd.Flags().BoolVar(&f.plan, "plan", false, "list the pending tasks too")
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print a JSON object for each line")
	return cmd
}

func (f *statusFlags) show(cmd *cobra.Command, conn *nats.Conn, name string) error {
	line, err := client.New(conn, name)
	if err != nil {
		return err
	}
	ctx, cancel := f.target.patience(cmd)
	defer cancel()
	var all struct {
		wire.Status
		Tasks []wire.PlannedTask `json:"tasks,omitzero"`
	}
	if all.Status, err = line.Status(ctx); err == nil && f.plan {
		all.Tasks, err = line.Plan(cmd.Context())
	}
	if err != nil {
		return err
	}
	if f.asJSON {
		return printJSON(cmd.OutOrStdout(), all)
	}
	return errors.Join(printStatus(cmd.OutOrStdout(), all.Status), printPending(cmd.OutOrStdout(), all.Tasks))
}

func printStatus(w io.Writer, s wire.Status) error {
	table, totals, saved := newTable(w), s.Totals, "saved"
	fmt.Fprintf(table, "line\t%s\nmode\t%s\n", text.Plain(s.Line), text.Plain(s.Mode))
	if s.Problem != "" {
		fmt.Fprintf(table, "not ready\t%s\n", text.Plain(s.Problem))
	}
	if s.Shadow {
		saved = "would have saved"
		fmt.Fprintln(table, "shadow\tplanning only; no commands are sent")
	}
	fmt.Fprintf(table, "leader\t%s, epoch %d\n", text.Plain(s.Leader), s.Epoch)
	fmt.Fprintf(table, "pending\t%d, of which %d at risk; aiming %.3g s early\n", s.Pending, s.AtRisk, s.Margin)
	fmt.Fprintf(table, "tasks\t%d accepted, %d done, %d late, %d rejected, %d cancelled\n",
		totals.Accepted, totals.Done, totals.Late, totals.Rejected, totals.Cancelled)
	if s.Budget != nil {
		fmt.Fprintf(table, "extra late\t%s\n", describeBudget(totals.ExtraLate, totals.Done, s.Budget.Share))
		if s.Budget.HoldingBack {
			fmt.Fprintln(table, "holding back\trunning faster than the known deadlines need, to keep that budget")
		}
	}
	fmt.Fprintf(table, "events\t%d, of which %d invalid\n", totals.Events, totals.Invalid)
	fmt.Fprintf(table, "solves\t%d, of which %d fell back to full speed, %d were inexact and %d held back\n", totals.Solves, totals.Fallbacks, totals.Inexact, totals.HeldBack)
	if totals.FullSpeedCost > 0 {
		fmt.Fprintf(table, "cost\t%.6g against %.6g at full speed: %s %.1f%%\n",
			totals.Cost, totals.FullSpeedCost, saved, 100*totals.Saved/totals.FullSpeedCost)
	}
	if s.ClockSkew != 0 {
		fmt.Fprintf(table, "clock\ta producer's is off by %+.1f s\n", s.ClockSkew)
	}
	if s.ReloadProblem != "" {
		fmt.Fprintf(table, "reload\t%s\n", text.Plain(s.ReloadProblem))
	}
	for _, warning := range s.Warnings {
		fmt.Fprintf(table, "warning\t%s\n", text.Plain(warning))
	}
	for _, loss := range s.Losses {
		fmt.Fprintf(table, "loss\t%s\n", text.Plain(loss))
	}
	fmt.Fprintln(table, "\nSTAGE\tTASK\tRATE\tTOP RATE\tQUEUE\tCOST")
	for _, stage := range s.Stages {
		task := taskOrIdle(stage.Task)
		if stage.Down {
			task = "(down)"
		}
		fmt.Fprintf(table, "%s\t%s\t%.4g\t%.4g\t%d\t%.6g\n", text.Plain(stage.Name), task, stage.Rate, stage.TopRate, stage.Queue, stage.Cost)
	}
	return errors.Join(table.Flush(), printMachines(w, s), printDevices(w, s))
}

// printMachines leaves out a plain line, whose stages say it all.
func printMachines(w io.Writer, s wire.Status) error {
	if s.Order == "" || s.Order == string(controller.Strict) {
		return nil
	}
	table := newTable(w)
	fmt.Fprintln(table, "\nMACHINE\tSTATE\tTASK\tRATE\tTOP RATE\tCOST")
	for _, m := range s.Machines {
		task := "-"
		if m.Task != nil {
			task = text.Plain(*m.Task)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%.4g\t%.4g\t%.6g\n", text.Plain(wire.MachineKey(m.Stage, m.Machine)), text.Plain(m.State), task, m.Rate, m.TopRate, m.Cost)
	}
	return table.Flush()
}

func printPending(w io.Writer, tasks []wire.PlannedTask) error {
	if len(tasks) == 0 {
		return nil
	}
	table := newTable(w)
	fmt.Fprintln(table, "\nTASK\tAT STAGE\tFINISH\tDEADLINE\tRISK")
	for _, task := range tasks {
		var finish *time.Time
		if n := len(task.VirtualDeadlines); n > 0 {
			finish = task.VirtualDeadlines[n-1]
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", text.Plain(task.ID), text.Plain(task.Stage), clockTime(finish), clockTime(&task.Deadline), text.Plain(task.Risk))
	}
	return table.Flush()
}

func taskOrIdle(task *string) string {
	if task == nil {
		return "(idle)"
	}
	return text.Plain(*task)
}
