//go:build linux

package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Process is a daemon or a broker. It can be started again once it has ended.
type Process struct {
	// Address is where a broker, or a daemon's embedded one, takes clients.
	Address string
	// MQTT is where a daemon takes gateways, if it does.
	MQTT string
	// Settings is the path of its settings file.
	Settings string

	rig    *Rig
	name   string
	argv   []string
	cmd    *exec.Cmd
	exited chan struct{}
}

func (r *Rig) start(p *Process) *Process {
	p.rig = r
	r.processes = append(r.processes, p)
	p.Start()
	return p
}

// Start runs the process, adding to its log.
func (p *Process) Start() {
	log := Must(os.OpenFile(filepath.Join(p.rig.Dir, p.name+".log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600))
	defer func() { Check(log.Close()) }()
	cmd, exited := exec.Command(p.argv[0], p.argv[1:]...), make(chan struct{})
	cmd.Stdout, cmd.Stderr = log, log
	Check(cmd.Start())
	p.cmd, p.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // Stop looks at how it ended
		close(exited)
	}()
}

// PID is the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal does nothing to a process that has ended.
func (p *Process) Signal(signal syscall.Signal) { _ = p.cmd.Process.Signal(signal) }

// Kill is kill -9, and waits for the end.
func (p *Process) Kill() {
	if p.cmd != nil {
		p.Signal(syscall.SIGKILL)
		<-p.exited
	}
}

// Stop sends SIGTERM, and requires a clean end.
func (p *Process) Stop() {
	p.Signal(syscall.SIGTERM)
	<-p.exited
	Require(p.cmd.ProcessState.Success(), "%s: %v", p.name, p.cmd.ProcessState)
}

// Ended reports whether the process has exited.
func (p *Process) Ended() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Log returns all that the process has printed.
func (p *Process) Log() string {
	return string(Must(os.ReadFile(filepath.Join(p.rig.Dir, p.name+".log"))))
}

// MemoryMB returns the resident memory now, and at its peak.
func (p *Process) MemoryMB() (now, peak float64) {
	status := string(Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))))
	field := func(name string) float64 {
		_, rest, found := strings.Cut(status, name)
		Require(found, "%s has ended", p.name)
		return Must(strconv.ParseFloat(strings.Fields(rest)[0], 64)) * 1024 / 1e6
	}
	return field("VmRSS:"), field("VmHWM:")
}

// CPU returns the user and system time used so far.
func (p *Process) CPU() time.Duration {
	const tick = 10 * time.Millisecond
	stat := string(Must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.PID()))))
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	return time.Duration(Must(strconv.Atoi(fields[11]))+Must(strconv.Atoi(fields[12]))) * tick
}
