package main

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/daemon"
)

func TestEveryBlockPassesTheLine(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	settings, err := config.Load("line.yaml", nil)
	check(err)
	d, err := daemon.Start(settings, daemon.Options{Ephemeral: true})
	check(err)
	defer func() { check(d.Stop()) }()
	var out strings.Builder
	check(run(ctx, d.NATSURL(), 4, &out))
	// On a busy host, a command can come too late for a block or two.
	for _, stage := range []string{"compress", "checksum"} {
		if strings.Count(out.String(), stage+" ran at its fallback rate") > 2 {
			t.Errorf("%s was not commanded:\n%s", stage, &out)
		}
	}

	conn, err := daemon.Dial(config.NATS{URL: d.NATSURL()}, nats.Timeout(time.Minute))
	check(err)
	defer conn.Close()
	line, err := client.New(conn, "archive")
	check(err)
	for {
		status, err := line.Status(ctx)
		check(err)
		if totals := status.Totals; totals.Done == 4 {
			if totals.Invalid > 0 || totals.Saved <= 0 || strings.Count(out.String(), "\n") != 4 {
				t.Errorf("%+v\n%s", totals, &out)
			}
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
}
