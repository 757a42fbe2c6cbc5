package inputs

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/wire"
)

const (
	storeTimeout = 2 * time.Second
	// inFlight is how many events may await their acknowledgements.
	inFlight = 256
)

// JetStream's codes of error.
const (
	codeNoMessage     = 10037
	codeWrongSequence = 10071
	codeSequenceRace  = 10164
)

var errRival = errors.New("another process has stored the counts since; is a second agent reading the inputs?")

// Stream is where a line's ledger is kept. The daemon makes it.
func Stream(line string) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: "TAKT_COUNTS_" + line, Description: "takt: the last readings of a line's counters",
		Subjects: []string{"takt." + line + ".counts"}, MaxMsgs: 1, Discard: jetstream.DiscardOld,
	}
}

// Broker is the connection on which counts are stored and events are sent.
type Broker struct {
	Conn   *nats.Conn
	Domain string // of JetStream, if it has one
}

// store reads and writes one line's ledger. It uses one call of JetStream's API,
// so that an agent needs few permissions.
type store struct {
	Broker
	line     string
	sequence uint64 // of the ledger as last loaded or stored
}

// answer is what JetStream says to a publish, or to a request for a message.
type answer struct {
	Error   *jetstream.APIError `json:"error"`
	Seq     uint64              `json:"seq"`
	Message struct {
		Seq  uint64 `json:"seq"`
		Data []byte `json:"data"`
	} `json:"message"`
}

func (a answer) code() int {
	if a.Error == nil {
		return 0
	}
	return int(a.Error.ErrorCode)
}

func readAnswer(subject string, reply *nats.Msg, err error) (a answer, _ error) {
	if errors.Is(err, nats.ErrNoResponders) {
		return a, fmt.Errorf("no stream takes %s; the daemon makes it when it first runs the line with its inputs", subject)
	}
	if err == nil {
		err = json.Unmarshal(reply.Data, &a)
	}
	if err == nil && a.Error != nil {
		err = a.Error
	}
	if err != nil {
		return a, fmt.Errorf("%s: %w", subject, err)
	}
	return a, nil
}

func (s *store) request(ctx context.Context, msg *nats.Msg) (answer, error) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	reply, err := s.Conn.RequestMsgWithContext(ctx, msg)
	return readAnswer(msg.Subject, reply, err)
}

// load asks the stream's leader, as a replica may lag.
func (s *store) load(ctx context.Context) (*ledger, error) {
	stream, api := Stream(s.line), "$JS.API"
	if s.Domain != "" {
		api = "$JS." + s.Domain + ".API"
	}
	found, err := s.request(ctx, &nats.Msg{Subject: api + ".STREAM.MSG.GET." + stream.Name, Data: fmt.Appendf(nil, `{"last_by_subj":%q}`, stream.Subjects[0])})
	s.sequence = found.Message.Seq
	l := newLedger()
	switch {
	case found.code() == codeNoMessage:
		return l, nil
	case err != nil:
		return nil, err
	}
	l.Format = 0
	switch err := json.Unmarshal(found.Message.Data, l); {
	case l.Format > ledgerFormat:
		return nil, fmt.Errorf("the counts in stream %s have format %d, from a newer takt", stream.Name, l.Format)
	case err != nil || !l.isWhole():
		l = newLedger()
		l.mismatch(time.Now(), "the stored counts were damaged, so counting has started again")
	}
	return l, nil
}

func (l *ledger) isWhole() bool {
	return l.Format == ledgerFormat && l.Counters != nil && l.Running != nil && !slices.Contains(l.Queues, nil) &&
		!slices.Contains(slices.Collect(maps.Values(l.Counters)), nil) && !slices.Contains(slices.Collect(maps.Values(l.Running)), nil)
}

// save stores the ledger only over the one that it came from. Two readers of one
// line, such as a deposed daemon and its successor, therefore cannot both count a part.
func (s *store) save(ctx context.Context, l *ledger) error {
	data, err := json.Marshal(l)
	if err != nil {
		return err
	}
	stored, err := s.request(ctx, &nats.Msg{
		Subject: Stream(s.line).Subjects[0], Data: data,
		Header: nats.Header{jetstream.ExpectedLastSubjSeqHeader: {strconv.FormatUint(s.sequence, 10)}},
	})
	if stored.code() == codeWrongSequence || stored.code() == codeSequenceRace {
		return errRival
	}
	s.sequence = stored.Seq
	return err
}

// send publishes the outbox, and waits until all of it is stored. The broker
// drops an event that is sent again within two minutes. Past that the line does,
// since it knows the task's id.
func (s *store) send(ctx context.Context, l *ledger) error {
	inbox := s.Conn.NewInbox()
	acknowledgements, err := s.Conn.SubscribeSync(inbox)
	if err != nil {
		return err
	}
	defer func() { _ = acknowledgements.Unsubscribe() }()
	sent, stored := 0, 0
	await := func(until int) error {
		for ; stored < until; stored++ {
			ctx, cancel := context.WithTimeout(ctx, storeTimeout)
			reply, err := acknowledgements.NextMsgWithContext(ctx)
			cancel()
			if _, err := readAnswer(wire.EventSubject(s.line, wire.Any), reply, err); err != nil {
				return err
			}
		}
		return nil
	}
	for event := range l.events(time.Now()) {
		data, err := json.Marshal(event)
		if err == nil {
			err = s.Conn.PublishMsg(&nats.Msg{
				Subject: wire.EventSubject(s.line, event.Kind()), Reply: inbox, Data: data,
				Header: nats.Header{jetstream.MsgIDHeader: {fmt.Sprintf("%s.%d.%d", l.Series, l.Batch, sent)}},
			})
		}
		if sent++; err == nil {
			err = await(sent - inFlight)
		}
		if err != nil {
			return err
		}
	}
	return await(sent)
}
