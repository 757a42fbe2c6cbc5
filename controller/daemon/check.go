package daemon

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/config"
	checks "github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/devices"
	"github.com/takt-control/takt/controller/daemon/internal/journal"
	"github.com/takt-control/takt/controller/daemon/internal/lease"
	"github.com/takt-control/takt/controller/wire"
)

const (
	// lineSubscriptions are four for requests, nine for service discovery, and one
	// each for events and agents.
	lineSubscriptions = 15
	// daemonSubscriptions are for answers, other daemons, and a dashboard's notices.
	daemonSubscriptions = 3
)

// CheckBroker foresees whether the broker in nats.url would let the daemon run
// its lines. It only reads. With an embedded server it has nothing to say.
func CheckBroker(ctx context.Context, settings *config.Settings) []checks.Verdict {
	if settings.NATS.URL == "" {
		return nil
	}
	c := brokerCheck{settings: settings}
	conn, err := broker.Dial(settings.NATS, broker.PrivateInbox(), nats.NoReconnect(), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	switch {
	case errors.Is(err, nats.ErrAuthorization):
		c.say(checks.Fail, "", "%v", err)
	case err != nil:
		// Settings are often checked away from the plant.
		c.say(checks.Warn, "", "not checked: %v", err)
	default:
		defer conn.Close()
		c.version(conn.ConnectedServerVersion())
		if err := c.jetStream(ctx, conn); err != nil {
			if denied := conn.LastError(); errors.Is(denied, nats.ErrPermissionViolation) {
				// These may be an agent's settings.
				c.say(checks.Warn, "JetStream", "not checked, and takt run would need a user with more permissions: %v", denied)
				return c.verdicts
			}
			c.say(checks.Fail, "JetStream", "%v", broker.Explain(err))
		}
		c.subscriptions(conn)
	}
	return c.verdicts
}

type brokerCheck struct {
	settings *config.Settings
	verdicts []checks.Verdict
}

func (c *brokerCheck) say(result checks.Result, part, format string, args ...any) {
	c.verdicts = append(c.verdicts, checks.Verdict{Result: result, Subject: strings.TrimSpace("broker " + part), Message: fmt.Sprintf(format, args...)})
}

func (c *brokerCheck) version(version string) {
	var major, minor, patch int
	_, _ = fmt.Sscanf(version, "%d.%d.%d", &major, &minor, &patch) // what cannot be read is let pass
	switch {
	case major == 2 && minor < 9:
		c.say(checks.Fail, "", "nats-server %s is too old; takt needs 2.9", version)
	case major == 2 && minor == 10 && patch >= 20 && patch <= 22:
		c.say(checks.Warn, "", "nats-server %s can erase a stream when it is killed; use 2.10.23 or later", version)
	default:
		c.say(checks.OK, "", "connected to nats-server %s", version)
	}
}

func (c *brokerCheck) jetStream(ctx context.Context, conn *nats.Conn) error {
	js, err := broker.JetStream(conn, c.settings.NATS)
	if err != nil {
		return err
	}
	store := c.settings.Store
	account, err := broker.ReadAccount(ctx, js, store.Replicas)
	if err != nil {
		return err
	}
	if store.Replicas > 1 && conn.ConnectedClusterName() == "" && c.settings.NATS.Domain == "" {
		c.say(checks.Fail, "JetStream", "store.replicas is %d, and the server is not in a cluster", store.Replicas)
	}
	missing, bytes := 0, int64(0)
	if _, err := js.Stream(ctx, lease.Stream); errors.Is(err, jetstream.ErrStreamNotFound) {
		missing, bytes = 1, lease.Bytes
	} else if err != nil {
		return err
	}
	lines, seen := lineNames(c.settings), map[string]bool{}
	for i, line := range lines {
		needs := []broker.Stream{eventsStream(line, lines, store), journal.Stream(line, lines, store)}
		if len(c.settings.Lines[i].InputList()) > 0 {
			needs = append(needs, devices.CountsStream(line, store))
		}
		for _, need := range needs {
			if seen[need.Config.Name] {
				continue
			}
			seen[need.Config.Name] = true
			exists, err := c.stream(ctx, js, need, account)
			if err != nil {
				return err
			}
			if !exists {
				missing, bytes = missing+1, bytes+need.Size(account)
			}
		}
		if other, err := js.StreamNameBySubject(ctx, wire.RequestSubject(line, wire.RequestSubmit)); err == nil && !seen[other] {
			c.say(checks.Warn, "streams", "stream %s takes line %s's requests, and unless it has no_ack will answer in the line's place", other, line)
		}
	}
	c.limits(account, len(seen)+1, missing, bytes)
	return nil
}

func (c *brokerCheck) stream(ctx context.Context, js jetstream.JetStream, need broker.Stream, account broker.Account) (exists bool, err error) {
	name, subject := need.Config.Name, need.Config.Subjects[0]
	stream, err := js.Stream(ctx, name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		other, err := js.StreamNameBySubject(ctx, subject)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			return false, nil
		}
		if err == nil {
			c.say(checks.Fail, "streams", "stream %s has taken the subjects %s, which %s needs", other, subject, name)
		}
		return false, err
	}
	if err != nil {
		return false, err
	}
	info := stream.CachedInfo()
	warnings, unfit := need.Inspect(info.Config)
	if unfit != nil {
		c.say(checks.Fail, "streams", "%v", unfit)
	}
	if need.DiscardsWrongly(info.Config) {
		warnings = append(warnings, fmt.Sprintf("stream %s would lose data at its limit, so takt run will change its discard policy", name))
	}
	for _, warning := range warnings {
		c.say(checks.Warn, "streams", "%s", warning)
	}
	if !strings.HasPrefix(name, eventsStreamPrefix) {
		return true, nil
	}
	others, consumers := 0, stream.ListConsumers(ctx)
	for consumer := range consumers.Info() {
		if !broker.IsOurs(consumer) {
			others++
		}
	}
	for _, most := range [...]int{info.Config.MaxConsumers, account.Limits.MaxConsumers} {
		if most > 0 && others >= most {
			c.say(checks.Fail, "consumers", "others have all the %d that max_consumers allows on stream %s, and takt needs one", most, name)
			break
		}
	}
	return true, consumers.Err()
}

// limits takes how many streams takt uses, how many of them are yet to be made,
// and what those would reserve.
func (c *brokerCheck) limits(account broker.Account, streams, missing int, bytes int64) {
	limits := account.Limits
	if limits.MaxStreams > 0 && account.Streams+missing > limits.MaxStreams {
		c.say(checks.Fail, "streams", "max_streams is %d; the account has %d, and takt needs %d more", limits.MaxStreams, account.Streams, missing)
	} else {
		c.say(checks.OK, "streams", "takt uses %d, of which %d are yet to be made", streams, missing)
	}
	const mb = 1 << 20
	switch room := account.Room(); {
	case account.Full():
		c.say(checks.Fail, "storage", "the account's max_file is %d MB, and has no room left; takt keeps everything in files", limits.MaxStore/mb)
	case limits.MaxBytesRequired && room >= 0 && bytes > account.Unreserved():
		c.say(checks.Fail, "storage", "the account has max_bytes_required; takt would reserve %d MB, and %d MB of max_file are left", bytes/mb, account.Unreserved()/mb)
	case limits.MaxBytesRequired:
		c.say(checks.OK, "storage", "the account has max_bytes_required, so takt will reserve %d MB for the streams that it makes", bytes/mb)
	case room >= 0 && int64(len(c.settings.Lines)*c.settings.Store.HistoryMB)*mb > room:
		c.say(checks.Warn, "storage", "the account's max_file leaves %d MB, which the lines' store.history_mb will outgrow", room/mb)
	default:
		c.say(checks.OK, "storage", "takt keeps everything in files, and needs no memory store")
	}
}

// subscriptions tries as many as the daemon needs, since the limit is not published.
func (c *brokerCheck) subscriptions(conn *nats.Conn) {
	needed := daemonSubscriptions + lineSubscriptions*len(c.settings.Lines)
	for i := range c.settings.Lines {
		if line := &c.settings.Lines[i]; len(line.InputList()) > 0 && !line.Inputs.Remote {
			needed++ // for the acknowledgements of its events
		}
	}
	nowhere := make(chan *nats.Msg)
	var err error
	for conn.NumSubscriptions() < needed && err == nil {
		_, err = conn.ChanSubscribe(conn.NewInbox(), nowhere)
	}
	if err == nil {
		err = conn.FlushTimeout(2 * time.Second * time.Duration(1+needed/5000))
	}
	switch {
	case errors.Is(conn.LastError(), nats.ErrMaxSubscriptionsExceeded):
		c.say(checks.Fail, "subscriptions", "max_subs is too low: the daemon's connection needs %d", needed)
	case err != nil:
		c.say(checks.Warn, "subscriptions", "not checked: %v", err)
	default:
		c.say(checks.OK, "subscriptions", "the daemon's connection may have the %d that it needs", needed)
	}
}
