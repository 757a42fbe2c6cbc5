package sim

import (
	"container/heap"
	"slices"

	"github.com/takt-control/takt/controller"
)

// plantStage is a stage of the plant. A task passes through it from left to right:
//
//	entering → inTransfer → waiting → a machine: setup, work, blocked
//	           └──── buffer ─────┘
type plantStage struct {
	*controller.Stage
	machines []machine

	// entering tasks have no place in the buffer yet. They stay on their last
	// machine or, if they have had none, outside the line.
	entering   fifo[*job]
	inTransfer fifo[*job]
	waiting    waitingLine
}

func (s *plantStage) buffered() int { return s.inTransfer.len() + s.waiting.len() }

func (s *plantStage) remove(task *job) bool {
	return s.waiting.remove(task) || removeLast(&s.inTransfer, task) || removeLast(&s.entering, task)
}

// forward sends a task towards its next stage, which is from or a later one.
func (p *plant) forward(now float64, task *job, from int) {
	for !p.strict && from < len(p.stages) && task.actual[from] == 0 {
		from++
	}
	switch {
	case from == len(p.stages):
		if task.holder != nil {
			p.release(now, task.holder)
		}
		if p.send == nil {
			p.spare = append(p.spare, task)
		} else {
			delete(p.inside, task.ID)
		}
		p.accounts.finish(task.Task, task.number, now)
	case p.stages[from].Buffer == nil:
		p.enter(now, &p.stages[from], task)
	default:
		p.stages[from].entering.push(task)
	}
}

// enter gives a task a place in a buffer. Only one that leaves a machine has a transfer.
func (p *plant) enter(now float64, s *plantStage, task *job) {
	transfer := 0.0
	if task.holder != nil {
		transfer = s.Transfer
		p.release(now, task.holder)
	}
	if task.readyAt = p.hours.after(now, transfer); task.readyAt > now {
		s.inTransfer.push(task)
	} else {
		s.waiting.push(task)
	}
}

// dispatch fills a stage's buffer and its free machines.
func (p *plant) dispatch(now float64, s *plantStage) {
	for s.inTransfer.len() > 0 && s.inTransfer.first().readyAt <= now {
		s.waiting.push(s.inTransfer.pop())
	}
	for {
		for s.entering.len() > 0 && s.buffered() < p.places(s) {
			p.enter(now, s, s.entering.pop())
			p.unblocked = true
		}
		if s.waiting.len() == 0 {
			break
		}
		m := p.chooseMachine(s)
		if m == nil {
			break
		}
		p.load(now, m, s.waiting.pop())
	}
	for k := 0; p.prompt && k < len(s.machines); k++ {
		if m := &s.machines[k]; p.canWork(m) {
			p.reportStart(now, m)
		}
	}
}

// dispatchUnblocked lets free places spread up the line.
func (p *plant) dispatchUnblocked(now float64) {
	for p.unblocked {
		p.unblocked = false
		for j := range p.stages {
			p.dispatch(now, &p.stages[j])
		}
	}
}

// places is how many tasks a finite buffer may hold now. With a size of 0, a
// task may set out only for a machine that is free for it.
func (p *plant) places(s *plantStage) int {
	if *s.Buffer > 0 {
		return *s.Buffer
	}
	free := 0
	for k := range s.machines {
		if p.free(&s.machines[k]) {
			free++
		}
	}
	return free
}

// free reports whether a machine can take a task. Under strict order there is
// nothing to choose, so the next task waits on the machine until that can work.
func (p *plant) free(m *machine) bool {
	return m.task == nil && (p.strict || p.open && !m.down())
}

func (p *plant) chooseMachine(s *plantStage) (chosen *machine) {
	seen := 0
	for k := range s.machines {
		m := &s.machines[k]
		if !p.free(m) {
			continue
		}
		seen++
		if chosen == nil || p.random == nil && m.stateSince < chosen.stateSince || p.random != nil && p.random.IntN(seen) == 0 {
			chosen = m
		}
	}
	return chosen
}

// waitingLine gives out a stage's tasks in the order in which they reached it,
// or by deadline and then in that order.
type waitingLine struct {
	byDeadline bool
	inOrder    fifo[*job]
	due        deadlineHeap
	turns      int
}

func (w *waitingLine) len() int { return w.inOrder.len() + len(w.due) }

func (w *waitingLine) push(task *job) {
	if !w.byDeadline {
		w.inOrder.push(task)
		return
	}
	task.turn = w.turns
	w.turns++
	heap.Push(&w.due, task)
}

func (w *waitingLine) pop() *job {
	if w.byDeadline {
		return heap.Pop(&w.due).(*job)
	}
	return w.inOrder.pop()
}

func (w *waitingLine) remove(task *job) bool {
	if i := slices.Index(w.due, task); i >= 0 {
		heap.Remove(&w.due, i)
		return true
	}
	return removeLast(&w.inOrder, task)
}

type deadlineHeap []*job

func (h deadlineHeap) Len() int      { return len(h) }
func (h deadlineHeap) Swap(a, b int) { h[a], h[b] = h[b], h[a] }
func (h *deadlineHeap) Push(x any)   { *h = append(*h, x.(*job)) }

func (h deadlineHeap) Less(a, b int) bool {
	return h[a].Deadline < h[b].Deadline || h[a].Deadline == h[b].Deadline && h[a].turn < h[b].turn
}

func (h *deadlineHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = slices.Delete(*h, len(*h)-1, len(*h))
	return last
}
