package daemon

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/wire"
)

// statusCodes go in the service error header, where tools expect HTTP's.
var statusCodes = map[string]string{
	wire.CodeInvalid: "400", wire.CodeConflict: "409", wire.CodeTooLarge: "413", wire.CodeFull: "429", wire.CodeUnavailable: "503",
}

// reply is an answer on its way. A body that is an error is a refusal.
type reply struct {
	to   string
	body any
}

// sender may block. A lost connection ends the term, so an error is only logged.
type sender struct {
	conn *nats.Conn
	warn func(error)
}

func (s sender) publish(subject string, message any) {
	data, err := json.Marshal(message)
	if err == nil {
		err = s.conn.Publish(subject, data)
	}
	if err != nil {
		s.warn(fmt.Errorf("publishing on %s: %w", subject, err))
	}
}

// reply answers a request after its handler has returned.
func (s sender) reply(r reply) {
	if !broker.MayReplyTo(r.to) {
		return
	}
	data, code, description := encodeReply(r.body)
	msg := &nats.Msg{Subject: r.to, Data: data}
	if code != "" {
		msg.Header = nats.Header{micro.ErrorCodeHeader: {code}, micro.ErrorHeader: {description}}
	}
	s.warn(s.conn.PublishMsg(msg)) // the requester times out and asks again
}

// encodeReply gives a code and a description, for the headers, only with a refusal.
func encodeReply(body any) (data []byte, code, description string) {
	err, refused := body.(error)
	if !refused {
		if data, err = json.Marshal(body); err == nil {
			return data, "", ""
		}
	}
	refusal, ok := errors.AsType[*wire.Error](err)
	if !ok {
		refusal = &wire.Error{Code: wire.CodeUnavailable, Message: err.Error()}
	}
	data, _ = json.Marshal(wire.Refusal{Error: refusal}) // strings always encode
	return data, statusCodes[refusal.Code], text.Plain(refusal.Message)
}
