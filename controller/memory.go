package controller

// recent is a map that forgets its oldest keys.
type recent[V any] struct {
	values map[string]V
	order  []string // oldest first
}

func (r *recent[V]) add(id string, value V, limit int) {
	if r.values == nil {
		r.values = map[string]V{}
	}
	if _, known := r.values[id]; !known {
		r.order = append(r.order, id)
	}
	r.values[id] = value
	for len(r.order) > limit {
		delete(r.values, r.order[0])
		r.order[0] = ""
		r.order = r.order[1:]
	}
}

// idMemory holds the tasks that have left, been cancelled or been rejected.
type idMemory = recent[pastTask]

type pastTask struct {
	digest uint64
	first  Answer
}

// earlyReports holds the furthest report on each task that is not yet known,
// since a report can overtake its arrival.
type earlyReports = recent[Report]

const maxEarlyReports = 1024
