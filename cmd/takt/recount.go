package main

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/wire"
)

func newRecountCommand() *cobra.Command {
	var (
		target targetFlags
		found  wire.Recount
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "recount (--parts STAGE=N,… | --empty)",
		Short: "Say how many parts are really on a line that runs on counters",
		Long: `Say how many parts are really on a line that runs on counters, when its counts no longer add up.

A stage's parts are those at it or waiting for it. takt cancels those that it has too many, adds
those that it lacks, and leaves full speed.`,
		Example: "  takt recount --line filler --parts fill=2,cap=1\n  takt recount --config line.yaml --empty",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			status, err := recount(cmd, &target, found)
			switch {
			case err != nil:
				return err
			case asJSON:
				return printJSON(cmd.OutOrStdout(), status)
			}
			fmt.Fprintln(cmd.OutOrStdout(), describeInputs(&status))
			return nil
		},
	}
	target.add(cmd)
	cmd.Flags().StringToIntVar(&found.Parts, "parts", nil, "the parts at each stage, as `STAGE=N,…`; the others keep theirs")
	cmd.Flags().BoolVar(&found.Empty, "empty", false, "the stages that --parts does not name have none")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the state of the inputs as JSON")
	cmd.MarkFlagsOneRequired("parts", "empty")
	return cmd
}

func recount(cmd *cobra.Command, target *targetFlags, found wire.Recount) (status wire.InputsStatus, err error) {
	if err := found.Validate(); err != nil {
		return status, badInput(err)
	}
	conn, lines, err := target.connect(cmd)
	if err != nil {
		return status, err
	}
	defer conn.Close()
	if len(lines) != 1 {
		return status, badInput(fmt.Errorf("choose a line with --line (%s)", text.List(lines)))
	}
	ctx, cancel := target.patience(cmd)
	defer cancel()
	request, _ := json.Marshal(found) // counts always encode
	reply, err := conn.RequestWithContext(ctx, wire.RequestSubject(lines[0], wire.RequestRecount), request)
	if errors.Is(err, nats.ErrNoResponders) {
		err = fmt.Errorf("nothing is reading the inputs of line %s; has it counters, and is its daemon or agent running?", lines[0])
	}
	var refusal wire.Refusal
	if err == nil {
		err = errors.Join(json.Unmarshal(reply.Data, &refusal), json.Unmarshal(reply.Data, &status))
	}
	switch {
	case refusal.Error == nil:
		return status, err
	case refusal.Error.Code == wire.CodeUnavailable:
		return status, refusal.Error
	}
	return status, badInput(refusal.Error)
}
