package shop

import "slices"

// Heirs has, for each machine of a shop as it was laid out before, the one of the
// same name now, or nil. A machine with no name is the first of its stage.
type Heirs []*Machine

// StageLike returns the stage with the name of an old one, or nil. Names may be
// blank, so one in the same place comes first.
func (s *Shop) StageLike(old *Stage) *Stage {
	if old.Index < len(s.Stages) && s.Stages[old.Index].Name == old.Name {
		return s.Stages[old.Index]
	} else if j := slices.IndexFunc(s.Stages, func(stage *Stage) bool { return stage.Name == old.Name }); j >= 0 && old.Name != "" {
		return s.Stages[j]
	}
	return nil
}

// HeirsOf matches an old shop's machines to those of s.
func (s *Shop) HeirsOf(old *Shop) Heirs {
	heirs := make(Heirs, len(old.Machines))
	for k, m := range old.Machines {
		switch stage := s.StageLike(m.Stage); {
		case stage == nil:
		case m.Name != "" && stage.Machines[0].Name != "":
			heirs[k] = stage.Named(m.Name)
		case m.Index == 0:
			heirs[k] = stage.Machines[0]
		}
	}
	return heirs
}

// Index is the place in its stage of the heir of an old stage's machine, or 0 if it has none.
func (h Heirs) Index(old *Stage, index int) int {
	if heir := h[old.Machines[index].Number]; heir != nil {
		return heir.Index
	}
	return 0
}
