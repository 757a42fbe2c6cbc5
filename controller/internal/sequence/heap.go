package sequence

// item is an entry of a heap: the least key comes first, and then the least turn.
type item struct {
	key  float64
	turn int
	id   int
}

// heap is a binary min-heap. container/heap would allocate for every item.
type heap []item

func (a item) before(b item) bool { return a.key < b.key || a.key == b.key && a.turn < b.turn }

func (h *heap) push(x item) {
	*h = append(*h, x)
	s, i := *h, len(*h)-1
	for i > 0 && x.before(s[(i-1)/2]) {
		s[i] = s[(i-1)/2]
		i = (i - 1) / 2
	}
	s[i] = x
}

func (h *heap) pop() item {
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
