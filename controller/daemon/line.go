package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/devices"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/daemon/internal/lease"
	"github.com/takt-control/takt/controller/daemon/internal/web"
	"github.com/takt-control/takt/controller/internal/failsafe"
)

const (
	// quickRetry follows a term's failure, and doubles up to slowRetry.
	quickRetry = 50 * time.Millisecond
	slowRetry  = time.Second
	// maxFailures in a row, and a standby gets its turn: the fault may be ours.
	maxFailures = 10
	// blockedRetry is how often a blocked line looks whether it has been mended.
	blockedRetry = 5 * time.Second
	// diskPatience is how long an embedded server may be short of room.
	diskPatience = 3 * time.Second
)

// The orderly ends of a term, besides errStopped.
var (
	errReloaded = errors.New("the settings were reloaded")
	errHandover = errors.New("handing the line to a daemon that has fewer")
)

// line is this daemon's part in one line, through all its terms.
type line struct {
	name   string
	daemon *Daemon
	log    zerolog.Logger
	faults zerolog.Logger // for failures that repeat, which no flood of notices may crowd out
	stop   context.CancelCauseFunc
	done   chan struct{}

	spec        atomic.Pointer[spec]
	term        atomic.Pointer[term] // nil unless leading
	stepSeconds prometheus.Histogram
	notices     noticeLog
	crashes     crashes

	// These belong to the line's goroutine.
	running       *spec // of the last term that began
	epoch         uint64
	acceptLoss    bool
	watermark     *watermark
	devices       devices.Line
	takeOver      bool
	rival         rival
	diskFullSince time.Time
	excuses       *nats.Subscription // answers for the status while nobody can give it

	mu      sync.Mutex
	current web.Standing
	failure error // of the last term, until one commands
	heir    string
	// mostTotals are the highest counts of done, late and extra late tasks that the metrics have had.
	mostTotals [3]uint64
}

func (d *Daemon) startLine(s *spec) {
	l := &line{
		name: s.Name, daemon: d, done: make(chan struct{}),
		log:         d.log.With().Str("line", s.Name).Logger(),
		acceptLoss:  slices.Contains(d.options.AcceptLoss, s.Name),
		takeOver:    slices.Contains(d.options.TakeOver, s.Name),
		current:     troubled(web.Waiting, errStarting),
		stepSeconds: web.NewStepTimes(s.Name),
	}
	seldom := l.log.Sample(&zerolog.BurstSampler{Burst: 20, Period: 10 * time.Second})
	l.faults = l.log.Sample(&zerolog.BurstSampler{Burst: 20, Period: 10 * time.Second})
	l.notices, l.crashes = noticeLog{log: l.log, seldom: seldom}, crashes{log: l.log, faults: l.faults}
	l.devices.Host = devices.Host{Settings: &d.settings, Log: l.log, Seldom: seldom}
	if open := d.options.Devices; open != nil {
		l.devices.Drive = func(line *config.Line) devices.Actuators { return open(line) }
	}
	l.spec.Store(s)
	var ctx context.Context
	ctx, l.stop = context.WithCancelCause(d.ctx)
	d.mu.Lock()
	d.lines[l.name] = l
	d.mu.Unlock()
	d.workers.Go(failsafe.Guard(func() { l.run(ctx) }))
}

// run stands by until the lease is free, leads while it lasts, and starts over.
func (l *line) run(ctx context.Context) {
	defer close(l.done)
	l.watermark = openWatermark(&l.daemon.settings, l.name)
	defer l.watermark.close()
	defer l.devices.Close(nil)
	defer l.excuse(false)
	for ctx.Err() == nil {
		link := l.daemon.link.Load()
		claim := lease.New(link.leases, l.name, l.holder, l.daemon.leaseDuration())
		if !l.acquire(ctx, link, claim) {
			clock.Sleep(ctx, quickRetry)
			continue
		}
		switch err := l.hold(ctx, link, claim); {
		case blocks(err):
			l.fail(web.Blocked, err)
			l.daemon.stopIfAllBlocked(fmt.Errorf("line %s: %w", l.name, err))
			clock.Sleep(ctx, blockedRetry)
		case errors.Is(err, errHandover):
			l.devices.Close(l.spec.Load().Line)
		case err != nil && !errors.Is(err, lease.ErrLost):
			clock.Sleep(ctx, slowRetry)
		}
	}
}

// acquire gives up when ctx ends or the connection is closed for good.
func (l *line) acquire(ctx context.Context, link *connection, claim *lease.Lease) bool {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	err := claim.Acquire(ctx, func(seen lease.Sighting) bool {
		switch {
		case link.conn.IsClosed():
			cancel()
		case !link.conn.IsConnected():
			l.stand(troubled(web.Waiting, link.down()))
		case seen.Err != nil:
			l.stand(troubled(web.Waiting, link.explain(seen.Err)))
		default:
			return l.standBy(ctx, seen)
		}
		return false
	})
	if err != nil {
		return false
	}
	if l.Standing().Role != web.Blocked {
		l.stand(troubled(web.Waiting, cmp.Or(l.lastFailure(), errStarting)))
	}
	return true
}

// blocks reports whether only a person can mend an error.
func blocks(err error) bool {
	return errors.Is(err, journal.ErrUnusable) || broker.CauseOf(err) == broker.Unfit || broker.CauseOf(err) == broker.Foreign
}

// hold serves terms under one lease, until there is a reason to give it up.
func (l *line) hold(ctx context.Context, link *connection, claim *lease.Lease) error {
	ctx, lose := context.WithCancelCause(ctx)
	defer lose(nil)
	// The lease outlasts ctx, to cover the last checkpoint.
	keeping, stopKeeping := context.WithCancel(context.WithoutCancel(ctx))
	var keeper sync.WaitGroup
	keeper.Go(func() {
		defer failsafe.Catch()
		if err := claim.Keep(keeping); err != nil {
			lose(err)
		}
	})
	err := l.serveTerms(ctx, link, claim)
	stopKeeping()
	keeper.Wait()
	if !errors.Is(err, lease.ErrLost) {
		l.mu.Lock()
		heir := l.heir
		l.heir = ""
		l.mu.Unlock()
		releasing, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		if err := claim.Release(releasing, heir); err != nil {
			l.warn(fmt.Errorf("releasing the lease, which will run out instead: %w", err))
		}
	}
	return err
}

func (l *line) serveTerms(ctx context.Context, link *connection, claim *lease.Lease) error {
	for failures := 0; ; {
		began, s := time.Now(), l.spec.Load()
		err := l.serveTerm(ctx, link, claim, s)
		switch {
		case errors.Is(err, errReloaded):
			continue
		case errors.Is(err, errMisfit) && l.running != nil && l.running != s:
			// A task came between the reload's check and its swap.
			l.daemon.reloadFailed(err, "line "+l.name+" keeps its earlier settings")
			l.spec.CompareAndSwap(s, l.running)
			continue
		case blocks(err), errors.Is(err, errStopped):
			return err
		case errors.Is(err, errHandover):
			l.stand(web.Standing{Role: web.Standby})
			return err
		}
		l.fail(web.Waiting, link.explain(err))
		if time.Since(began) > 10*slowRetry {
			failures = 0
		}
		if failures == maxFailures {
			return err
		}
		if !clock.Sleep(ctx, min(quickRetry<<failures, slowRetry)) || !claim.Held() {
			return context.Cause(ctx)
		}
		failures++
	}
}

// endTerm makes a leader stop, and take the line up again if it may.
func (l *line) endTerm(cause error) {
	if t := l.term.Load(); t != nil {
		t.end(cause)
	}
}

func (l *line) handOver(heir string) {
	l.mu.Lock()
	l.heir = heir
	l.mu.Unlock()
	l.endTerm(errHandover)
}
