package daemon

import (
	"fmt"
	"slices"

	"github.com/rs/zerolog"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/web"
	"github.com/takt-control/takt/controller/wire"
)

// keptLosses is how many a line's status gives.
const keptLosses = 10

// recentNotices leaves out the done notices, which would crowd out the rest.
type recentNotices struct {
	notices []wire.Notice
	losses  []string
}

// remark adds a notice of the daemon's own to the next step's.
func (t *term) remark(kind, format string, args ...any) {
	t.remarks = append(t.remarks, wire.Notice{Kind: kind, Message: fmt.Sprintf(format, args...)})
}

// reportLoss logs at once, since the term may end before its next step is stored.
func (t *term) reportLoss(format string, args ...any) {
	t.remark(wire.NoticeLoss, format, args...)
	l, message := t.line, t.remarks[len(t.remarks)-1].Message
	l.mu.Lock()
	defer l.mu.Unlock()
	if !slices.Contains(l.recent.losses, message) {
		l.recent.losses = web.KeepLast(l.recent.losses, message, keptLosses)
		l.log.Error().Str("kind", wire.NoticeLoss).Msg(message)
	}
}

// notices copies a step's notices out of the core's memory.
func (t *term) notices(now moment, fromCore []controller.Notice) []wire.Notice {
	notices := slices.Grow(t.remarks, len(fromCore))
	t.remarks = nil
	for _, n := range fromCore {
		notices = append(notices, wire.Notice{Kind: string(n.Kind), Task: n.Task, Code: string(n.Code), Message: n.Message, Late: n.Late})
	}
	for i := range notices {
		notices[i].Line, notices[i].At = t.line.name, now.wall
	}
	return notices
}

// announce sends a step's answers and notices once it is stored, or its
// refusals if it cannot be. It may block.
func (t *term) announce(steps uint64, replies []reply, notices []wire.Notice, storing error) {
	if storing == nil {
		t.line.watermark.set(steps)
	}
	for _, r := range replies {
		if storing != nil {
			r.body = errUnavailable
		}
		t.send(r)
	}
	if storing != nil {
		return
	}
	subject := wire.NoticeSubject(t.line.name)
	for i := range notices {
		t.line.note(&notices[i])
		t.publish(subject, &notices[i])
	}
}

func (l *line) note(notice *wire.Notice) {
	var entry *zerolog.Event
	switch notice.Kind {
	case wire.NoticeDone, wire.NoticeStored, wire.NoticeLoss: // a loss is logged when it is found
		entry = l.log.Debug()
	case wire.NoticeMode:
		entry = l.seldom.Info()
	default:
		entry = l.seldom.Warn()
	}
	if notice.Task != "" {
		entry.Str("task", notice.Task)
	}
	entry.Str("kind", notice.Kind).Msg(notice.Message)
	if notice.Kind == wire.NoticeDone || notice.Kind == wire.NoticeStored {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.recent.notices = web.KeepLast(l.recent.notices, *notice, web.KeptNotices)
}
