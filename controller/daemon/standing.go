package daemon

// A line is ready only if it can take events, answer and command. Standing is
// the one judge of that, for /readyz, the status, the metrics and the dashboard.

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/web"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

// excuseDelay lets a working leader, of which this daemon may not know, answer first.
const excuseDelay = 250 * time.Millisecond

var errStarting = broker.Errorf(broker.Starting, "starting")

func troubled(role web.Role, err error) web.Standing {
	return web.Standing{Role: role, Problem: err.Error(), Cause: string(broker.CauseOf(err))}
}

func (l *line) Standing() web.Standing {
	l.mu.Lock()
	s := l.current
	l.mu.Unlock()
	t := l.term.Load()
	if down := l.daemon.link.Load().down(); down != nil {
		return troubled(web.Waiting, down)
	}
	switch {
	case s.Role != web.Leader && t != nil && s.Cause == string(broker.Starting):
		return troubled(web.Waiting, cmp.Or(t.troubles.first(), errStarting))
	case s.Role != web.Leader:
	case t == nil || !t.live.Load() || t.ctx.Err() != nil:
		return troubled(web.Waiting, broker.Errorf(broker.Starting, "recovering"))
	case !t.lease.Held():
		lapsed := broker.Errorf(broker.Lease, "the lease was not renewed in time")
		if failure := t.lease.Failure(); failure != nil {
			lapsed = broker.Errorf(broker.Lease, "%w: %w", lapsed, t.link.explain(failure))
		}
		return troubled(web.Waiting, lapsed)
	default:
		if err := t.troubles.first(); err != nil {
			s.Problem, s.Cause = err.Error(), string(broker.CauseOf(err))
		}
	}
	return s
}

// leading returns the term in which this daemon commands the line, or nil.
func (l *line) leading() *term {
	if t := l.term.Load(); t != nil && t.live.Load() && t.lease.Held() {
		return t
	}
	return nil
}

// lead records that a term has begun to command.
func (l *line) lead() {
	l.mu.Lock()
	l.failure = nil
	l.mu.Unlock()
	l.stand(web.Standing{Role: web.Leader, Leader: l.daemon.self.Name})
}

// fail records why a term has ended.
func (l *line) fail(role web.Role, err error) {
	l.mu.Lock()
	l.failure = err
	l.mu.Unlock()
	l.stand(troubled(role, err))
}

func (l *line) lastFailure() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.failure
}

// stand records the line's standing, and logs a change.
func (l *line) stand(next web.Standing) {
	l.mu.Lock()
	changed := l.current != next
	l.current = next
	l.mu.Unlock()
	cause := broker.Cause(next.Cause)
	l.excuse(next.Role != web.Standby && next.Problem != "" && cause != broker.Starting && cause != broker.Connection)
	switch {
	case cause != broker.Disk || l.daemon.embedded == nil:
		l.diskFullSince = time.Time{}
	case l.diskFullSince.IsZero():
		l.diskFullSince = time.Now()
	case time.Since(l.diskFullSince) > diskPatience:
		l.daemon.storeFailed(errors.New(next.Problem))
	}
	switch {
	case !changed || next.Role == web.Leader || cause == broker.Starting:
	case next.Role == web.Standby:
		l.log.Info().Str("leader", next.Leader).Msg("standing by")
	case next.Role == web.Blocked:
		l.log.Error().Str("error", next.Problem).Msg("the line is blocked")
	default:
		l.faults.Warn().Str("error", next.Problem).Msg("not commanding; trying again")
	}
}

// excuse starts or stops refusing requests for the status, with the line's problem.
func (l *line) excuse(wanted bool) {
	if !wanted {
		_ = l.excuses.Unsubscribe() // it may be nil, or gone with its connection
		l.excuses = nil
		return
	}
	if l.excuses.IsValid() {
		return
	}
	conn := l.daemon.link.Load().conn
	var err error
	l.excuses, err = conn.Subscribe(wire.RequestSubject(l.name, wire.RequestStatus), func(msg *nats.Msg) {
		defer failsafe.Catch()
		time.AfterFunc(excuseDelay, func() {
			defer failsafe.Catch()
			if s := l.Standing(); s.Problem != "" {
				sender{conn, l.warn}.reply(reply{msg.Reply, &wire.Error{Code: wire.CodeUnavailable, Message: l.daemon.self.Name + " cannot run it: " + s.Problem}})
			}
		})
	})
	l.warn(err)
}

// warn reports an error from the broker, if any, after which the line goes on.
func (l *line) warn(err error) {
	if err != nil {
		l.daemon.brokerErrors.Add(1)
		l.faults.Warn().Err(broker.Explain(err)).Msg("NATS reports an error")
	}
}

// troubles are what keeps a term that goes on from doing all of its job.
type troubles struct {
	patience time.Duration             // within this, a line that works has repeated its commands several times
	turnedAt atomic.Pointer[time.Time] // when the loop last came round

	mu                      sync.Mutex
	intake, store           error
	subscribing, publishing error // what permissions deny
	publishingAt            time.Time
	warnings                []string
}

func (s *troubles) turned() { s.turnedAt.Store(new(time.Now())) }

func (s *troubles) setIntake(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.intake = err
}

func (s *troubles) setStore(warnings []string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.warnings, s.store = warnings, err
}

func (s *troubles) storeWarnings() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.warnings
}

// deny takes a permissions violation on one of the line's subjects.
func (s *troubles) deny(err error, subscribing bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if subscribing {
		s.subscribing = fmt.Errorf("%w; allow it, and restart takt", broker.Explain(err))
	} else {
		s.publishing, s.publishingAt = broker.Explain(err), time.Now()
	}
}

// first returns the gravest trouble, or nil.
func (s *troubles) first() error {
	if turned := s.turnedAt.Load(); turned != nil && time.Since(*turned) > s.patience {
		return broker.Errorf(broker.Bug, "the line has been in one step since %s, and its commands have expired", turned.Format(time.RFC3339))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.publishingAt) > s.patience {
		s.publishing = nil
	}
	return cmp.Or(s.subscribing, s.publishing, s.store, s.intake)
}
