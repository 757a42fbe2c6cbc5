package broker

// The server acknowledges an MQTT publish once its own MQTT stream has a copy.
// The event may then still be queued, in memory, for the line's stream. So a
// consumer holds each copy until that queue has passed it, and the copies that a
// crash leaves held are stored again at the next start. An event is then taken
// at least once, and in order.

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/failsafe"
)

const (
	mqttStream   = "$MQTT_msgs"
	mqttPrefix   = "$MQTT.msgs."
	mqttEvents   = mqttPrefix + "takt.*.event.>"
	mqttConsumer = "takt"
	// releaseEvery bounds how much a crash repeats.
	releaseEvery = 50 * time.Millisecond

	// mqttHeader is on every message that came by MQTT.
	mqttHeader = "Nmqtt-Pub"
	// firstStoredHeader is when a recovered event first came, in Unix nanoseconds.
	firstStoredHeader = "Takt-First-Stored"
)

// CameByMQTT reports whether a message's sender can be given no reply.
func CameByMQTT(msg *nats.Msg) bool { return msg.Header.Get(mqttHeader) != "" }

// FirstStored is when the broker first had a message that it stored at stamp.
func FirstStored(msg *nats.Msg, stamp time.Time) time.Time {
	if first, err := strconv.ParseInt(msg.Header.Get(firstStoredHeader), 10, 64); err == nil && first < stamp.UnixNano() {
		return time.Unix(0, first)
	}
	return stamp
}

// recoverMQTT runs a server that no gateway can reach, so that the recovered
// events come before any new one.
func recoverMQTT(settings *config.Settings, log zerolog.Logger) (err error) {
	e, err := embedAlone(settings, log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Stop()) }()
	e.unpackStreams()
	js, err := e.jetStream()
	if err != nil {
		return err
	}
	defer js.Conn().Close()
	ctx := context.Background() // each call has the client's time-out
	recovered, err := storeHeldCopies(ctx, js, log)
	if recovered > 0 {
		log.Warn().Int("events", recovered).Msg("stored the last MQTT events again, since a crash may have lost them")
	}
	if err == nil {
		_, err = holdCopies(ctx, js)
	}
	if err != nil {
		return fmt.Errorf("keeping MQTT events: %w", Explain(err))
	}
	return nil
}

func (e *Embedded) jetStream() (jetstream.JetStream, error) {
	conn, err := e.Dial()
	if err != nil {
		return nil, err
	}
	return JetStream(conn, e.settings)
}

// storeHeldCopies also lets them go, by deleting the consumer.
func storeHeldCopies(ctx context.Context, js jetstream.JetStream, log zerolog.Logger) (count int, err error) {
	consumer, err := js.Consumer(ctx, mqttStream, mqttConsumer)
	if errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, jetstream.ErrConsumerNotFound) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	stream, err := Open(ctx, js, mqttStream)
	if err != nil {
		return 0, err
	}
	held := consumer.CachedInfo()
	for seq := held.AckFloor.Stream + 1; ; {
		kept, err := stream.GetMsg(ctx, seq, jetstream.WithGetMsgSubject(mqttEvents))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return count, js.DeleteConsumer(ctx, mqttStream, mqttConsumer)
		}
		if err != nil {
			return count, err
		}
		// An older one was dealt with, and is there for a subscriber that is away.
		if seq = kept.Sequence + 1; held.AckFloor.Stream == 0 && kept.Time.Before(held.Created) {
			continue
		}
		event := &nats.Msg{Subject: strings.TrimPrefix(kept.Subject, mqttPrefix), Data: kept.Data, Header: nats.Header{
			mqttHeader: {"1"}, firstStoredHeader: {strconv.FormatInt(kept.Time.UnixNano(), 10)},
		}}
		switch _, err := js.PublishMsg(ctx, event, jetstream.WithRetryAttempts(0)); {
		case errors.Is(err, jetstream.ErrNoStreamResponse):
			log.Warn().Str("subject", event.Subject).Msg("dropped an MQTT event for a line that does not exist")
		case err != nil:
			return count, err
		default:
			count++
		}
	}
}

func holdCopies(ctx context.Context, js jetstream.JetStream) (jetstream.Consumer, error) {
	stream, err := js.Stream(ctx, mqttStream)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		// As the server would make it, when the first gateway connects.
		stream, err = js.CreateStream(ctx, jetstream.StreamConfig{Name: mqttStream, Subjects: []string{mqttPrefix + ">"}, Retention: jetstream.InterestPolicy})
	}
	if err != nil {
		return nil, err
	}
	return stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable: mqttConsumer, FilterSubject: mqttEvents, DeliverPolicy: jetstream.DeliverNewPolicy, HeadersOnly: true,
		AckPolicy: jetstream.AckAllPolicy, AckWait: Timeout,
		InactiveThreshold: 10 * time.Minute, // under a takt that would never release them
	})
}

// releaseMQTTCopies runs until Stop.
func (e *Embedded) releaseMQTTCopies() error {
	js, err := e.jetStream()
	if err != nil {
		return err
	}
	log := e.log.log.Sample(&zerolog.BurstSampler{Burst: 3, Period: time.Minute})
	stop, stopped := make(chan struct{}), make(chan struct{})
	e.stopMQTT = func() { close(stop); <-stopped }
	go func() {
		defer failsafe.Catch()
		defer close(stopped)
		defer js.Conn().Close()
		var consumer jetstream.Consumer
		unconfirmed := map[string]bool{}
		for stopping, more := false, false; !stopping; {
			pause := releaseEvery
			if more {
				pause = 0
			}
			select {
			case <-stop:
				stopping = true
			case <-time.After(pause):
			}
			var err error
			if consumer == nil {
				consumer, err = holdCopies(context.Background(), js)
			}
			if err == nil {
				more, err = releaseStored(js, consumer, unconfirmed, log)
			}
			if err != nil {
				consumer, more = nil, false
				log.Warn().Err(Explain(err)).Msg("could not confirm that MQTT events are stored; they are kept until it can be")
			}
		}
	}()
	return nil
}

// releaseStored lets go of a batch of copies, once their events are stored. That
// lets go of all earlier ones too, so a line stays in unconfirmed until it has answered.
func releaseStored(js jetstream.JetStream, consumer jetstream.Consumer, unconfirmed map[string]bool, log zerolog.Logger) (more bool, err error) {
	const most = 500
	batch, err := consumer.FetchNoWait(most)
	if err != nil {
		return false, err
	}
	var last jetstream.Msg
	count := 0
	for last = range batch.Messages() {
		line, _, _ := strings.Cut(strings.TrimPrefix(last.Subject(), mqttPrefix+"takt."), ".")
		unconfirmed[line] = true
		count++
	}
	if err := batch.Error(); err != nil || last == nil {
		return false, err
	}
	for line := range unconfirmed {
		if err := awaitQueue(js, line); errors.Is(err, jetstream.ErrStreamNotFound) {
			log.Warn().Str("line", line).Msg("dropped MQTT events for a line that does not exist")
		} else if err != nil {
			return false, fmt.Errorf("line %s: %w", line, err)
		}
		delete(unconfirmed, line)
	}
	return count == most, last.DoubleAck(context.Background())
}

// awaitQueue returns once a line's stream has dealt with all that was sent to it.
// It sends a message that the stream will refuse, in its turn.
func awaitQueue(js jetstream.JetStream, line string) error {
	ctx, subject := context.Background(), "takt."+line+".event.takt.probe"
	_, err := js.StreamNameBySubject(ctx, subject)
	if err == nil {
		_, err = js.Publish(ctx, subject, nil, jetstream.WithExpectStream("none"))
	}
	if codeOf(err) == codeWrongStream {
		return nil
	}
	return err
}
