package daemon

// A panic in the core ends the term, and the next reads the same events again.
// So that one bad event cannot keep a line down, the steps after a crash are tried
// on a copy first, and an event that makes the copy panic is refused.

import (
	"fmt"
	"runtime/debug"
	"sort"
	"time"

	"github.com/rs/zerolog"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/translate"
	"github.com/takt-control/takt/controller/wire"
)

// trialsAfterCrash gives a producer time to send its submit again. Each trial
// costs a checkpoint.
const trialsAfterCrash = 50

// stepCore is replaced by tests, which have no real bug to use.
var stepCore = (*controller.Controller).Step

// crashes catches a line's panics.
type crashes struct {
	log, faults zerolog.Logger
	// trials is how many more steps are tried on a copy first. It belongs to the line's goroutine.
	trials int
}

// reportBug must be called while the panic's stack is still there.
func (c *crashes) reportBug(bug any) error {
	err := broker.Errorf(broker.Bug, "a bug in takt: %v", bug)
	c.faults.Error().Str("stack", string(debug.Stack())).Msg(err.Error())
	return err
}

// attempt turns a panic into an error.
func (c *crashes) attempt(f func()) (crash error) {
	defer func() {
		if bug := recover(); bug != nil {
			crash = c.reportBug(bug)
		}
	}()
	f()
	return nil
}

func (c *crashes) decode(kind string, data []byte, stored time.Time) translate.Message {
	m := translate.Message{Stored: stored}
	if crash := c.attempt(func() { m.Event, m.Ignored, m.Err = wire.ReadEvent(kind, data) }); crash != nil {
		m.Err = crash
	}
	if m.Err != nil {
		m.FindTask(kind, data)
	}
	return m
}

// setAside replaces each event of a step that would crash the core with its refusal.
func (c *crashes) setAside(s *step, settings controller.Config, snapshot []byte) {
	events := s.Events
	// try returns what the first n events panic with, or nil.
	try := func(n int) (bug any) {
		defer func() { bug = recover() }()
		if core, _, err := controller.Restore(settings, snapshot); err == nil {
			stepCore(core, s.Now, events[:n])
		}
		return nil
	}
	for sound := 0; try(len(events)) != nil; {
		n := sound + sort.Search(len(events)-sound, func(i int) bool { return try(sound+i) != nil })
		if n == sound {
			return // no event is to blame
		}
		culprit, bug := events[n-1], try(n)
		c.log.Error().Str("event", fmt.Sprintf("%T%+[1]v", culprit)).Msgf("set aside an event that crashes takt; please report it: %v", bug)
		events[n-1] = controller.Malformed{Task: s.inputs[n-1].Task(), Refusal: controller.Refusal{
			Code: wire.CodeInvalid, Message: fmt.Sprintf("set aside, since it meets a bug in takt: %.200v", bug),
		}}
		sound = n
	}
}
