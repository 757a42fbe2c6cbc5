package daemon

import "github.com/takt-control/takt/controller/daemon/internal/web"

func (l *line) Standing() web.Standing {
	l.mu.Lock()
	s := l.current
	l.mu.Unlock()
	switch t := l.term.Load(); {
	case s.Role != web.Leader:
	case t == nil || !t.live.Load() || t.ctx.Err() != nil:
		return web.Standing{Role: web.Waiting, Problem: "recovering"}
	case !t.lease.Held():
		return web.Standing{Role: web.Waiting, Problem: "the lease was not renewed in time"}
	case t.intake.failing.Load():
		s.Problem = "events cannot be read"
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
