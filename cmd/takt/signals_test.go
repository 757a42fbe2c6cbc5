//go:build unix

package main

import (
	"fmt"
	"io"
	"maps"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestEverySignalLeavesDevicesSafe(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		signals []syscall.Signal
		crash   bool
	}{
		"SIGTERM twice": {signals: []syscall.Signal{syscall.SIGTERM, syscall.SIGTERM}},
		"many signals":  {signals: []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGINT, syscall.SIGTERM}},
		"SIGQUIT":       {signals: []syscall.Signal{syscall.SIGQUIT}, crash: true},
		"SIGSEGV":       {signals: []syscall.Signal{syscall.SIGSEGV}, crash: true},
	} {
		t.Run(name, func(t *testing.T) {
			sysfs := newFakeSysfs(t)
			found := sysfs.policies()
			settings := devicesSettings(t, t.TempDir(), "", "", sysfs.stage("cut", 0, ""))
			daemon := startBackground(t, "sh", "-c", `ulimit -c 0; exec "$0" run -c "$1"`, binary, settings)
			reach := "--nats-url=" + daemon.expect(`"nats":"([^"]+)"`)
			go func() { _, _ = io.Copy(io.Discard, daemon.pipe) }()
			succeed(t, "submit", reach, "--line=press", "--work=1", "--due=1h")
			sysfs.await("policy0/scaling_governor", "userspace")
			for _, signal := range c.signals {
				_ = daemon.cmd.Process.Signal(signal)
				time.Sleep(time.Millisecond)
			}
			_ = daemon.cmd.Wait()
			left := sysfs.policies()
			left["policy0/scaling_setspeed"] = found["policy0/scaling_setspeed"] // a kernel resets it with the governor
			if !maps.Equal(left, found) {
				t.Errorf("the CPU was left with %v", left)
			}
			ended := daemon.cmd.ProcessState
			if c.crash && ended.Sys().(syscall.WaitStatus).Signal() != syscall.SIGABRT || !c.crash && !ended.Success() {
				t.Errorf("it ended with %v", ended)
			}
		})
	}
}

func TestTwoQuickSignalsLeaveADriveAtItsFallbackRate(t *testing.T) {
	t.Parallel()
	needPymodbus(t)
	server := startBackground(t, python, "testdata/pymodbus_plc.py")
	settings := devicesSettings(t, t.TempDir(), "", "command_ttl: 1m", fmt.Sprintf(
		"name: cut, fallback_rate: 1, actuator: {type: modbus, address: %q, unit: 7, timeout: 1m, register: 1, scale: 10000}", server.expect(`listening on (\S+)`)))
	for stop := range 6 {
		daemon, reach := startRun(t, "-c", settings)
		succeed(t, "submit", reach, "--line=press", "--id=a", "--work=1000", "--due=10h")
		server.expect(`wrote 1 5000$`)
		_ = daemon.cmd.Process.Signal(syscall.SIGTERM)
		time.Sleep(time.Millisecond)
		daemon.end(syscall.SIGTERM)
		if stdout, _, _ := takt(t, "check", "-c", settings); !strings.Contains(stdout, "holds 10000, a rate of 1;") {
			t.Fatalf("stop %d left the drive running:\n%s", stop, stdout)
		}
		server.expect(`wrote 1 10000$`)
	}
}
