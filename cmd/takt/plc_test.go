//go:build unix

package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

const python = "/usr/bin/python3"

// The registers of a test line, from its first. Over OPC UA, register N is the node RN.
const (
	regArrived  = 0
	regFinished = 1 // and 2
	regRunning  = 3
	regSpeed    = 4 // and 5
	regBeat     = 6
	regScrapped = 7
	speedScale  = 1000
)

// plc is a real server, whose registers a test sets and follows through its standard streams.
type plc struct {
	t       *testing.T
	process *os.Process
	address string // what it said that it listens on
	input   io.Writer

	mu      sync.Mutex
	written map[int]float64
	writes  map[int]int
}

func startPLC(t *testing.T, program string, args ...string) *plc {
	t.Helper()
	if testing.Short() {
		t.Skip("runs a line in real time")
	}
	cmd := exec.CommandContext(t.Context(), program, args...)
	input, _ := cmd.StdinPipe()
	output, _ := cmd.StdoutPipe()
	cmd.Stderr = cmd.Stdout
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	p := &plc{t: t, process: cmd.Process, input: input, written: map[int]float64{}, writes: map[int]int{}}
	rows, said := bufio.NewScanner(output), ""
	for listening := false; !listening; p.address, listening = strings.CutPrefix(rows.Text(), "listening on ") {
		if !rows.Scan() {
			t.Fatalf("the server ended:\n%s", said)
		}
		said += rows.Text() + "\n"
	}
	go func() {
		for rows.Scan() {
			var register int
			var value float64
			if _, err := fmt.Sscanf(rows.Text(), "wrote %d %g", &register, &value); err == nil {
				p.mu.Lock()
				p.written[register] = value
				p.writes[register]++
				p.mu.Unlock()
			}
		}
	}()
	return p
}

func needPymodbus(t *testing.T) {
	if exec.Command(python, "-c", "import pymodbus.server.async_io").Run() != nil {
		t.Skip("needs Debian's python3-pymodbus, python3-serial and python3-serial-asyncio")
	}
}

// tagger gives the keys of a register's tag.
type tagger func(register int) string

func startModbusTCP(t *testing.T) (*plc, tagger) {
	needPymodbus(t)
	p := startPLC(t, python, "testdata/pymodbus_plc.py")
	return p, func(register int) string {
		return fmt.Sprintf("type: modbus, address: %q, unit: 7, register: %d", p.address, register)
	}
}

// startModbusRTU puts the second stage on another unit of the same bus.
func startModbusRTU(t *testing.T) (*plc, tagger) {
	needPymodbus(t)
	if _, err := exec.LookPath("socat"); err != nil {
		t.Skip("needs socat")
	}
	ours, theirs := filepath.Join(t.TempDir(), "ours"), filepath.Join(t.TempDir(), "theirs")
	startBackground(t, "socat", "-d", "-d", "pty,raw,echo=0,link="+ours, "pty,raw,echo=0,link="+theirs).expect("starting data transfer")
	return startPLC(t, python, "testdata/pymodbus_plc.py", theirs), func(register int) string {
		unit := 7
		if register == regFinished+1 || register == regSpeed+1 {
			unit = 8
		}
		return fmt.Sprintf("type: modbus, address: %q, baud: 115200, timeout: 1s, unit: %d, register: %d", ours, unit, register)
	}
}

func (p *plc) set(register, value int) { fmt.Fprintln(p.input, register, value) }

func (p *plc) last(register int) (value float64, writes int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.written[register], p.writes[register]
}

func (p *plc) awaitRate(register int, rate float64) {
	p.t.Helper()
	eventually(p.t, fmt.Sprintf("register %d to hold a rate of %g", register, rate), func() bool {
		value, writes := p.last(register)
		return writes > 0 && value == rate*speedScale
	})
}

// counterLine has the stages cut and weld, each with 0.4 of work for a part, and
// rates from 0.1 to 2. It takes more keys for the line, and for its inputs.
func counterLine(t *testing.T, top string, tag tagger, line, inputs string) string {
	stage := func(j int, name, more string) string {
		return fmt.Sprintf("{name: %s, cost: {model: power, k: 1, alpha: 3}, min_rate: 0.1, max_rate: 2, fallback_rate: 1, "+
			"actuator: {%s, scale: %d}, inputs: {finished: {%s}, %s}}", name, tag(regSpeed+j), speedScale, tag(regFinished+j), more)
	}
	return writeFile(t, "line.yaml", fmt.Sprintf(
		"%s\nhttp: {listen: ''}\nlines: [{name: press, inputs: {arrived: {%s}, %s}, heartbeat: {%s}, stages: [%s, %s], %s}]",
		top, tag(regArrived), inputs, tag(regBeat),
		stage(0, "cut", fmt.Sprintf("running: {%s}, scrapped: {%s}", tag(regRunning), tag(regScrapped))), stage(1, "weld", ""), line))
}

func embedded(t *testing.T) string {
	return fmt.Sprintf("nats: {listen: '127.0.0.1:0'}\nstore: {dir: %q, sync: interval}", t.TempDir())
}

// play is a plant that knows no ids: it runs its two stages at the speeds that
// takt writes, and counts. It returns each part's time in the line, and the energy.
func (p *plc) play(first int, arrivals []time.Duration) (took []time.Duration, energy float64) {
	var passed [3]int // parts that have arrived, left cut, and left weld
	var done [2]float64
	began := time.Now()
	for last := began; passed[2] < len(arrivals) && time.Since(began) < time.Minute; time.Sleep(2 * time.Millisecond) {
		now := time.Now()
		for j := 1; j >= 0; j-- {
			if passed[j] == passed[j+1] {
				continue
			}
			speed, _ := p.last(first + regSpeed + j)
			rate, seconds := speed/speedScale, now.Sub(last).Seconds()
			energy += rate * rate * rate * seconds
			if done[j] += rate * seconds; done[j] >= 0.4 {
				if j == 1 {
					took = append(took, now.Sub(began)-arrivals[passed[2]])
				}
				passed[j+1]++
				done[j] = 0
				p.set(first+regFinished+j, passed[j+1])
			}
		}
		for passed[0] < len(arrivals) && now.Sub(began) >= arrivals[passed[0]] {
			passed[0]++
			p.set(first+regArrived, passed[0])
		}
		last = now
	}
	return took, energy
}
