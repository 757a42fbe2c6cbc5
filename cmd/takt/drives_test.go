//go:build linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gopcua/opcua/ua"
	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/wire"
)

// driveSettings has one stage, whose drive is the PLC's first. It runs a slack task at 0.5, and falls back to 1.
func driveSettings(p *mockPLC, line, actuator string) string {
	return devicesSettings(p.t, p.t.TempDir(), "", line, fmt.Sprintf("name: cut, fallback_rate: 1, actuator: {%s, scale: %d, %s}", p.tag(regSpeed), speedScale, actuator))
}

func startDrive(p *mockPLC) (daemon *background, reach string) {
	daemon, reach = startRun(p.t, "-c", driveSettings(p, "", ""))
	succeed(p.t, "submit", reach, "--line=press", "--work=1000", "--due=10h")
	p.awaitRate(regSpeed, 0.5)
	return daemon, reach
}

func startMockLine(p *mockPLC, line string) (reach string) {
	_, reach = startCounting(p.t, counterLine(p.t, embedded(p.t), p.tag, line, ""))
	return reach
}

func awaitActuator(t *testing.T, reach, state, mention string) {
	t.Helper()
	awaitStatus(t, reach, state+" "+mention, func(s wire.Status) bool {
		return s.Stages[0].Actuator.State == state && strings.Contains(s.Stages[0].Actuator.Message, mention)
	})
}

func TestLastWriteOutlastsAPause(t *testing.T) {
	together(t, map[string]string{overSerial: overSerial, overOPCUA: overOPCUA}, func(t *testing.T, link string) {
		p := startMockPLC(t, link)
		daemon, _ := startDrive(p)
		p.treat(fate{loseRequest: true, reset: link == overOPCUA})
		p.awaitRequests(2)
		time.Sleep(400 * time.Millisecond)
		p.treat(fate{})
		if code := daemon.end(syscall.SIGTERM); code != 0 || p.get(regSpeed) != speedScale {
			t.Errorf("exit %d, with the drive at %d", code, p.get(regSpeed))
		}
	})
}

func TestLateWriteDoesNotOverruleTheLast(t *testing.T) {
	t.Parallel()
	p := startMockPLC(t, overTCP)
	daemon, _ := startDrive(p)
	p.treat(fate{delayRequest: 2 * time.Second})
	p.awaitRequests(1)
	p.treat(fate{})
	code := daemon.end(syscall.SIGTERM)
	eventually(t, "the late write", func() (done bool) { p.with(func() { done = p.delayed == 0 }); return done })
	if code != 0 || p.get(regSpeed) != speedScale {
		t.Errorf("exit %d, with the drive at %d", code, p.get(regSpeed))
	}
}

func TestExitFailsIfTheLastWriteDoes(t *testing.T) {
	t.Parallel()
	p := startMockPLC(t, overTCP)
	daemon, _ := startDrive(p)
	p.treat(fate{loseRequest: true})
	if code := daemon.end(syscall.SIGTERM); code != exitFailed {
		t.Fatalf("exit %d", code)
	}
	daemon.expect("^takt: line press: stage cut: the fallback rate was not written")
}

func TestWildReadingMakesNoPart(t *testing.T) {
	t.Parallel()
	p := startMockPLC(t, overTCP)
	p.set(regArrived, 900)
	reach := startMockLine(p, slackLine)
	p.set(regArrived, 65535)
	awaitInputs(t, reach, wire.InputsMismatch, "from 900 to 65535")
	p.set(regArrived, 900)
	p.awaitRequests(10)
	if s := statusAt(t, reach); s.Totals.Accepted > 0 {
		t.Fatalf("%d parts were made", s.Totals.Accepted)
	}
	awaitInputs(t, reach, wire.InputsOK, "")
	p.awaitRate(regSpeed, 0)
}

func TestScrapThatLeavesTheLastStageIsCancelled(t *testing.T) {
	t.Parallel()
	p := startMockPLC(t, overTCP)
	_, reach := startCounting(t, devicesSettings(t, t.TempDir(), "", fmt.Sprintf("defaults: {work: [1], due_in: 1h}, inputs: {arrived: {%s}}", p.tag(regArrived)),
		fmt.Sprintf("name: cut, inputs: {finished: {%s}, scrapped: {%s}, includes_scrap: true}", p.tag(regFinished), p.tag(regScrapped))))
	p.set(regArrived, 1)
	awaitTotals(t, reach, 1, 0, 0)
	p.with(func() { p.registers[regFinished], p.registers[regScrapped] = 1, 1 })
	if s := awaitStatus(t, reach, "the part to leave", func(s wire.Status) bool { return s.Pending == 0 }); s.Totals.Cancelled != 1 {
		t.Errorf("%+v", s.Totals)
	}
}

// closedNow is a calendar whose one shift is hours away.
func closedNow() string {
	hour := time.Now().UTC().Hour()
	return fmt.Sprintf(`calendar: {shifts: [{from: "%02d:00", to: "%02d:00"}]}`, (hour+6)%24, (hour+7)%24)
}

func TestPartThatCannotMoveIsNoMismatch(t *testing.T) {
	type rest struct {
		calendar string // without one, a stage is down
		remote   bool
	}
	together(t, map[string]rest{"off shift": {closedNow(), false}, "down": {}, "down, with an agent": {"", true}}, func(t *testing.T, c rest) {
		p := startMockPLC(t, overTCP)
		settings := counterLine(t, embedded(t), p.tag, "defaults: {work: [0.4, 0.4], due_in: 2s}, "+c.calendar, fmt.Sprint("remote: ", c.remote))
		_, reach := startRun(t, "-c", settings)
		if c.remote {
			startBackground(t, binary, "agent", "-c", settings, reach)
		}
		awaitInputs(t, reach, wire.InputsOK, "")
		if c.calendar == "" {
			need(connectTo(t, reach).RequestMsg(&nats.Msg{Subject: wire.EventSubject("press", wire.EventStage), Data: []byte(`{"stage": "cut", "state": "down"}`)}, time.Minute))
			awaitStatus(t, reach, "the stop", func(s wire.Status) bool { return s.Mode == wire.ModeStageDown })
		}
		p.set(regArrived, 1)
		awaitTotals(t, reach, 1, 0, 0)
		time.Sleep(3500 * time.Millisecond)
		if inputs := statusAt(t, reach).Inputs; inputs.State != wire.InputsOK {
			t.Errorf("%s: %s", inputs.State, inputs.Message)
		}
	})
}

func TestDrivesStopOffShift(t *testing.T) {
	together(t, map[string]string{"next": "idle: next", "hold": "idle: hold"}, func(t *testing.T, idle string) {
		p := startMockPLC(t, overTCP)
		p.set(regSpeed, 700)
		startRun(t, "-c", driveSettings(p, closedNow(), idle))
		if p.awaitRequests(2); p.get(regSpeed) != 0 {
			t.Errorf("the drive is sent %d", p.get(regSpeed))
		}
	})
}

func TestDownloadMayChangeTheNamespaces(t *testing.T) {
	t.Parallel()
	p := startMockPLC(t, overOPCUA)
	p.with(func() { p.namespaces = []string{"urn:ua"} })
	_, reach := startRun(t, "-c", counterLine(t, embedded(t), p.tag, slackLine, ""))
	awaitInputs(t, reach, wire.InputsUnreadable, "no namespace")
	for i, namespaces := range [][]string{{"urn:ua", "urn:plc"}, {"urn:ua", "urn:new", "urn:plc"}} {
		p.with(func() { p.namespaces, p.registers[regSpeed+1], p.registers[regBeat] = namespaces, 700, 0 })
		awaitInputs(t, reach, wire.InputsOK, "")
		p.awaitRate(regSpeed+1, 0)
		eventually(t, "the heartbeat", func() bool { return p.get(regBeat) > 0 })
		p.set(regArrived, uint16(i+1))
		awaitTotals(t, reach, uint64(i+1), 0, 0)
	}
}

func TestFaultOnASoundConnectionEndsNone(t *testing.T) {
	together(t, map[string]func(p *mockPLC, on bool){
		overTCP: func(p *mockPLC, on bool) { p.exception = map[bool]byte{true: 0x0B}[on] },
		overOPCUA: func(p *mockPLC, on bool) {
			p.state = map[bool]ua.ServerState{true: ua.ServerStateSuspended}[on]
		},
	}, func(t *testing.T, fault func(*mockPLC, bool)) {
		p := startMockPLC(t, filepath.Base(t.Name()))
		reach := startMockLine(p, slackLine)
		before := len(p.dialled())
		p.with(func() { fault(p, true) })
		awaitInputs(t, reach, wire.InputsUnreadable, "")
		awaitActuator(t, reach, wire.ActuatorFailing, "")
		p.with(func() { fault(p, false) })
		awaitInputs(t, reach, wire.InputsOK, "")
		awaitActuator(t, reach, wire.ActuatorOK, "")
		if dials := len(p.dialled()) - before; dials > 0 {
			t.Errorf("%d more connections were made", dials)
		}
	})
}

func TestReadsFitTheLink(t *testing.T) {
	type limit struct {
		link, keys string
		set        func(*mockPLC)
	}
	together(t, map[string]limit{
		"1200 baud":           {overSerial, ", baud: 1200", func(p *mockPLC) { p.baud = 1200 }},
		"no long reads":       {overTCP, "", func(p *mockPLC) { p.longestRead = 4 }},
		"few nodes at a time": {overOPCUA, "", func(p *mockPLC) { p.mostNodes = 2 }},
	}, func(t *testing.T, c limit) {
		p := startMockPLC(t, c.link)
		p.with(func() { c.set(p) })
		settings := devicesSettings(t, t.TempDir(), "", fmt.Sprintf("defaults: {work: [1000], due_in: 10h}, inputs: {arrived: {%s}}", p.tag(10)+c.keys),
			fmt.Sprintf("name: cut, fallback_rate: 1, actuator: {%s, scale: %d}, inputs: {finished: {%s}}", p.tag(regSpeed)+c.keys, speedScale, p.tag(27)+c.keys))
		if stdout, _, code := takt(t, "check", "-c", settings); code != 0 {
			t.Fatalf("check: exit %d:\n%s", code, stdout)
		}
		startCounting(t, settings)
		p.set(10, 1)
		p.awaitRate(regSpeed, 0.5)
		p.set(27, 1)
		p.awaitRate(regSpeed, 0)
	})
}

func TestSerialPortOnAHighDescriptor(t *testing.T) {
	t.Parallel()
	cmd := exec.CommandContext(t.Context(), binary, "check", "-c", driveSettings(startMockPLC(t, overSerial), "", ""))
	null := need(os.Open(os.DevNull))
	defer func() { _ = null.Close() }()
	cmd.ExtraFiles = slices.Repeat([]*os.File{null}, 1024)
	said, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil {
		t.Skip("needs a limit on open files well above 1024:", err)
	}
	if !bytes.Contains(said, []byte("a serial port needs one below 1024")) {
		t.Errorf("%s", said)
	}
}

func TestClampedWriteIsNotFollowing(t *testing.T) {
	t.Parallel()
	p := startMockPLC(t, overOPCUA)
	daemon, reach := startDrive(p)
	p.with(func() { p.clamp = 400 })
	awaitActuator(t, reach, wire.ActuatorNotFollowing, "GoodClamped")
	p.with(func() { p.clamp = 600 })
	awaitActuator(t, reach, wire.ActuatorOK, "")
	if code := daemon.end(syscall.SIGTERM); code != exitFailed {
		t.Errorf("exit %d, with the fallback rate clamped", code)
	}
}

func TestOddOPCUAServers(t *testing.T) {
	certificate, key := clientCertificate(t)
	der := need(os.ReadFile(certificate))
	// The serial number, 1, follows the version.
	negative := bytes.Replace(der, []byte{0xa0, 3, 2, 1, 2, 2, 1, 1}, []byte{0xa0, 3, 2, 1, 2, 2, 1, 0x81}, 1)
	if bytes.Equal(der, negative) {
		t.Fatal("the serial number was not found")
	}
	own := fmt.Sprintf("certificate: %q, key: %q, ", certificate, key)
	pinned := own + fmt.Sprintf("server_certificate: %q", certificate)
	type server struct {
		opcuaQuirks
		keys, verdict string
	}
	together(t, map[string]server{
		"negative serial number": {opcuaQuirks{certificate: negative}, own, `fail .*the server shows "takt", with fingerprint`},
		"clock behind":           {opcuaQuirks{behind: 15 * time.Minute}, "", `ok .*holds 0`},
		"chain of certificates":  {opcuaQuirks{certificate: slices.Concat(der, der)}, pinned, `fail .*sends a chain of certificates`},
		"distrust":               {opcuaQuirks{certificate: der, distrusts: true}, pinned, `fail .*may not trust takt's certificate`},
	}, func(t *testing.T, c server) {
		p := startMockPLC(t, overOPCUA)
		p.with(func() { c.namespaces = p.namespaces; p.opcuaQuirks = c.opcuaQuirks })
		if stdout, _, _ := takt(t, "check", "-c", driveSettings(p, "", c.keys)); !regexp.MustCompile(`(?m)^` + c.verdict).MatchString(stdout) {
			t.Errorf("want %s:\n%s", c.verdict, stdout)
		}
	})
}

// Before systemd 252 these allow one device, and so block all others, whatever a drop-in says of PrivateDevices.
func TestUnitsListNoDevices(t *testing.T) {
	for _, name := range []string{"common.conf", "takt.service", "takt-agent.service"} {
		if key := regexp.MustCompile(`(?m)^(ProtectClock|DeviceAllow|DevicePolicy)=`).Find(need(os.ReadFile("../../scripts/debian/" + name))); key != nil {
			t.Errorf("%s has %s", name, key)
		}
	}
}
