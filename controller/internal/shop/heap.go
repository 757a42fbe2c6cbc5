package shop

// event is an entry of a heap: the earliest comes first, and then the least id.
type event struct {
	at float64
	id int
}

// heap is a binary min-heap. container/heap would allocate for every event.
type heap []event

func (a event) before(b event) bool { return a.at < b.at || a.at == b.at && a.id < b.id }

func (h *heap) push(x event) {
	*h = append(*h, x)
	s, i := *h, len(*h)-1
	for i > 0 && x.before(s[(i-1)/2]) {
		s[i] = s[(i-1)/2]
		i = (i - 1) / 2
	}
	s[i] = x
}

func (h *heap) pop() event {
	s := *h
	first, x, n := s[0], s[len(s)-1], len(s)-1
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && s[child+1].before(s[child]) {
			child++
		}
		if !s[child].before(x) {
			break
		}
		s[i], i = s[child], child
	}
	s[i] = x
	*h = s[:n]
	return first
}
