//go:build unix

package main

import (
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/takt-control/takt/controller/wire"
)

func TestStoppedMachineStaysStoppedUntilEverySourceAgrees(t *testing.T) {
	t.Parallel()
	p, tag := startModbusTCP(t)
	p.set(regRunning, 1)
	settings := counterLine(t, embedded(t), tag, "defaults: {work: [4000, 0.4], due_in: 40m}", "")
	daemon, reach := startCounting(t, settings)
	s := &site{T: t}
	s.connect(strings.TrimPrefix(reach, "--nats-url="))
	awaitCut := func(what string, down bool, top float64) {
		t.Helper()
		awaitStatus(t, reach, what, func(s wire.Status) bool { return s.Stages[0].Down == down && s.Stages[0].TopRate == top })
	}

	p.set(regArrived, 1)
	s.publish(wire.StageChange{Stage: "cut", State: wire.Up, MaxRate: new(0.5)})
	p.awaitRate(regSpeed, 0.5)
	p.set(regRunning, 0)
	p.awaitRate(regSpeed, 0)
	p.set(regRunning, 1)
	awaitCut("the derating to outlast the tag's stop", false, 0.5)
	p.awaitRate(regSpeed, 0.5)

	p.set(regRunning, 0)
	p.awaitRate(regSpeed, 0)
	s.publish(wire.StageChange{Stage: "cut", State: wire.Up, MaxRate: new(0.25)})
	awaitCut("the tag's stop to outlast an event", true, 0.25)

	untagged := regexp.MustCompile(`running: \{[^}]*\}, `).ReplaceAll(need(os.ReadFile(settings)), nil)
	if err := os.WriteFile(settings, untagged, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := daemon.cmd.Process.Signal(syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	p.awaitRate(regSpeed, 0.25)
}
