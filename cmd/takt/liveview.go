package main

import (
	"fmt"
	"math"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/wire"
	"github.com/takt-control/takt/sim"
)

// liveView shows a plant as it runs: a panel that is redrawn on a terminal,
// and a line now and then elsewhere. It writes from its own goroutine and
// skips what it has no time for, so that a slow reader never holds up the plant.
type liveView struct {
	out      *os.File
	scenario *sim.Scenario
	updates  chan any // a sim.Scene, or a line of text
	closed   chan struct{}

	panelRows int     // on the screen now
	lineAt    float64 // when the next plain line is due
}

const (
	plainLineEvery = 2.0 // seconds
	gaugeWidth     = 20
)

func newLiveView(out *os.File, scenario *sim.Scenario) *liveView {
	v := &liveView{out: out, scenario: scenario, updates: make(chan any, 64), closed: make(chan struct{}), lineAt: plainLineEvery}
	go v.write()
	return v
}

func (v *liveView) show(scene sim.Scene) { v.offer(scene) }

func (v *liveView) notice(notice wire.Notice) {
	if notice.Kind != wire.NoticeDone {
		v.offer(text.Plain(strings.TrimSpace(notice.Kind+" "+notice.Task) + ": " + notice.Message))
	}
}

func (v *liveView) offer(update any) {
	select {
	case v.updates <- update:
	default:
	}
}

func (v *liveView) close() {
	close(v.updates)
	<-v.closed
}

func (v *liveView) write() {
	defer close(v.closed)
	for update := range v.updates {
		switch u := update.(type) {
		case string:
			fmt.Fprintln(v.out, v.erasePanel()+u)
		case sim.Scene:
			width, height, err := term.GetSize(int(v.out.Fd()))
			if err == nil && isTerminal(v.out) && width > 1 && height > len(u.Machines)+3 {
				v.drawPanel(u, width)
			} else if u.Now >= v.lineAt {
				v.lineAt += plainLineEvery
				fmt.Fprintln(v.out, v.erasePanel()+v.plainLine(u))
			}
		}
	}
	fmt.Fprintln(v.out)
}

// erasePanel returns the codes that move up over the panel and clear it.
func (v *liveView) erasePanel() string {
	if v.panelRows == 0 {
		return ""
	}
	codes := fmt.Sprintf("\r\x1b[%dA\x1b[J", v.panelRows)
	v.panelRows = 0
	return codes
}

func (v *liveView) totals(scene sim.Scene) string {
	t := scene.Totals
	return fmt.Sprintf("%5.1f s  %d of %d done, %d late, cost %.4g", scene.Now, t.Done, v.scenario.Stream.Len()-t.Rejected, t.Late, t.Cost)
}

func (v *liveView) plainLine(scene sim.Scene) string {
	rates := make([]string, len(scene.Stages))
	for j, stage := range scene.Stages {
		spec := &v.scenario.Line.Stages[j]
		rates[j] = fmt.Sprintf("%s %.0f%%", spec.Name, 100*stage.Rate/spec.TopRate())
	}
	return v.totals(scene) + "; share of top rate: " + strings.Join(rates, ", ")
}

func (v *liveView) drawPanel(scene sim.Scene, width int) {
	var panel strings.Builder
	table := newTable(&panel)
	for _, m := range scene.Machines {
		spec := &v.scenario.Line.Stages[m.Stage]
		name, waiting := spec.Name, ""
		if spec.MachineCount() > 1 {
			name = wire.MachineKey(name, spec.Machines[m.Machine])
		}
		if m.Machine == 0 {
			waiting = fmt.Sprintf("%d waiting", scene.Stages[m.Stage].Waiting)
		}
		filled := int(math.Ceil(gaugeWidth * min(1, m.Rate/spec.TopRate())))
		fmt.Fprintf(table, "  %s\t%s%s\t%3.0f%% of top rate\t%-12s\t%s\n", name,
			strings.Repeat("█", filled), strings.Repeat("·", gaugeWidth-filled), 100*m.Rate/spec.TopRate(), describeMachine(m), waiting)
	}
	_ = table.Flush() // to memory
	rows := strings.Split(panel.String()+"\n"+v.totals(scene), "\n")
	for i, row := range rows {
		// A row that wrapped would throw out the count of rows to erase.
		if runes := []rune(row); len(runes) >= width {
			rows[i] = string(runes[:width-1])
		}
	}
	fmt.Fprintln(v.out, v.erasePanel()+strings.Join(rows, "\n"))
	v.panelRows = len(rows)
}

func describeMachine(m sim.MachineScene) string {
	switch m.State {
	case controller.MachineWorking:
		return "task " + text.Printable(m.Task)
	case controller.MachineSetup, controller.MachineBlocked:
		return string(m.State) + " " + text.Printable(m.Task)
	}
	return strings.ReplaceAll(string(m.State), "_", " ")
}
