package main

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// binary is the takt that TestMain builds, so tests run what users run.
var binary string

func TestMain(m *testing.M) {
	flag.StringVar(&binary, "takt", "", "test this `binary`, such as an earlier release, in place of a new build")
	if flag.Parse(); binary != "" {
		os.Exit(m.Run())
	}
	dir, err := os.MkdirTemp("", "takt-test")
	if err != nil {
		panic(err)
	}
	binary = filepath.Join(dir, "takt")
	code := 1
	if out, err := exec.Command("go", "build", "-o", binary, ".").CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "building takt: %v\n%s", err, out)
	} else {
		code = m.Run()
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

// takt runs the binary to its end.
func takt(t *testing.T, args ...string) (stdout, stderr string, code int) {
	t.Helper()
	var out, errs bytes.Buffer
	cmd := exec.CommandContext(t.Context(), binary, args...)
	cmd.Stdout, cmd.Stderr = &out, &errs
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	return out.String(), errs.String(), cmd.ProcessState.ExitCode()
}

// writeFile saves text under a fresh directory and returns its path.
func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestUnknownFlagIsBadInput(t *testing.T) {
	_, stderr, code := takt(t, "--no-such-flag")
	if code != exitBadInput || !strings.Contains(stderr, "--no-such-flag") {
		t.Errorf("exit %d, stderr %q", code, stderr)
	}
}
