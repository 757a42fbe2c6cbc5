package daemon

import (
	"fmt"
	"slices"
	"sync"

	"github.com/rs/zerolog"

	"github.com/takt-control/takt/controller/daemon/internal/view"
	"github.com/takt-control/takt/controller/daemon/internal/web"
	"github.com/takt-control/takt/controller/wire"
)

// keptLosses is how many a line's status gives.
const keptLosses = 10

// remarks are the daemon's own notices, which go out with the next step's.
type remarks struct {
	waiting []wire.Notice
	log     *noticeLog
}

func (r *remarks) add(notice wire.Notice) { r.waiting = append(r.waiting, notice) }

func (r *remarks) Remark(kind, format string, args ...any) {
	r.add(wire.Notice{Kind: kind, Message: fmt.Sprintf(format, args...)})
}

// reportLoss logs at once, since the term may end before its next step is stored.
func (r *remarks) reportLoss(format string, args ...any) {
	r.Remark(wire.NoticeLoss, format, args...)
	r.log.noteLoss(r.waiting[len(r.waiting)-1].Message)
}

// announcer sends a step's answers and notices once it is stored, so that no
// restart can contradict them, or its refusals if it cannot be.
type announcer struct {
	line    string
	remarks *remarks
	sender  sender
}

func (a announcer) consume(s *step) {
	replies := a.replies(s)
	notices := slices.Grow(a.remarks.waiting, len(s.out.Notices))
	a.remarks.waiting = nil
	for _, n := range s.out.Notices {
		notices = append(notices, view.Notice(n))
	}
	for i := range notices {
		notices[i].Line, notices[i].At = a.line, s.Wall
	}
	if len(replies)+len(notices) > 0 {
		s.urgent = s.urgent || len(replies) > 0
		s.then = append(s.then, func(err error) { a.announce(replies, notices, err) })
	}
}

// replies pairs the step's submits with the core's answers. An MQTT gateway can
// be sent no reply, so it gets a notice.
func (a announcer) replies(s *step) (replies []reply) {
	for i, in := range s.inputs {
		switch answer := s.out.Answers[i]; {
		case in.ByMQTT && answer.Refusal == nil:
			if arrival, ok := in.Event.(wire.Arrival); ok {
				a.remarks.add(wire.Notice{Kind: wire.NoticeStored, Task: arrival.ID, Message: "the arrival is stored, and need not be sent again"})
			}
		case !in.Submit:
		case answer.Refusal != nil:
			replies = append(replies, reply{in.ReplyTo, view.Refusal(answer.Refusal)})
		default:
			replies = append(replies, reply{in.ReplyTo, view.Answer(in.Task(), answer, s.at)})
		}
	}
	return replies
}

func (a announcer) announce(replies []reply, notices []wire.Notice, storing error) {
	for _, r := range replies {
		if storing != nil {
			r.body = errUnavailable
		}
		a.sender.reply(r)
	}
	if storing != nil {
		return
	}
	subject := wire.NoticeSubject(a.line)
	for i := range notices {
		a.remarks.log.note(&notices[i])
		a.sender.publish(subject, &notices[i])
	}
}

// noticeLog logs a line's notices, and keeps the last ones from term to term. It
// leaves out the done notices, which would crowd out the rest.
type noticeLog struct {
	log    zerolog.Logger
	seldom zerolog.Logger // for what a producer can cause at any rate

	mu      sync.Mutex
	notices []wire.Notice
	losses  []string
}

func (l *noticeLog) noteLoss(message string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !slices.Contains(l.losses, message) {
		l.losses = web.KeepLast(l.losses, message, keptLosses)
		l.log.Error().Str("kind", wire.NoticeLoss).Msg(message)
	}
}

func (l *noticeLog) lastLosses() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.losses)
}

func (l *noticeLog) last() []wire.Notice {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.notices)
}

func (l *noticeLog) note(notice *wire.Notice) {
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
	l.notices = web.KeepLast(l.notices, *notice, web.KeptNotices)
}
