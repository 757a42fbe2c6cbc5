//go:build linux

// Command simulate is built by solverbench, with any version of takt. It plays the
// tasks of a problem file on its line, with the default settings, and writes a
// list of seconds as a gob: those of each step that solved or, with -copies, the
// processor time of the whole simulation.
package main

import (
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"syscall"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/sim"
)

func main() {
	copies := flag.Int("copies", 0, "time the whole, with the tasks played so many times end to end")
	flag.Parse()
	measure := timeSteps
	if *copies > 0 {
		measure = timeWhole
	}
	var seconds []float64
	scenario, err := load(flag.Arg(0), max(*copies, 1))
	if err == nil {
		seconds, err = measure(scenario)
	}
	if err == nil {
		err = gob.NewEncoder(os.Stdout).Encode(seconds)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func timeWhole(scenario sim.Scenario) (seconds []float64, err error) {
	began := processorTime()
	_, err = scenario.Run(context.Background(), sim.Takt, sim.Observer{})
	return []float64{(processorTime() - began).Seconds()}, err
}

// timeSteps gives the events of a simulation to a second controller, and times that.
func timeSteps(scenario sim.Scenario) (seconds []float64, err error) {
	twin, err := controller.New(scenario.Line.Config)
	if err != nil {
		return nil, err
	}
	step := func(now float64, events []controller.Event, _ *controller.Output) {
		began := time.Now()
		if twin.Step(now, events).Solves > 0 {
			seconds = append(seconds, time.Since(began).Seconds())
		}
	}
	_, err = scenario.Run(context.Background(), sim.Takt, sim.Observer{Step: step})
	return seconds, err
}

func load(path string, copies int) (scenario sim.Scenario, err error) {
	var file struct {
		Stages json.RawMessage
		Order  controller.Order
		Tasks  []sim.Task
	}
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &file)
	}
	if err == nil && len(file.Tasks) < 2 {
		err = errors.New("it needs at least two tasks")
	}
	if err != nil {
		return scenario, fmt.Errorf("%s: %w", path, err)
	}
	line := fmt.Sprintf(`"name": "line", "stages": %s`, file.Stages)
	if file.Order != "" {
		line += fmt.Sprintf(`, "order": %q`, file.Order)
	}
	settings, err := config.Parse(path, []byte(`{"lines": [{`+line+`}]}`), nil)
	if err != nil {
		return scenario, err
	}

	var tasks []sim.Task
	count := len(file.Tasks)
	period := (file.Tasks[count-1].Arrival - file.Tasks[0].Arrival) * float64(count) / float64(count-1)
	for k := range copies {
		for _, t := range file.Tasks {
			t.ID, t.Arrival, t.Deadline = fmt.Sprint(len(tasks)), t.Arrival+float64(k)*period, t.Deadline+float64(k)*period
			tasks = append(tasks, t)
		}
	}
	return sim.Scenario{Line: sim.NewLine(settings, &settings.Lines[0]), Stream: sim.Recorded(tasks)}, nil
}

// processorTime is that of all threads, so that it counts the garbage collector.
func processorTime() time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		log.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
