// Command takt runs a serial line on the least energy that meets its deadlines.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal, a second one ends the process at once.
	context.AfterFunc(ctx, stop)
	code := run(ctx)
	stop()
	os.Exit(code)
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
		newSolveCommand(), newSimCommand(), newPlantCommand(), newFitCommand(),
		newSubmitCommand(), newStatusCommand(), newWatchCommand(), newReplayCommand(), newVersionCommand(),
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
