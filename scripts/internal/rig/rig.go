//go:build linux

// Package rig runs real takt daemons and NATS servers on loopback, for the
// scripts that break them and time them. Its functions end the script at the
// first error, and Main cleans up.
package rig

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// Rig is a scratch directory and the processes started in it.
type Rig struct {
	// Context ends when the script is interrupted, or has run for too long.
	context.Context
	Dir string

	takt, natsServer string
	processes        []*Process
}

// failure is what Check and Require panic with.
type failure struct{ error }

// Check ends the script if there is an error. Only its own goroutine may call it.
func Check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

// Must is Check for a call that also returns a value.
func Must[T any](value T, err error) T {
	Check(err)
	return value
}

// Require ends the script unless ok.
func Require(ok bool, format string, args ...any) {
	if !ok {
		Check(fmt.Errorf(format, args...))
	}
}

// Main runs the scenarios named on the command line, and exits with 1 at the
// first that fails, keeping its directory.
func Main(scenarios map[string]func(*Rig)) {
	natsServer := flag.String("nats-server", "", "the `binary` for separate brokers (default: build the version that takt embeds)")
	takt := flag.String("takt", "", "the `binary` to run, such as an earlier release (default: build this checkout)")
	limit := flag.Duration("limit", 30*time.Minute, "the longest that a scenario may run")
	flag.Usage = func() {
		fmt.Fprintf(os.Stderr, "Give flags, then any of: %s\n", strings.Join(slices.Sorted(maps.Keys(scenarios)), ", "))
		flag.PrintDefaults()
	}
	flag.Parse()
	if flag.NArg() == 0 || slices.ContainsFunc(flag.Args(), func(name string) bool { return scenarios[name] == nil }) {
		flag.Usage()
		os.Exit(2)
	}
	for _, name := range flag.Args() {
		fmt.Printf("== %s\n", name)
		if err := run(scenarios[name], *takt, *natsServer, *limit); err != nil {
			fmt.Fprintln(os.Stderr, "FAILED:", err)
			os.Exit(1)
		}
	}
}

func run(scenario func(*Rig), takt, natsServer string, limit time.Duration) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	r := &Rig{Context: ctx, takt: takt, natsServer: natsServer}
	if r.Dir, err = os.MkdirTemp("", "takt-rig-"); err != nil {
		return err
	}
	defer func() {
		for _, p := range r.processes {
			p.Kill()
		}
		switch thrown := recover().(type) {
		case nil:
			err = os.RemoveAll(r.Dir)
		case failure:
			err = fmt.Errorf("%w (the logs are in %s)", thrown.error, r.Dir)
		default:
			panic(thrown)
		}
	}()
	if r.takt == "" {
		r.takt = r.build("takt", "github.com/takt-control/takt/cmd/takt")
	}
	scenario(r)
	return nil
}

func (r *Rig) build(name, pkg string) string {
	path := filepath.Join(r.Dir, "bin", name)
	out, err := exec.CommandContext(r, "go", "build", "-o", path, pkg).CombinedOutput()
	Require(err == nil, "building %s: %v\n%s", name, err, out)
	return path
}

// Takt runs the binary to its end, and returns what it printed.
func (r *Rig) Takt(args ...string) []byte {
	out, err := exec.CommandContext(r, r.takt, args...).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("takt %s: %s", args[0], exit.Stderr)
	}
	return Must(out, err)
}

// Write saves a file in the rig's directory, and returns its path.
func (r *Rig) Write(name, text string) string {
	path := filepath.Join(r.Dir, name)
	Check(os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Sleep ends the script if it is interrupted meanwhile.
func (r *Rig) Sleep(d time.Duration) {
	select {
	case <-time.After(d):
	case <-r.Done():
		Check(r.Err())
	}
}

// Await polls until done, for up to two minutes, and returns how long that took.
func (r *Rig) Await(what string, done func() bool) time.Duration {
	began := time.Now()
	for !done() {
		Require(time.Since(began) < 2*time.Minute, "gave up waiting for %s", what)
		r.Sleep(2 * time.Millisecond)
	}
	return time.Since(began)
}

// FreeAddress returns a loopback address that nothing listens on.
func FreeAddress() string {
	listener := Must(net.Listen("tcp", "127.0.0.1:0"))
	defer func() { Check(listener.Close()) }()
	return listener.Addr().String()
}

// Quantile returns the value below which that share of the samples lie.
func Quantile(samples []time.Duration, share float64) time.Duration {
	return slices.Sorted(slices.Values(samples))[int(share*float64(len(samples)-1))]
}
