package broker

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/internal/failsafe"
)

const (
	consumerPrefix = "takt-"
	// consumerLife is how long the broker keeps the consumer of a daemon that was killed.
	consumerLife = 10 * time.Second
	mostPulled   = 512
	pullLife     = 30 * time.Second
	// Heartbeats come at most this often, and at least twice in a pull.
	leastHeartbeat = time.Second
)

// Reader reads a stream in order, through a consumer of its own.
//
// It sends its own pulls, one at a time. The client's Consume cannot ask for fewer
// bytes than the largest message, and with many lines that much in flight holds
// up everything else on the connection.
type Reader struct {
	// Bytes is how much to have in flight, unless one message is larger.
	Bytes int
	// Heartbeat is how often an idle consumer shows that it is alive. After two and
	// a half times that, the reading fails.
	Heartbeat time.Duration

	js       jetstream.JetStream
	inbox    string
	sub      *nats.Subscription
	received chan *nats.Msg
	pulls    int
}

// NewReader makes the one subscription that the reader needs.
func NewReader(js jetstream.JetStream) (r *Reader, err error) {
	r = &Reader{js: js, inbox: js.Conn().NewInbox() + ".", received: make(chan *nats.Msg, mostPulled+2*pullLife/leastHeartbeat)}
	r.sub, err = js.Conn().ChanSubscribe(r.inbox+"*", r.received)
	return r, err
}

// Close fails only with the connection.
func (r *Reader) Close() { _ = r.sub.Unsubscribe() }

// Sink is told what a Reader finds, on the goroutine that called Read except for Warn.
type Sink interface {
	// Opened comes first, once the broker has answered a pull.
	Opened(backlog uint64)
	Take(*nats.Msg, *nats.MsgMetadata)
	// Warn hears of failures that do not end the reading.
	Warn(error)
}

// Read passes on the messages from a sequence number on, until something fails
// or ctx ends.
func (r *Reader) Read(ctx context.Context, stream jetstream.Stream, from uint64, sink Sink) error {
	consumer, err := r.createConsumer(ctx, stream, from)
	if err != nil {
		return fmt.Errorf("creating a consumer on %s: %w", stream.CachedInfo().Config.Name, err)
	}
	defer func() {
		// Nobody waits for the answer, which a dead broker would never give. A
		// consumer that stays is removed by the next reader, or by its age.
		_ = r.js.Conn().PublishRequest(r.api("DELETE", consumer), r.inbox+"deleted", nil)
	}()
	if stream.CachedInfo().State.Consumers > 0 {
		// One that is on a dead server takes seconds to give up on.
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		go func() {
			defer failsafe.Catch()
			if err := deleteOldConsumers(ctx, stream, consumer.Name); err != nil && ctx.Err() == nil {
				sink.Warn(fmt.Errorf("deleting old consumers: %w", err))
			}
		}()
	}
	return r.pull(ctx, consumer, sink)
}

func (r *Reader) api(verb string, consumer *jetstream.ConsumerInfo) string {
	prefix := jetstream.DefaultAPIPrefix
	if domain := r.js.Options().Domain; domain != "" {
		prefix = "$JS." + domain + ".API."
	}
	return prefix + "CONSUMER." + verb + "." + consumer.Stream + "." + consumer.Name
}

func (r *Reader) createConsumer(ctx context.Context, stream jetstream.Stream, from uint64) (*jetstream.ConsumerInfo, error) {
	for tidied, timeouts := false, 0; ; {
		patience := Timeout
		if mayBeClustered(r.js) {
			// The consumer may be placed on a dead server, so the first tries are short.
			patience = min(time.Second/2<<(timeouts/2), Timeout)
		}
		attempt, cancel := context.WithTimeout(ctx, patience)
		consumer, err := stream.CreateConsumer(attempt, jetstream.ConsumerConfig{
			Name: consumerPrefix + rand.Text(), DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: from,
			AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: consumerLife,
		})
		cancel()
		switch {
		case err == nil:
			return consumer.CachedInfo(), nil
		case errors.Is(err, context.DeadlineExceeded) && patience < Timeout && ctx.Err() == nil:
			timeouts++
		case codeOf(err) == codeMaxConsumers && !tidied:
			if err := deleteOldConsumers(ctx, stream, ""); err != nil {
				return nil, err
			}
			tidied = true
		default:
			return nil, err
		}
	}
}

// IsOurs reports whether some takt made a consumer. Earlier versions left it to
// the client to name theirs.
func IsOurs(consumer *jetstream.ConsumerInfo) bool {
	c := consumer.Config
	return c.Durable == "" && c.DeliverSubject == "" && c.AckPolicy == jetstream.AckNonePolicy && c.MemoryStorage &&
		c.DeliverPolicy == jetstream.DeliverByStartSequencePolicy && c.InactiveThreshold == consumerLife
}

func deleteOldConsumers(ctx context.Context, stream jetstream.Stream, keep string) error {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	var errs []error
	list := stream.ListConsumers(ctx)
	for consumer := range list.Info() {
		// A cluster lists one whose server is away with only its settings, and may not confirm its deletion.
		name, away := cmp.Or(consumer.Name, consumer.Config.Name), consumer.Name == ""
		if name != "" && name != keep && IsOurs(consumer) {
			if err := stream.DeleteConsumer(ctx, name); !away && !errors.Is(err, jetstream.ErrConsumerNotFound) {
				errs = append(errs, err)
			}
		}
	}
	return errors.Join(append(errs, list.Err())...)
}

// request is what is left of a pull.
type request struct {
	reply           string
	messages, bytes int
}

func (r *Reader) pull(ctx context.Context, consumer *jetstream.ConsumerInfo, sink Sink) error {
	batch, size := mostPulled, r.Bytes
	if limit := consumer.Config.MaxRequestBatch; limit > 0 {
		batch = min(batch, limit)
	}
	silence := time.NewTimer(0)
	defer silence.Stop()
	var left request
	var delivered uint64
	for opened := false; ; {
		if left.messages <= 0 || left.bytes <= 0 {
			r.pulls++
			left = request{r.inbox + strconv.Itoa(r.pulls), batch, size}
			if err := r.ask(consumer, left, opened); err != nil {
				return err
			}
		}
		silence.Reset(r.heartbeat() * 5 / 2)
		var msg *nats.Msg
		select {
		case msg = <-r.received:
		case <-silence.C:
			// A busy connection may only be behind, and a new consumer would add to its load.
			if r.js.Conn().FlushTimeout(Timeout) == nil && len(r.received) > 0 {
				continue
			}
			return Errorf(Unavailable, "the broker has stopped answering the consumer on %s", consumer.Stream)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		meta, err := msg.Metadata()
		switch {
		case err != nil && msg.Subject == left.reply:
			switch outcome, err := readStatus(msg); {
			case err != nil:
				return fmt.Errorf("reading %s: %w", consumer.Stream, err)
			case outcome == tooLarge && left.messages == batch:
				size, left.messages = 2*size, 0
			case outcome != stillWaiting:
				left.messages = 0
			}
		case err != nil || meta.Consumer != consumer.Name:
			continue // for an earlier pull or consumer
		case meta.Sequence.Consumer != delivered+1:
			return errors.New("a delivery went missing")
		}
		if !opened {
			opened = true
			sink.Opened(consumer.NumPending)
		}
		if meta != nil {
			delivered++
			left.messages, left.bytes = left.messages-1, left.bytes-msg.Size()
			if 4*msg.Size() < size {
				size = max(r.Bytes, size/2)
			}
			sink.Take(msg, meta)
		}
	}
}

func (r *Reader) heartbeat() time.Duration { return min(max(r.Heartbeat, leastHeartbeat), pullLife/2) }

// ask sends a pull. One that does not wait is answered at once, even on an empty stream.
func (r *Reader) ask(consumer *jetstream.ConsumerInfo, pull request, wait bool) error {
	how := `"no_wait":true`
	if wait {
		how = fmt.Sprintf(`"expires":%d,"idle_heartbeat":%d`, pullLife, r.heartbeat())
	}
	body := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,%s}`, pull.messages, pull.bytes, how)
	return r.js.Conn().PublishRequest(r.api("MSG.NEXT", consumer), pull.reply, body)
}

type pullOutcome int

const (
	stillWaiting pullOutcome = iota
	ended
	tooLarge // the next message does not fit in what is left of the pull
)

func readStatus(msg *nats.Msg) (pullOutcome, error) {
	switch status, why := msg.Header.Get("Status"), msg.Header.Get("Description"); {
	case status == "100":
		return stillWaiting, nil
	case status == "404", status == "408":
		return ended, nil
	case status == "409" && strings.Contains(why, "Exceeds MaxBytes"):
		return tooLarge, nil
	case status == "503":
		return ended, Errorf(Unavailable, "its consumer is gone")
	default:
		return ended, fmt.Errorf("the broker says %s %s", status, why)
	}
}
