package inputs

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/internal/plc"
	"github.com/takt-control/takt/controller/wire"
)

const (
	retryPause = 100 * time.Millisecond
	// A quiet line's ledger is stored now and then all the same. After a restart,
	// the time of its readings is the earliest at which a part can have come.
	storesPerDueIn                  = 20
	leastQuietStore, mostQuietStore = 250 * time.Millisecond, time.Minute
)

// Reader reads one line's inputs.
type Reader struct {
	*model
	*monitor
	log     zerolog.Logger
	fresh   chan struct{} // there is a new sample
	stopped atomic.Bool

	based     chan struct{} // closed for AwaitBaseline
	markBased func()
}

// NewReader returns nil for a line without inputs. It touches nothing yet.
func NewReader(line *config.Line, log zerolog.Logger) *Reader {
	m := modelOf(line)
	if len(m.inputs) == 0 {
		return nil
	}
	log = log.Sample(&zerolog.BurstSampler{Burst: 20, Period: time.Minute})
	r := &Reader{model: m, monitor: newMonitor(m), log: log, fresh: make(chan struct{}, 1), based: make(chan struct{})}
	r.markBased = sync.OnceFunc(func() { close(r.based) })
	return r
}

// AwaitBaseline waits until there are stored readings to count from, which is at
// once if an earlier run left some, or until the first try to take them has failed.
func (r *Reader) AwaitBaseline(ctx context.Context) {
	select {
	case <-r.based:
	case <-ctx.Done():
	}
}

// SetStopped says whether any machine is down, as an event can make it with no
// tag to show it. Parts may then rest, and not be missed.
func (r *Reader) SetStopped(stopped bool) { r.stopped.Store(stopped) }

// Run reads, and answers recounts, until ctx ends. Nothing else ends it: what
// fails is tried again, and shows in the Status.
func (r *Reader) Run(ctx context.Context, broker Broker) {
	var polling sync.WaitGroup
	defer polling.Wait()
	polling.Go(failsafe.Guard(func() { plc.Poll(ctx, r.tags(), r.line.Inputs.Poll, r.take) }))
	recounts := make(chan *nats.Msg, 8)
	if requests, err := broker.Conn.ChanSubscribe(wire.RequestSubject(r.line.Name, wire.RequestRecount), recounts); err != nil {
		r.log.Error().Err(err).Msg("cannot take recounts")
	} else {
		defer func() { _ = requests.Unsubscribe() }()
	}
	for {
		err := r.count(ctx, &store{Broker: broker, line: r.line.Name}, recounts)
		switch {
		case ctx.Err() != nil:
			return
		case errors.Is(err, errRival):
			r.log.Warn().Msg(err.Error())
			continue
		}
		r.noteStore(err)
		r.markBased()
		select {
		case <-ctx.Done():
		case <-time.After(retryPause):
		}
	}
}

func (r *Reader) take(poll plc.Readings) {
	r.notePoll(poll)
	select {
	case r.fresh <- struct{}{}:
	default:
	}
}

// count goes on until the first doubt about what is stored.
func (r *Reader) count(ctx context.Context, s *store, recounts <-chan *nats.Msg) error {
	l, err := s.load(ctx)
	if err != nil {
		return err
	}
	// An earlier reading than the stored ones would look like a counter that fell.
	loadedAt := time.Now()
	l.adopt(r.model, loadedAt)
	quiet, storedAt := min(max(r.dueIn/storesPerDueIn, leastQuietStore), mostQuietStore), loadedAt
	for {
		if l.changed || len(l.Outbox) > 0 || r.counts && time.Since(storedAt) > quiet {
			if err := commit(ctx, s, l); err != nil {
				return err
			}
			storedAt = time.Now()
		}
		if r.noteLedger(l); l.current || len(l.Counters) > 0 && len(l.unproven) == 0 || !r.counts {
			r.markBased()
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case request := <-recounts:
			if err := r.answerRecount(ctx, s, l, request); err != nil {
				return err
			}
		case <-r.fresh:
			if samples := r.newest(); !slices.ContainsFunc(samples, func(s sample) bool { return s.began.Before(loadedAt) }) {
				l.stopped = r.stopped.Load()
				l.advance(samples, time.Now())
			}
			for _, remark := range l.remarks {
				r.log.Info().Msg(remark)
			}
			l.remarks = nil
		}
	}
}

// commit stores the ledger, and then sends its events. That they have gone is
// stored with the next reading.
func commit(ctx context.Context, s *store, l *ledger) error {
	if err := s.save(ctx, l); err != nil {
		return err
	}
	if l.changed = len(l.Outbox) > 0; !l.changed {
		return nil
	}
	if err := s.send(ctx, l); err != nil {
		return err
	}
	l.Outbox = nil
	l.Batch++
	return nil
}

// answerRecount returns only the errors of the store.
func (r *Reader) answerRecount(ctx context.Context, s *store, l *ledger, request *nats.Msg) (err error) {
	found, refused := wire.DecodeRecount(request.Data)
	if refused == nil {
		refused = l.recount(found, time.Now())
	}
	if refused == nil {
		if err = commit(ctx, s, l); err != nil {
			refused = &wire.Error{Code: wire.CodeUnavailable, Message: "the recount may not have been stored; send the same again: " + err.Error()}
		} else {
			r.noteLedger(l)
			r.log.Info().Interface("parts", r.Status().Parts).Msg("the line was recounted")
		}
	}
	// On takt's own subjects, a requester could borrow this process's permissions.
	if to := request.Reply; to == "" || to[0] == '$' || strings.HasPrefix(to, "takt.") || strings.HasPrefix(to, "takt-") {
		return err
	}
	reply, body := nats.NewMsg(request.Reply), any(r.Status())
	if refusal, ok := errors.AsType[*wire.Error](refused); ok {
		body = wire.Refusal{Error: refusal}
		reply.Header.Set(micro.ErrorHeader, text.Plain(refusal.Message))
		reply.Header.Set(micro.ErrorCodeHeader, map[string]string{wire.CodeInvalid: "400", wire.CodeTooLarge: "413", wire.CodeUnavailable: "503"}[refusal.Code])
	}
	reply.Data, _ = json.Marshal(body) // it holds only finite numbers
	_ = s.Conn.PublishMsg(reply)       // the requester times out and asks again
	return err
}
