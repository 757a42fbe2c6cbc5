package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/sim/fit"
)

func newFitCommand() *cobra.Command {
	var (
		source fit.Source
		opts   fit.Options
		idle   float64
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "fit FILE",
		Short: "Turn measured rates and powers into a stage's settings",
		Long: `Turn measured rates and powers into a stage's settings, with the error of the fit
and the levels that are never worth using.

FILE is a table in any form that a trace may have; - is standard input.
A row at rate 0 gives the idle power. In place of a rate and a power, a row may
give the time and the energy of one unit of work. The output of turbostat,
nvidia-smi and freqbench needs no flags.`,
		Example: `  takt fit examples/drive-power.csv --name cut
  takt fit readings.xlsx --rate GHz --power Watts --model levels --idle-power 0.4
  takt fit results.csv --where CPU=4`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := wire.CheckName(opts.Name); err != nil {
				return badInput(fmt.Errorf("--name: %w", err))
			}
			if cmd.Flags().Changed("idle-power") {
				opts.IdlePower = &idle
			}
			readings, err := fit.Load(args[0], source)
			if err != nil {
				return badInput(err)
			}
			printNotes(readings.Notes)
			result, err := readings.Fit(opts)
			if err != nil {
				return badInput(fmt.Errorf("%s: %w", text.Name(args[0]), err))
			}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), result)
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), result.YAML())
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&source.Rate, "rate", "", "column of rates; a `COL` is a header or a number from 1 (default rate, speed or frequency)")
	flags.StringVar(&source.Power, "power", "", "`COL` of the whole power drawn (default power)")
	flags.StringVar(&source.Time, "time", "", "`COL` of the time that a unit of work takes, in place of --rate")
	flags.StringVar(&source.Energy, "energy", "", "`COL` of the energy that a unit of work takes, in place of --power")
	flags.StringVar(&opts.Name, "name", "stage", "`NAME` for the stage")
	flags.StringVar((*string)(&opts.Model), "model", "", "`MODEL`: power, reciprocal or levels (default power if it fits well, else levels)")
	flags.Float64Var(&idle, "idle-power", 0, "`POWER` while idle (default from the rows at rate 0)")
	flags.BoolVar(&asJSON, "json", false, "print the result as JSON")
	addTableFlags(cmd, &source.Format, &source.Where)
	cmd.MarkFlagsMutuallyExclusive("rate", "time")
	cmd.MarkFlagsMutuallyExclusive("power", "energy")
	return cmd
}
