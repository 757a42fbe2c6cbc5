package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/actuator"
	"github.com/takt-control/takt/controller/wire"
)

// followTags reads the devices themselves, so a line can be watched before it ever runs.
func (f *feed) followTags(cmd *cobra.Command, target *targetFlags) error {
	if target.path == "" {
		return badInput(errors.New("--tags needs --config, which names the tags"))
	}
	settings, names, err := target.resolve(cmd)
	if err != nil {
		return badInput(err)
	}
	ctx, fail := context.WithCancelCause(cmd.Context())
	defer fail(nil)
	f.out, f.fail = cmd.OutOrStdout(), fail
	fmt.Fprintf(cmd.ErrOrStderr(), "Reading the tags of %s; Ctrl-C stops.\n", text.List(names))
	var watching sync.WaitGroup
	for _, name := range names {
		line, _ := settings.Line(name) // resolve has found it
		watching.Go(func() {
			if err := actuator.WatchTags(ctx, line, func(tag wire.TagStatus) { f.check(f.tag(name, tag)) }); err != nil {
				fmt.Fprintf(cmd.ErrOrStderr(), "Line %s %v.\n", name, err)
			}
		})
	}
	if watching.Wait(); cmd.Context().Err() != nil {
		return nil
	}
	return cmp.Or(context.Cause(ctx), badInput(errors.New("there are no tags to watch")))
}

func (f *feed) tag(line string, tag wire.TagStatus) error {
	now := time.Now()
	withLine := struct {
		Line string    `json:"line"`
		At   time.Time `json:"at"`
		wire.TagStatus
	}{line, now, tag}
	return f.print(withLine, "%s  %s  %-20s  %s", clockTime(&now), line, tag.Name, tagValue(tag))
}

func tagValue(tag wire.TagStatus) string {
	if tag.Value == nil {
		return "unreadable: " + tag.Problem
	}
	return strconv.FormatFloat(*tag.Value, 'g', 16, 64)
}
