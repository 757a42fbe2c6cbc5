package daemon

// A panic in the core ends the term, and the next reads the same events again.
// So that one bad event cannot keep a line down, the steps after a crash are tried
// on a copy first, and an event that makes the copy panic is refused.

import (
	"errors"
	"fmt"
	"runtime/debug"
	"sort"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/wire"
)

// trialsAfterCrash gives a producer time to send its submit again. Each trial
// costs a checkpoint.
const trialsAfterCrash = 50

// stepCore is replaced by tests, which have no real bug to use.
var stepCore = (*controller.Controller).Step

// reportBug must be called while the panic's stack is still there.
func (l *line) reportBug(bug any) error {
	err := broker.Errorf(broker.Bug, "a bug in takt: %v", bug)
	l.faults.Error().Str("stack", string(debug.Stack())).Msg(err.Error())
	return err
}

// attempt turns a panic into an error.
func (l *line) attempt(f func()) (crash error) {
	defer func() {
		if bug := recover(); bug != nil {
			crash = l.reportBug(bug)
		}
	}()
	f()
	return nil
}

func (l *line) decode(kind string, data []byte) (event wire.Event, err error) {
	crash := l.attempt(func() { event, err = readEvent(kind, data) })
	return event, errors.Join(err, crash)
}

// setAsideCrashes replaces each event that would crash the core with its refusal.
func (t *term) setAsideCrashes(now moment, events []controller.Event) {
	if t.live.Load() {
		t.line.trials--
	}
	snapshot := t.checkpoint(false)
	// try returns what the first n events panic with, or nil.
	try := func(n int) (bug any) {
		defer func() { bug = recover() }()
		if core, _, err := controller.Restore(t.spec.core, snapshot); err == nil {
			stepCore(core, now.now, events[:n])
		}
		return nil
	}
	for sound := 0; try(len(events)) != nil; {
		n := sound + sort.Search(len(events)-sound, func(i int) bool { return try(sound+i) != nil })
		if n == sound {
			return // no event is to blame
		}
		culprit, bug := events[n-1], try(n)
		t.line.log.Error().Str("event", fmt.Sprintf("%T%+[1]v", culprit)).Msgf("set aside an event that crashes takt; please report it: %v", bug)
		events[n-1] = controller.Malformed{Task: taskOf(t.inputOf(n - 1).event), Refusal: controller.Refusal{
			Code: wire.CodeInvalid, Message: fmt.Sprintf("set aside, since it meets a bug in takt: %.200v", bug),
		}}
		sound = n
	}
}

// inputOf returns the input behind the step's ith event.
func (t *term) inputOf(i int) *input {
	for _, in := range t.batch {
		if in.carriesEvent() {
			if i--; i < 0 {
				return in
			}
		}
	}
	return nil
}
