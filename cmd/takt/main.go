// Command takt runs a serial line on the least energy that meets its deadlines.
package main

import (
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/controller/actuator"
)

func main() {
	os.Exit(func() int {
		defer actuator.MakeSafe() // after a panic too
		return run(handleSignals())
	}())
}

func run(ctx context.Context) int {
	started := false
	root := &cobra.Command{
		Use:           "takt",
		Short:         "Run a serial line on the least energy that meets every deadline",
		Example:       "  takt demo\n  takt run --config line.yaml",
		Version:       thisBuild().Version,
		SilenceUsage:  true,
		SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if err := cmd.ValidateRequiredFlags(); err != nil {
				return err
			}
			err := cmd.ValidateFlagGroups()
			started = err == nil
			return err
		},
	}
	root.AddCommand(
		newDemoCommand(), newRunCommand(), newAgentCommand(), newCheckCommand(),
		newEstimateCommand(), newSolveCommand(), newSimCommand(), newPlantCommand(), newFitCommand(),
		newSubmitCommand(), newStatusCommand(), newWatchCommand(), newRecountCommand(), newReplayCommand(), newVersionCommand(),
	)
	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		completion.Example = "  source <(takt completion bash)"
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if !started {
		err = badInput(fmt.Errorf("%w\nRun '%s --help' for usage", err, cmd.CommandPath()))
	}
	fmt.Fprintln(os.Stderr, "takt:", err)
	return exitCode(err)
}
