package plan

import (
	"fmt"

	"github.com/takt-control/takt/controller/internal/envelope"
	"github.com/takt-control/takt/controller/internal/shop"
)

// CheckEnvelope says why the line cannot guarantee the deadlines of its envelope, or returns nil.
func (p *Planner) CheckEnvelope() error {
	e := p.cfg.Envelope
	for j, s := range p.shop.Stages {
		if needed := e.Rate * e.MaxWork[j]; needed > s.Top()*(1+1e-12) {
			return fmt.Errorf("stage %q needs a rate of %.4g to sustain %g of the largest tasks a second, but its top rate is %g",
				s.Name, needed, e.Rate, s.Top())
		}
	}
	if room, _ := p.envelopeLine().Room(0, float64(e.Burst)); room < -1e-12*e.MinDeadline {
		return fmt.Errorf("a burst of %d of the largest tasks takes %s at full speed, margins included, but min_deadline is %s",
			e.Burst, shop.FormatSpan(e.MinDeadline-room), shop.FormatSpan(e.MinDeadline))
	}
	return nil
}

// envelopeLine states the line as it now is, for the envelope's largest task.
func (p *Planner) envelopeLine() envelope.Line {
	t := p.shop.NewTask(p.cfg.Envelope.MaxWork)
	t.Deadline = p.cfg.Envelope.MinDeadline
	return envelope.Line{Allowed: p.shop.Aim(t), Longest: p.byStage(t, fullSpeedSeconds)}
}

func fullSpeedSeconds(op *shop.Op, s *shop.Stage) float64 { return op.Work * s.Ratio.Mean() / s.Top() }

func (p *Planner) countInEnvelope(t *shop.Task) {
	work := p.byStage(t, func(op *shop.Op, _ *shop.Stage) float64 { return op.Work })
	if breach := p.Bucket.Count(p.cfg.Envelope, t.Arrival, t.Deadline, work, func(j int) string { return p.shop.Stages[j].Name }); breach != "" {
		p.monitor.Notify("envelope", t.ID, "arrivals have left the envelope: "+breach)
	}
}

// envelopeFloor is the least share of full speed that keeps the envelope's guarantee.
func (g *gridMethod) envelopeFloor() float64 {
	e, now := g.cfg.Envelope, g.shop.Now
	if e == nil {
		return 0
	}
	cleared := g.startPass(g.free)
	for _, t := range g.shop.Queue[:g.shop.FirstAnnounced()] {
		if g.fullSpeedPass(cleared, t) > now+2*e.MinDeadline {
			break // beyond any room
		}
	}
	share, reviewAt := g.Bucket.Floor(e, g.envelopeLine(), now, cleared)
	g.ReviewBy(reviewAt)
	return share
}
