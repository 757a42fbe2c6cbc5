package controller

import (
	"cmp"
	"slices"
)

// These methods carry a snapshot's state over to settings with other stages,
// other machines or another order. Stages and machines are matched by name.

// adopt takes over the tasks of old, which has the same stages if it has any,
// and the state of every stage and machine that is still there.
func (p *plant) adopt(old *plant) {
	p.now, p.lastKey, p.delay = old.now, old.lastKey, old.delay
	for _, was := range old.stages {
		j := slices.IndexFunc(p.stages, func(s *stage) bool { return s.Name == was.Name })
		if len(old.queue) > 0 {
			j = was.index // the names may be blank
		}
		for _, st := range was.stations {
			if j < 0 || !p.stages[j].adoptStation(st) {
				p.monitor.retire(st.Cost())
				if st.serving != nil {
					st.serving.on = nil // it waits for another machine
				}
			}
			if st.blocked != nil {
				st.blocked.blocks = nil
			}
		}
		if j >= 0 {
			s := p.stages[j]
			s.ratio, s.startLag, s.unreported = was.ratio, was.startLag, was.unreported
		}
	}
	p.queue, p.byID = old.queue, old.byID
	for _, t := range p.queue {
		t.machine, t.inHorizon = p.blankTask().machine, false
	}
	p.order.adopted()
}

// adoptStation gives the machine of the same name the state of an old one, and
// reports whether there is such a machine. A lone machine becomes the first.
func (s *stage) adoptStation(old *station) bool {
	k := 0
	if len(old.stage.stations) > 1 {
		k = slices.Index(s.Machines, old.stage.Machines[old.index])
		if len(s.stations) == 1 && old.index == 0 {
			k = 0
		} else if k < 0 || len(s.stations) == 1 {
			return false
		}
	}
	st := s.stations[k]
	st.Restore(old.State())
	st.service, st.freeAt, st.used, st.family = old.service, old.freeAt, old.used, old.family
	if st.serving != nil {
		st.serving.on = st
	}
	return true
}

// adopted sorts the queue into service order: the furthest task first.
func (o strictOrder) adopted() {
	rank := func(t *task) int {
		switch {
		case !t.arrived:
			return -1
		case t.on != nil:
			return 2*t.stage + 1
		}
		return 2 * t.stage
	}
	slices.SortStableFunc(o.queue, func(a, b *task) int { return cmp.Or(rank(b)-rank(a), cmp.Compare(a.entered, b.entered)) })
}

// adopt keeps the caller's wish for full speed. The forecast starts again,
// since it knows work by stage and machine.
func (p *planner) adopt(old *planner) { p.fullSpeed = old.fullSpeed }

func (m *monitor) adopt(old *monitor) { m.mode, m.atRisk = old.mode, old.atRisk }

// retire keeps the cost of a machine that is no longer part of the line.
func (m *monitor) retire(cost float64) { m.totals.Cost += cost }

func (m *monitor) recount(pending []*task) {
	for _, t := range pending {
		if t.risk != "" {
			m.atRisk++
		}
	}
}
