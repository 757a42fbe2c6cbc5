package nvidia

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/takt-control/takt/controller/internal/failsafe"
)

const (
	// strictFlag makes a warning an exit code. Older drivers lack it.
	strictFlag = "--error-on-warning"
	// killWait is how long a killed call gets to end. One that is stuck in the driver never does.
	killWait  = 250 * time.Millisecond
	maxOutput = 64 << 10

	exitBadArgument = 2
	exitUnsupported = 3
)

// causes explains nvidia-smi's exit codes.
var causes = map[int]string{
	3:  "not supported by this card; locking a clock needs Volta or later",
	4:  "no permission; run as root, and in a container with CAP_SYS_ADMIN",
	6:  "there is no such GPU; nvidia-smi -L lists them",
	9:  "the driver is not loaded",
	12: "the driver's library is missing",
	15: "the GPU is lost: it has fallen off the bus, and needs a reset or a reboot",
}

// The wording is not promised to be stable, so it only adds to the exit code.
var (
	unsupported = regexp.MustCompile(`(?i)not supported|treating as warning`)
	lockedSet   = regexp.MustCompile(`(?i)clocks set to`)
)

// smi runs nvidia-smi for one GPU. It is safe for concurrent use.
type smi struct {
	command, gpu string
	timeout      time.Duration

	stuck    atomic.Int32 // calls that were killed, and have not ended
	noStrict atomic.Bool
}

// exitError is a call that ran, and failed.
type exitError struct {
	code   int
	output string
}

func (e exitError) Error() string {
	said := fmt.Sprintf("nvidia-smi exited %d: %.300s", e.code, strings.Join(strings.Fields(e.output), " "))
	if cause := causes[e.code]; cause != "" {
		return cause + " (" + said + ")"
	}
	return said
}

// cappedOutput keeps the start of what a program prints.
type cappedOutput struct{ kept bytes.Buffer }

func (c *cappedOutput) Write(p []byte) (int, error) {
	c.kept.Write(p[:min(len(p), maxOutput-c.kept.Len())])
	return len(p), nil
}

// run always names the GPU: without -i, a change is made to all of them.
func (s *smi) run(ctx context.Context, args ...string) (string, error) {
	if s.stuck.Load() > 0 {
		return "", errors.New("an earlier call of nvidia-smi gave no answer, and cannot be killed; the driver may be hung")
	}
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	var output cappedOutput
	cmd := exec.CommandContext(ctx, s.command, append([]string{"-i", s.gpu}, args...)...)
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &output, &output, killWait/2
	isolate(cmd)
	if err := cmd.Start(); err != nil {
		return "", err
	}
	var err error
	ended := make(chan struct{})
	go failsafe.Guard(func() { err = cmd.Wait(); close(ended) })()
	select {
	case <-ended:
		if err == nil || ctx.Err() == nil {
			return outcome(output.kept.String(), err)
		}
	case <-ctx.Done():
		s.awaitKill(ended)
	}
	return "", fmt.Errorf("nvidia-smi %s: no answer in %v", args[0], s.timeout)
}

func outcome(output string, err error) (string, error) {
	if exit, exited := errors.AsType[*exec.ExitError](err); exited {
		return output, exitError{exit.ExitCode(), output}
	}
	return output, err
}

func (s *smi) awaitKill(ended <-chan struct{}) {
	select {
	case <-ended:
	case <-time.After(killWait):
		s.stuck.Add(1)
		go failsafe.Guard(func() { <-ended; s.stuck.Add(-1) })()
	}
}

// errUnsupported is the error of a change that the card cannot make.
var errUnsupported = errors.New(causes[exitUnsupported])

// change makes a change, and sees through the exit code 0 of a card that cannot.
func (s *smi) change(ctx context.Context, args ...string) error {
	strict := !s.noStrict.Load()
	if strict {
		args = append(args, strictFlag)
	}
	output, err := s.run(ctx, args...)
	var code int
	if exit, exited := errors.AsType[exitError](err); exited {
		code = exit.code
	}
	switch {
	case unsupported.MatchString(output) || code == exitUnsupported:
		return fmt.Errorf("%w (nvidia-smi: %.200s)", errUnsupported, strings.Join(strings.Fields(output), " "))
	case strict && code == exitBadArgument:
		s.noStrict.Store(true)
		return s.change(ctx, args[:len(args)-1]...)
	case lockedSet.MatchString(output):
		return nil // any warning was of something else, such as persistence mode
	}
	return err
}

// query returns the fields' values. One that the card lacks is text in brackets.
func (s *smi) query(ctx context.Context, fields ...string) ([]string, error) {
	output, err := s.run(ctx, "--query-gpu="+strings.Join(fields, ","), "--format=csv,noheader,nounits")
	if err != nil {
		return nil, err
	}
	// Warnings may come before the row or after it.
	for row := range strings.Lines(output) {
		if values := strings.Split(row, ","); len(values) == len(fields) {
			for i := range values {
				values[i] = strings.TrimSpace(values[i])
			}
			return values, nil
		}
	}
	return nil, fmt.Errorf("nvidia-smi gave %.100q for %s", output, strings.Join(fields, ", "))
}
