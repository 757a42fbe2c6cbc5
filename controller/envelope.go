package controller

import (
	"fmt"

	"github.com/takt-control/takt/controller/internal/envelope"
)

// CheckEnvelope says why the line cannot guarantee the deadlines of its
// envelope. It returns nil if it can, or has none. Margins that are learned
// while running come on top.
func (cfg Config) CheckEnvelope() error {
	c, err := New(cfg)
	if err != nil || cfg.Envelope == nil {
		return err
	}
	e := cfg.Envelope
	for j, s := range c.plant.stages {
		if needed := e.Rate * e.MaxWork[j]; needed > s.top()*(1+1e-12) {
			return fmt.Errorf("stage %q needs a rate of %.4g to sustain %g of the largest tasks a second, but its top rate is %g",
				s.Name, needed, e.Rate, s.top())
		}
	}
	if room, _ := c.planner.envelopeLine().Room(0, float64(e.Burst)); room < -1e-12*e.MinDeadline {
		return fmt.Errorf("a burst of %d of the largest tasks takes %s at full speed, margins included, but min_deadline is %s",
			e.Burst, formatSpan(e.MinDeadline-room), formatSpan(e.MinDeadline))
	}
	return nil
}

// envelopeLine states the line as it now is, for the envelope's largest task.
func (p *planner) envelopeLine() envelope.Line {
	e := p.cfg.Envelope
	line := envelope.Line{Allowed: p.plant.aim(&task{deadline: e.MinDeadline, work: e.MaxWork}), Longest: p.perStage}
	for j, s := range p.plant.stages {
		line.Longest[j] = e.MaxWork[j] * s.ratio.Mean() / s.top()
	}
	return line
}

func (p *planner) countInEnvelope(t *task) {
	name := func(j int) string { return p.cfg.Stages[j].Name }
	if breach := p.bucket.Count((*envelope.Limits)(p.cfg.Envelope), t.arrival, t.deadline, t.work, name); breach != "" {
		p.monitor.notify(NoticeEnvelope, t.id, "arrivals have left the envelope: "+breach)
	}
}

// envelopeFloor is the least share of full speed that keeps the envelope's guarantee.
func (g *gridMethod) envelopeFloor() float64 {
	e, now := g.cfg.Envelope, g.plant.now
	if e == nil {
		return 0
	}
	cleared := g.startPass(g.free)
	for _, t := range g.plant.queue[:g.order.firstAnnounced()] {
		if g.fullSpeedPass(cleared, t) > now+2*e.MinDeadline {
			break // beyond any room
		}
	}
	share, reviewAt := g.bucket.Floor((*envelope.Limits)(e), g.envelopeLine(), now, cleared)
	g.reviewBy(reviewAt)
	return share
}
