package inputs

// run is parts with consecutive numbers.
type run struct {
	First uint64 `json:"first"`
	Count int    `json:"count"`
}

// parts are in order of arrival. A backlog of any length is a few runs.
type parts []run

func (p parts) count() (n int) {
	for _, r := range p {
		n += r.Count
	}
	return n
}

func (p *parts) add(more ...run) {
	for _, r := range more {
		switch last := len(*p) - 1; {
		case r.Count == 0:
		case last >= 0 && (*p)[last].First+uint64((*p)[last].Count) == r.First:
			(*p)[last].Count += r.Count
		default:
			*p = append(*p, r)
		}
	}
}

// takeOldest removes up to n parts, and returns them.
func (p *parts) takeOldest(n int) (taken parts) {
	for n > 0 && len(*p) > 0 {
		head := &(*p)[0]
		k := min(n, head.Count)
		taken.add(run{head.First, k})
		head.First += uint64(k)
		if head.Count -= k; head.Count == 0 {
			*p = (*p)[1:]
		}
		n -= k
	}
	return taken
}

// takeNewest is takeOldest from the other end.
func (p *parts) takeNewest(n int) (taken parts) {
	kept := p.takeOldest(p.count() - n)
	taken, *p = *p, kept
	return taken
}
