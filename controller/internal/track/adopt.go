package track

import (
	"slices"

	"github.com/takt-control/takt/controller/internal/shop"
)

// Adopt takes over the tasks of old, which has the same stages if it has any,
// and the state of every stage and machine that is still there. It returns the
// cost of the machines that are not.
func (k *Tracker) Adopt(old *Tracker) (retired float64) {
	k.Now, k.LastKey, k.Delay = old.Now, old.LastKey, old.Delay
	for _, was := range old.Stages {
		j := slices.IndexFunc(k.Stages, func(s *shop.Stage) bool { return s.Name == was.Name })
		if len(old.Queue) > 0 {
			j = was.Index // the names may be blank
		}
		for _, m := range was.Machines {
			if j < 0 || !adoptMachine(k.Stages[j], m) {
				retired += m.Cost()
				if m.Serving != nil {
					m.Drop() // it waits for another machine
				}
			}
			if m.Blocked != nil {
				m.Blocked.Blocks, m.Blocked.State = nil, shop.Placed
			}
		}
		if j >= 0 {
			s := k.Stages[j]
			s.Ratio, s.StartLag, s.Unreported = was.Ratio, was.StartLag, was.Unreported
		}
	}
	k.Queue, k.ByID = old.Queue, old.ByID
	k.order.adopt()
	return retired
}

// adoptMachine gives the machine of the same name the state of an old one, and
// reports whether there is such a machine. A lone machine becomes the first.
func adoptMachine(s *shop.Stage, old *shop.Machine) bool {
	m := s.Machines[0]
	if old.Stage.Count > 1 && (s.Count > 1 || old.Index > 0) {
		if m = s.Named(old.Name); m == nil || s.Count == 1 {
			return false
		}
	}
	m.Restore(old.State())
	m.Service, m.FreeAt, m.Used, m.Family, m.Restrictions = old.Service, old.FreeAt, old.Used, old.Family, old.Restrictions
	if old.Serving != nil {
		m.Take(old.Serving)
	}
	return true
}
