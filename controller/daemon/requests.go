package daemon

import (
	"context"
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/micro"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/intake"
	"github.com/takt-control/takt/controller/daemon/internal/lease"
	"github.com/takt-control/takt/controller/daemon/internal/translate"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

var errUnavailable = &wire.Error{Code: wire.CodeUnavailable, Message: "the line is changing leader or cannot store; send the same request again"}

var semanticVersion = regexp.MustCompile(`^\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?(\+[0-9A-Za-z.-]+)?$`)

// service takes a line's requests, until ctx ends.
type service struct {
	ctx    context.Context
	spec   *spec
	lease  *lease.Lease
	sender sender
	decode func(kind string, data []byte, stored time.Time) translate.Message
	queue  *intake.Queue
	views  *views
}

// register makes the line a NATS service. If that fails later, end is told.
func (s *service) register(version string, end func(error)) (stop func(), err error) {
	if version = strings.TrimPrefix(version, "v"); !semanticVersion.MatchString(version) {
		version = "0.0.0"
	}
	registered, err := micro.AddService(s.sender.conn, micro.Config{
		Name: wire.ServiceName, Version: version, Description: "Runs line " + s.spec.Name + " on the least energy that meets its deadlines",
		Metadata: map[string]string{"line": s.spec.Name, "leader": s.views.leader, "epoch": strconv.FormatUint(s.views.epoch, 10)},
		// In a queue group, a frozen leader would swallow half its successor's requests.
		QueueGroupDisabled: true,
		DoneHandler:        func(micro.Service) { end(errors.New("requests came faster than they could be read")) },
	})
	if err != nil {
		return nil, err
	}
	stop = func() { _ = registered.Stop() } // fails only with the connection
	for kind, handle := range map[string]func(micro.Request){
		wire.RequestSubmit: s.submit,
		wire.RequestQuote:  s.answering(s.views.quote),
		wire.RequestPlan:   s.answering(s.plan),
		wire.RequestStatus: s.answering(func([]byte) (any, error) { return s.views.status(s.ctx) }),
	} {
		// A deposed leader keeps silent: even a refusal could outrun the real answer.
		leaderOnly := micro.HandlerFunc(func(request micro.Request) {
			defer failsafe.Catch()
			if s.lease.Held() {
				handle(request)
			}
		})
		if err := registered.AddEndpoint(kind, leaderOnly, micro.WithEndpointSubject(wire.RequestSubject(s.spec.Name, kind))); err != nil {
			stop()
			return nil, err
		}
	}
	return stop, nil
}

// answering adapts a request that changes nothing, and so is answered at once.
func (s *service) answering(answer func(data []byte) (any, error)) func(micro.Request) {
	return func(request micro.Request) {
		if !broker.MayReplyTo(request.Reply()) {
			return
		}
		body, err := answer(request.Data())
		if err != nil {
			body = err
		}
		switch data, code, description := encodeReply(body); {
		case !s.lease.Held():
			return
		case code != "":
			err = request.Error(code, description, data)
		default:
			err = request.Respond(data)
		}
		s.sender.warn(err) // the requester times out and asks again
	}
}

func (s *service) submit(request micro.Request) {
	in := &intake.Input{Message: s.decode(wire.EventArrival, request.Data(), time.Now()), ReplyTo: request.Reply()}
	if in.Submit = true; !s.queue.Submit(s.ctx, in) {
		s.sender.reply(reply{in.ReplyTo, errUnavailable})
	}
}

func (s *service) plan(data []byte) (any, error) {
	page, err := wire.DecodePlanRequest(data)
	if err != nil {
		return nil, err
	}
	// The most JSON that a task can take, with every byte of its id and family escaped.
	taskBytes := 2*6*wire.MaxIDBytes + 600 + 90*len(s.spec.stages)
	if s.spec.core.Dispatch() != controller.Strict {
		taskBytes += (wire.MaxNameBytes + 3) * len(s.spec.stages)
	}
	fit := min(wire.MaxPlanPage, max(1, int(s.sender.conn.MaxPayload())/taskBytes))
	if page.Limit == 0 || page.Limit > fit {
		page.Limit = fit
	}
	return s.views.plan(s.ctx, page)
}
