package main

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/controller/actuator"
	"github.com/takt-control/takt/controller/daemon"
)

func newCheckCommand() *cobra.Command {
	var (
		file   settingsFlags
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "check --config FILE",
		Short: "Validate settings, devices and the broker, with a verdict for each",
		Long: `Validate settings, devices and the broker, with a verdict for each. It changes nothing.

Exits 0 if there are at most warnings, 1 if a check fails, and 2 if the settings are invalid.`,
		Example: "  takt check --config examples/machine-line.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			settings, err := file.load(cmd)
			if err != nil {
				if asJSON {
					err = errors.Join(err, printVerdicts(cmd.OutOrStdout(), []check.Verdict{{Result: check.Invalid, Subject: "settings", Message: err.Error()}}, true))
				}
				return err
			}
			verdicts := append(check.Settings(settings), actuator.Probe(settings)...)
			verdicts = append(verdicts, daemon.CheckBroker(cmd.Context(), settings)...)
			return errors.Join(printVerdicts(cmd.OutOrStdout(), verdicts, asJSON), worstVerdict(verdicts))
		},
	}
	file.addConfig(cmd)
	addNATSURLFlag(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the verdicts as JSON")
	return cmd
}

// worstVerdict returns the error that the verdicts amount to, if any.
func worstVerdict(verdicts []check.Verdict) error {
	first := func(result check.Result) int {
		return slices.IndexFunc(verdicts, func(v check.Verdict) bool { return v.Result == result })
	}
	if i := first(check.Invalid); i >= 0 {
		return badInput(errors.New(verdicts[i].Message))
	}
	if i := first(check.Fail); i >= 0 {
		return fmt.Errorf("the check of %s failed", verdicts[i].Subject)
	}
	return nil
}

func printVerdicts(w io.Writer, verdicts []check.Verdict, asJSON bool) error {
	if asJSON {
		return printJSON(w, map[string]any{"ok": worstVerdict(verdicts) == nil, "checks": verdicts})
	}
	table := newTable(w)
	for _, v := range verdicts {
		fmt.Fprintf(table, "%s\t%s\t%s\n", v.Result, v.Subject, v.Message)
	}
	return table.Flush()
}
