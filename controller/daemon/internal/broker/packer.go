package broker

// A server that syncs always does so for each message, so a stream takes only as
// many events a second as the disk does syncs. The embedded one therefore has a
// packer in front of each line's stream:
//
//	takt.LINE.event.KIND → packer → takt-events.LINE.event.KIND, or .pack1 → stream
//
// The events that come during one write are stored as one message, a pack, and
// each sender is given that message's acknowledgement. No event waits for others.

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/failsafe"
)

const (
	// PackedPrefix replaces "takt." in the subjects of a stream that has a packer.
	PackedPrefix = "takt-events."
	// packToken ends a pack's subject, and gives its format: for each event its kind
	// and then its payload, each after its length as a varint.
	packToken = "pack1"
	// A pack is no larger than an event may be, and makes no step long.
	packBytes  = 64 << 10
	packEvents = 256
	// burstBytes may wait for the disk, for each line.
	burstBytes = 128 << 20
)

// Event is what a producer published.
type Event struct {
	Kind string
	Data []byte
}

// Unpack returns the events in a message from a line's stream.
func Unpack(line string, msg *nats.Msg) (events []Event, err error) {
	rest, ours := strings.CutPrefix(msg.Subject, "takt."+line+".")
	if !ours {
		rest, ours = strings.CutPrefix(msg.Subject, PackedPrefix+line+".")
	}
	if kind, single := strings.CutPrefix(rest, "event."); ours && single {
		return []Event{{kind, msg.Data}}, nil
	}
	if !ours || rest != packToken {
		return nil, fmt.Errorf("the stream of events has a message on %.200q, which is not one of the line's subjects", msg.Subject)
	}
	for data := msg.Data; len(data) > 0; {
		var fields [2][]byte
		for i := range fields {
			length, size := binary.Uvarint(data)
			if size <= 0 || length > uint64(len(data)-size) {
				return events, errors.New("the stream of events has a damaged pack")
			}
			fields[i], data = data[size:][:length], data[size:][length:]
		}
		events = append(events, Event{string(fields[0]), fields[1]})
	}
	return events, nil
}

// MayReplyTo refuses subjects on which a requester could borrow the daemon's
// permissions, to have it publish a command or call JetStream.
func MayReplyTo(subject string) bool {
	return subject != "" && subject[0] != '$' && !strings.HasPrefix(subject, "takt.") && !strings.HasPrefix(subject, "takt-")
}

// canPack reports whether packing pays, and whether the packers can be in place
// before any event comes. Only the clients' listener can be made to wait for them.
func canPack(o *server.Options, settings config.NATS) bool {
	otherDoors := o.MQTT.Port != 0 || o.Websocket.Port != 0 || o.LeafNode.Port != 0 || len(o.LeafNode.Remotes) > 0 || o.Cluster.Port != 0 || o.Gateway.Port != 0
	mayBeDenied := len(o.TrustedOperators) > 0 || o.AuthCallout != nil ||
		slices.ContainsFunc(o.Users, func(u *server.User) bool {
			return u.Permissions != nil && (u.Username == settings.User || settings.User == "")
		}) ||
		slices.ContainsFunc(o.Nkeys, func(u *server.NkeyUser) bool { return u.Permissions != nil })
	return o.SyncAlways && !otherDoors && !mayBeDenied && o.MaxSubs == 0 && o.MaxConn == 0 && (o.MaxPayload == 0 || o.MaxPayload > 2*packBytes)
}

// packers are those of one embedded server.
type packers struct {
	js    jetstream.JetStream
	log   zerolog.Logger
	lines map[string]bool // by the name of the stream
	stop  func()
}

// Packed returns a line's stream of events as it must be on this server, which may be nil.
func (e *Embedded) Packed(s Stream) Stream {
	if e != nil && e.packers != nil && e.packers.lines[s.Config.Name] {
		s.Config.Subjects, s.Alias = []string{s.Alias}, s.Config.Subjects[0]
	}
	return s
}

// startPackers must return before any client can connect.
func (e *Embedded) startPackers(streams []Stream) error {
	closed := make(chan struct{})
	log := e.log.log.Sample(&zerolog.BurstSampler{Burst: 10, Period: time.Minute})
	conn, err := e.Dial(nats.ClosedHandler(func(*nats.Conn) { close(closed) }), nats.ErrorHandler(func(_ *nats.Conn, sub *nats.Subscription, err error) {
		if errors.Is(err, nats.ErrSlowConsumer) {
			err = fmt.Errorf("events on %s come faster than the disk takes them, and some are dropped unacknowledged", sub.Subject)
		}
		log.Error().Err(err).Msg("could not take events")
	}))
	if err != nil {
		return err
	}
	p := &packers{log: log, lines: map[string]bool{}}
	var subs []*nats.Subscription
	p.stop = func() {
		for _, sub := range subs {
			_ = sub.Drain() // fails only with the connection
		}
		for began := time.Now(); time.Since(began) < Timeout && slices.ContainsFunc(subs, (*nats.Subscription).IsValid); {
			time.Sleep(time.Millisecond)
		}
		_ = conn.FlushTimeout(time.Second) // the last acknowledgements
		conn.Close()
	}
	e.packers = p
	if p.js, err = JetStream(conn, e.settings); err != nil {
		return err
	}
	for _, s := range streams {
		p.lines[s.Config.Name] = true
		line := &packer{packers: p, prefix: strings.TrimSuffix(s.Alias, ">"), skip: len(s.Config.Subjects[0]) - len(">")}
		sub, err := conn.Subscribe(s.Config.Subjects[0], func(msg *nats.Msg) {
			defer failsafe.Catch()
			line.take(msg)
		})
		if err != nil {
			return err
		}
		subs = append(subs, sub)
		if err := sub.SetPendingLimits(burstEvents, burstBytes); err != nil {
			return err
		}
	}
	// A line's term meets any failure again, and reports it.
	sideBySide(streams, func(s Stream) { _, _ = e.Packed(s).Ensure(context.Background(), p.js) })
	go failsafe.Guard(func() { p.watchBacklog(e.server, closed) })()
	return conn.Flush()
}

// watchBacklog reports what the server does not: that it drops messages for a
// connection that is far behind.
func (p *packers) watchBacklog(s *server.Server, closed <-chan struct{}) {
	for {
		select {
		case <-closed:
			return
		case <-time.After(200 * time.Millisecond):
		}
		id, _ := p.js.Conn().GetClientID()
		if state, err := s.Connz(&server.ConnzOptions{CID: id}); err == nil && len(state.Conns) == 1 && state.Conns[0].Pending > server.MAX_PENDING_SIZE/2 {
			p.log.Error().Msg("events come faster than they can be read, and some may be dropped unacknowledged")
		}
	}
}

// unpackStreams gives streams their public subjects back, unless they have a packer.
// A store at rest is then as any other server would have it.
func (e *Embedded) unpackStreams() {
	var keep map[string]bool
	if e.packers != nil {
		keep = e.packers.lines
	}
	if err := e.restoreSubjects(keep); err != nil {
		e.log.log.Warn().Err(Explain(err)).Msg("could not give every stream of events its public subject; each line does so when it starts")
	}
}

func (e *Embedded) restoreSubjects(keep map[string]bool) error {
	js, err := e.jetStream()
	if err != nil {
		return err
	}
	defer js.Conn().Close()
	ctx := context.Background() // each call has the client's time-out
	var configs []jetstream.StreamConfig
	list := js.ListStreams(ctx, jetstream.WithStreamListSubject(PackedPrefix+">"))
	for info := range list.Info() {
		if !keep[info.Config.Name] {
			configs = append(configs, info.Config)
		}
	}
	var mu sync.Mutex
	errs := []error{list.Err()}
	sideBySide(configs, func(config jetstream.StreamConfig) {
		for i, subject := range config.Subjects {
			if line, ok := strings.CutPrefix(subject, PackedPrefix); ok {
				config.Subjects[i] = "takt." + strings.TrimSuffix(line, ">") + "event.>"
			}
		}
		config.Subjects = slices.Compact(slices.Sorted(slices.Values(config.Subjects)))
		_, err := js.UpdateStream(ctx, config)
		mu.Lock()
		defer mu.Unlock()
		errs = append(errs, err)
	})
	return errors.Join(errs...)
}

// sideBySide lets a few calls at a time wait for the disk.
func sideBySide[T any](items []T, do func(T)) {
	for some := range slices.Chunk(items, 8) {
		var calls sync.WaitGroup
		for _, item := range some {
			calls.Go(failsafe.Guard(func() { do(item) }))
		}
		calls.Wait()
	}
}

// packer belongs to its subscription's goroutine.
type packer struct {
	*packers
	prefix  string // of the stream's subjects
	skip    int    // the length of an event's subject before its kind
	waiting []*nats.Msg
	bytes   int
}

func (p *packer) take(msg *nats.Msg) {
	size := len(msg.Subject) + len(msg.Data)
	alone := size > packBytes || instructsStream(msg)
	if alone || p.bytes+size > packBytes {
		p.store()
	}
	if alone {
		// The stream answers the sender itself, as it does without a packer.
		p.report(p.js.Conn().PublishMsg(&nats.Msg{Subject: p.subjectOf(msg), Reply: msg.Reply, Header: msg.Header, Data: msg.Data}))
		return
	}
	p.waiting, p.bytes = append(p.waiting, msg), p.bytes+size
	// The count includes this message.
	if queued, _, _ := msg.Sub.Pending(); queued <= 1 || len(p.waiting) == packEvents {
		p.store()
	}
}

// instructsStream finds headers such as Nats-Msg-Id, which apply to a whole message.
func instructsStream(msg *nats.Msg) bool {
	for key := range msg.Header {
		if strings.HasPrefix(key, "Nats-") {
			return true
		}
	}
	return false
}

func (p *packer) subjectOf(msg *nats.Msg) string { return p.prefix + "event." + msg.Subject[p.skip:] }

// store writes the waiting events, and passes the stream's answer on to each sender.
func (p *packer) store() {
	if len(p.waiting) == 0 {
		return
	}
	subject, data := p.subjectOf(p.waiting[0]), p.waiting[0].Data
	if len(p.waiting) > 1 {
		subject, data = p.prefix+packToken, make([]byte, 0, p.bytes)
		for _, msg := range p.waiting {
			kind := msg.Subject[p.skip:]
			data = append(binary.AppendUvarint(data, uint64(len(kind))), kind...)
			data = append(binary.AppendUvarint(data, uint64(len(msg.Data))), msg.Data...)
		}
	}
	ack, err := p.js.Conn().Request(subject, data, time.Minute)
	p.report(err)
	for _, msg := range p.waiting {
		if err == nil && MayReplyTo(msg.Reply) {
			p.report(msg.Respond(ack.Data))
		}
	}
	if err == nil && strings.Contains(string(ack.Data), `"error"`) {
		p.report(fmt.Errorf("the stream refused %d of them: %s", len(p.waiting), ack.Data))
	}
	clear(p.waiting)
	p.waiting, p.bytes = p.waiting[:0], 0
}

func (p *packer) report(err error) {
	if err != nil {
		p.log.Error().Err(err).Str("subject", p.prefix+">").Msg("could not store events")
	}
}
