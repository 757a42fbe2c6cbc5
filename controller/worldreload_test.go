package controller

import (
	"math/rand/v2"
	"slices"

	"github.com/takt-control/takt/controller/calendar"
)

// said is what the world has told the controller of a machine.
type said struct {
	stopUntil, derating, deratingUntil float64
	tagDown                            bool
}

func (s said) down(now float64) bool { return s.tagDown || now < s.stopUntil }

// allowed is the highest rate that all sources allow a machine.
func (w *world) allowed(j int, b *bench, now float64) float64 {
	if b.down(now) {
		return 0
	}
	rate := 4.0
	for _, other := range w.benches[j] {
		if now < other.deratingUntil && (other == b || w.cfg.Stages[j].SharedRate) {
			rate = min(rate, other.derating)
		}
	}
	return rate
}

// disturbMachine has each source stop, derate or restore a machine, or all of its stage's.
func (w *world) disturbMachine(j int, b *bench) {
	change, mends := StageChange{Stage: j, Machine: b.name}, w.rng.Float64() < 0.05
	until := w.now + 3*w.rng.Float64()
	switch {
	case b.tagged && (w.chance(0.002) || b.tagDown && mends):
		change.RunningTag, change.Down = true, !b.tagDown
	case w.chance(0.002):
		change.Down, change.Until = true, []*float64{nil, &until}[w.rng.IntN(2)]
	case w.chance(0.002):
		change.MaxRate, change.Until = []float64{2.5, 1.5}[w.rng.IntN(2)], &until
	case !w.chance(0.001) && (b.stopUntil < never || !mends):
		return
	}
	if change.Until == nil {
		until = never
	}
	if !change.RunningTag && w.chance(0.2) {
		change.Machine = ""
	}
	tell := func(s *said) {
		switch {
		case change.RunningTag:
			s.tagDown = change.Down
		case change.Down:
			s.stopUntil = until
		case change.MaxRate > 0:
			s.stopUntil, s.derating, s.deratingUntil = 0, change.MaxRate, until
		default:
			s.stopUntil, s.deratingUntil = 0, 0
		}
	}
	for _, other := range w.benches[j] {
		if other == b || change.Machine == "" {
			tell(&other.said)
		}
	}
	if change.Machine != "" { // the source no longer says the same of all
		whole := &w.saidOfAll[j]
		switch {
		case change.RunningTag:
			whole.tagDown = false
		case change.Down:
			whole.stopUntil = 0
		default:
			whole.stopUntil, whole.deratingUntil = 0, 0
		}
	} else {
		tell(&w.saidOfAll[j])
	}
	w.sendNow(change)
}

// closedForAMinute is closed for the second minute after the epoch.
var closedForAMinute = &calendar.Calendar{Shifts: []calendar.Shift{{Days: "mon-sun", From: "00:02", To: "00:01"}}}

// changedConfig has the same stages with other machines, running tags, order or calendar.
func changedConfig(rng *rand.Rand, cfg Config) Config {
	cfg.Stages = slices.Clone(cfg.Stages)
	s := &cfg.Stages[rng.IntN(len(cfg.Stages))]
	switch rng.IntN(5) {
	case 0, 1:
		names := []string{"a", "b", "c"}
		rng.Shuffle(3, func(i, k int) { names[i], names[k] = names[k], names[i] })
		s.Machines, s.Buffer = names[:rng.IntN(4)], []*int{s.Buffer, nil, new(0), new(2)}[rng.IntN(4)]
	case 2:
		s.RunningTags = []bool{rng.IntN(2) == 0, rng.IntN(2) == 0, rng.IntN(2) == 0}
	case 3:
		cfg.Calendar = []*calendar.Calendar{nil, closedForAMinute}[rng.IntN(2)]
	case 4:
		cfg.Order = []Order{Strict, FIFO, EarliestDeadline}[rng.IntN(3)]
		for j := 0; j < len(cfg.Stages) && cfg.Order == Strict; j++ {
			s := &cfg.Stages[j]
			s.Machines, s.Buffer, s.Transfer, s.Setup, s.Changeover = s.Machines[:min(len(s.Machines), 1)], nil, 0, 0, 0
		}
	}
	if cfg.Order == Strict && s.keyNeedingDispatch() != "" {
		cfg.Order = ""
	}
	if cfg.Dispatch() != Strict || cfg.Calendar != nil {
		cfg.Envelope = nil
	}
	return cfg
}

// refit gives the plant the machines of its settings. The piece on one that is taken away starts again.
func (w *world) refit() {
	for j, s := range w.cfg.Stages {
		old := w.benches[j]
		w.benches[j] = nil
		for k, name := range append(slices.Clone(s.Machines), "")[:s.MachineCount()] {
			b := &bench{said: w.saidOfAll[j]}
			if i := slices.IndexFunc(old, func(b *bench) bool { return b.name == name || k == 0 && (name == "" || b.name == "") }); i >= 0 {
				b = old[i]
				old = slices.Delete(old, i, i+1)
			}
			for i, l := range w.mail { // its name may pass to another machine before its reports come
				if r, ok := l.event.(Report); ok && r.Stage == j && r.Machine == b.name && b.name != "" && name == "" {
					r.Machine = ""
					w.mail[i].event = r
				}
			}
			b.name, b.tagged = name, s.hasRunningTag(k)
			b.tagDown = b.tagDown && b.tagged
			w.benches[j] = append(w.benches[j], b)
		}
		w.saidOfAll[j].tagDown = w.saidOfAll[j].tagDown && !slices.ContainsFunc(w.benches[j], func(b *bench) bool { return !b.tagDown })
		for _, b := range old {
			if b.done {
				w.forward(b.piece, j+1, true)
			} else if b.piece != nil {
				w.forward(b.piece, j, true)
			}
		}
	}
}

// reload changes the settings. Half of the time the twin is restarted under them, and must come to the same.
func (w *world) reload() {
	w.step(w.now, []Event{FullSpeed{}}) // so that the snapshot is of this moment
	w.cfg = changedConfig(w.rng, w.cfg)
	if w.refit(); w.rng.IntN(2) == 0 {
		w.restart(true)
	}
	w.step(w.now, []Event{Reconfigure{w.cfg}})
}
