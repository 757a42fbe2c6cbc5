package sim

import "github.com/takt-control/takt/controller"

// remotePlant is a plant as a controller sees it: events come out, and
// commands and rejections go in, over channels that may be slow and lossy.
type remotePlant struct {
	*plant
	followers []*follower // by machine
	events    channel[controller.Event]
	orders    channel[order]
}

// order is a command, or else the rejection of a task.
type order struct {
	machine   int // its number in the line
	setpoints []controller.Setpoint
	current   float64
	expires   float64
	rejected  string
}

func newRemotePlant(s *Scenario, observer Observer) *remotePlant {
	c := &s.Conditions
	r := &remotePlant{
		events: newChannel[controller.Event](c, c.ReportDelay, forEvents),
		orders: newChannel[order](c, c.CommandDelay, forCommands),
	}
	r.plant = newPlant(s, observer, func(stage int) throttle {
		r.followers = append(r.followers, newFollower(&s.Line, stage, len(r.followers)))
		return r.followers[len(r.followers)-1]
	})
	r.reports = s.Line.Feedback != controller.NoFeedback
	r.send = func(now float64, event controller.Event) {
		// A producer repeats an arrival or a breakdown until it is stored.
		if _, isReport := event.(controller.Report); !isReport || !r.events.loses() {
			r.events.send(now, event)
		}
	}
	return r
}

func (r *remotePlant) next() float64 {
	return min(r.plant.next(), r.events.next(), r.orders.next())
}

// takeEvents appends the events that reach the controller by now.
func (r *remotePlant) takeEvents(events []controller.Event, now float64) []controller.Event {
	for r.events.next() <= now {
		events = append(events, r.events.receive())
	}
	return events
}

func (r *remotePlant) command(now float64, command controller.Command, expires float64) {
	if r.orders.loses() {
		return
	}
	setpoints := make([]controller.Setpoint, 0, 1+len(command.Next))
	if command.Task != "" {
		setpoints = append(setpoints, controller.Setpoint{Task: command.Task, Rate: command.Rate})
	}
	machine := r.stages[command.Stage].machines[command.Machine].number
	r.orders.send(now, order{machine: machine, setpoints: append(setpoints, command.Next...), current: command.Rate, expires: expires})
}

func (r *remotePlant) turnAway(now float64, task string) {
	r.orders.send(now, order{rejected: task})
}

// settle obeys the orders that have come, and sets the rates.
func (r *remotePlant) settle(now float64) {
	for r.orders.next() <= now {
		if o := r.orders.receive(); o.rejected != "" {
			r.reject(now, o.rejected)
		} else if o.expires > now {
			f := r.followers[o.machine]
			f.setpoints, f.current, f.expires = o.setpoints, o.current, o.expires
			r.machines[o.machine].askAt = now
			for _, setpoint := range o.setpoints {
				if task := r.inside[setpoint.Task]; task != nil {
					task.namedAt.add(o.machine)
				}
			}
		}
	}
	r.plant.settle(now)
}
