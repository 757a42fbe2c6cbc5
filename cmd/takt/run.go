package main

import (
	"errors"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/actuator"
	"github.com/takt-control/takt/controller/daemon"
)

// manyLines have a heap that is large and steady, and need not let it double
// between collections.
const manyLines = 100

func newRunCommand() *cobra.Command {
	var file settingsFlags
	var options daemon.Options
	cmd := &cobra.Command{
		Use:   "run --config FILE",
		Short: "Run the daemon",
		Long: `Run the lines in a settings file until SIGTERM or SIGINT. SIGHUP reloads the file.

With no nats.url, the daemon embeds a NATS server and keeps its state in store.dir.`,
		Example: "  takt run --config line.yaml\n  takt run --config line.yaml --nats-url nats://broker:4222",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return runDaemon(cmd, &file, options) },
	}
	file.addConfig(cmd)
	addNATSURLFlag(cmd)
	flags := cmd.Flags()
	for _, f := range []struct{ name, key, usage string }{
		{"nats-listen", "nats.listen", "`ADDRESS` of the embedded NATS server"},
		{"http-listen", "http.listen", "`ADDRESS` of the HTTP server"},
		{"store-dir", "store.dir", "`DIRECTORY` of the embedded server's store"},
		{"log-level", "log.level", "`LEVEL`: debug, info, warn or error"},
	} {
		flags.String(f.name, "", f.usage+", in place of "+f.key)
		config.BindFlag(flags, f.name, f.key)
	}
	flags.StringSliceVar(&options.AcceptLoss, "accept-loss", nil, "start these `LINES` empty if their stored tasks cannot be used")
	flags.StringSliceVar(&options.TakeOver, "take-over", nil, "run these `LINES` even if the broker has lines of those names with other stages")
	return cmd
}

func runDaemon(cmd *cobra.Command, file *settingsFlags, options daemon.Options) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	signal.Ignore(syscall.SIGPIPE) // a log reader that dies must not take the lines with it

	settings, err := file.load(cmd)
	if err != nil {
		return err
	}
	err = settings.CheckRun()
	for _, name := range slices.Concat(options.AcceptLoss, options.TakeOver) {
		_, unknown := settings.Line(name)
		err = errors.Join(err, unknown)
	}
	if err != nil {
		return badInput(err)
	}
	if len(settings.Lines) >= manyLines && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(10)
	}
	log, flush := daemon.NewLog(settings.Log, cmd.ErrOrStderr())
	defer flush()
	options.Log = log
	options.Version = thisBuild().Version
	host := actuator.Host{Log: log, Store: settings.Store.Dir}
	host.Recover()
	options.Devices = func(line *config.Line) daemon.Devices { return host.Open(line) }
	running, err := daemon.Start(settings, options)
	if err != nil {
		return err
	}
	for {
		select {
		case <-hangups:
			_ = running.ReloadFrom(func() (*config.Settings, error) { return file.load(cmd) }) // it reports its own failure
		case <-running.Done():
			return running.Stop()
		case <-cmd.Context().Done():
			log.Info().Msg("stopping")
			return errors.Join(running.Stop(), actuator.Finish())
		}
	}
}
