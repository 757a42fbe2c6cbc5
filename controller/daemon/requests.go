package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

var errUnavailable = &wire.Error{Code: wire.CodeUnavailable, Message: "the line is changing leader or cannot store; send the same request again"}

// statusCodes go in the service error header, where tools expect HTTP's.
var statusCodes = map[string]string{
	wire.CodeInvalid: "400", wire.CodeConflict: "409", wire.CodeTooLarge: "413", wire.CodeFull: "429", wire.CodeUnavailable: "503",
}

var semanticVersion = regexp.MustCompile(`^\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?(\+[0-9A-Za-z.-]+)?$`)

// reply is an answer on its way. A body that is an error is a refusal.
type reply struct {
	to   string
	body any
}

// serveRequests registers the line as a NATS service for the length of the term.
func (t *term) serveRequests() (stop func(), err error) {
	version := strings.TrimPrefix(t.line.daemon.options.Version, "v")
	if !semanticVersion.MatchString(version) {
		version = "0.0.0"
	}
	service, err := micro.AddService(t.link.conn, micro.Config{
		Name: wire.ServiceName, Version: version, Description: "Runs line " + t.line.name + " on the least energy that meets its deadlines",
		Metadata: map[string]string{"line": t.line.name, "leader": t.line.daemon.self.Name, "epoch": strconv.FormatUint(t.epoch, 10)},
		// In a queue group, a frozen leader would swallow half its successor's requests.
		QueueGroupDisabled: true,
		DoneHandler:        func(micro.Service) { t.end(errors.New("requests came faster than they could be read")) },
	})
	if err != nil {
		return nil, err
	}
	stop = func() { _ = service.Stop() } // fails only with the connection
	for kind, handle := range map[string]func(micro.Request){
		wire.RequestSubmit: t.handleSubmit,
		wire.RequestQuote:  t.answering(t.quote),
		wire.RequestPlan:   t.answering(t.answerPlan),
		wire.RequestStatus: t.answering(func([]byte) (any, error) { return t.status(t.ctx) }),
	} {
		// A deposed leader keeps silent: even a refusal could outrun the real answer.
		leaderOnly := micro.HandlerFunc(func(request micro.Request) {
			defer failsafe.Catch()
			if t.lease.Held() {
				handle(request)
			}
		})
		if err := service.AddEndpoint(kind, leaderOnly, micro.WithEndpointSubject(wire.RequestSubject(t.line.name, kind))); err != nil {
			stop()
			return nil, err
		}
	}
	return stop, nil
}

// answering adapts a request that changes nothing, and so is answered at once.
func (t *term) answering(answer func(data []byte) (any, error)) func(micro.Request) {
	return func(request micro.Request) {
		if !broker.MayReplyTo(request.Reply()) {
			return
		}
		body, err := answer(request.Data())
		if err != nil {
			body = err
		}
		switch data, code, description := encodeReply(body); {
		case !t.lease.Held():
			return
		case code != "":
			err = request.Error(code, description, data)
		default:
			err = request.Respond(data)
		}
		t.line.warn(err) // the requester times out and asks again
	}
}

// send publishes the reply to a submit, after its handler has returned.
func (t *term) send(r reply) { t.line.send(t.link.conn, r) }

func (l *line) send(conn *nats.Conn, r reply) {
	if !broker.MayReplyTo(r.to) {
		return
	}
	data, code, description := encodeReply(r.body)
	msg := &nats.Msg{Subject: r.to, Data: data}
	if code != "" {
		msg.Header = nats.Header{micro.ErrorCodeHeader: {code}, micro.ErrorHeader: {description}}
	}
	l.warn(conn.PublishMsg(msg)) // the requester times out and asks again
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

func (t *term) handleSubmit(request micro.Request) {
	in := &input{submit: true, replyTo: request.Reply(), stored: time.Now()}
	in.event, in.err = t.line.decode(wire.EventArrival, request.Data())
	if t.ctx.Err() == nil {
		select {
		case t.submits <- in:
			return
		case <-t.ctx.Done():
		}
	}
	t.send(reply{in.replyTo, errUnavailable})
}

// refuseWaitingSubmits spares a term's last requesters their time-outs.
func (t *term) refuseWaitingSubmits() {
	for len(t.submits) > 0 {
		t.batch = append(t.batch, <-t.submits)
	}
	for _, in := range t.batch {
		if in.submit && t.line.daemon.link.Load().conn.IsConnected() {
			t.send(reply{in.replyTo, errUnavailable})
		}
	}
}

// replies pairs the submits in the batch with the core's answers. An MQTT gateway
// can be sent no reply, so it gets a notice.
func (t *term) replies(now moment, answers []controller.Answer) (replies []reply) {
	for _, in := range t.batch {
		if !in.carriesEvent() {
			continue
		}
		answer := answers[0]
		answers = answers[1:]
		switch {
		case in.byMQTT && answer.Refusal == nil:
			if arrival, ok := in.event.(wire.Arrival); ok {
				t.remarks = append(t.remarks, wire.Notice{Kind: wire.NoticeStored, Task: arrival.ID, Message: "the arrival is stored, and need not be sent again"})
			}
		case !in.submit:
		case answer.Refusal != nil:
			replies = append(replies, reply{in.replyTo, wireRefusal(answer.Refusal)})
		default:
			replies = append(replies, reply{in.replyTo, wireAnswer(taskOf(in.event), answer, now)})
		}
	}
	return replies
}

func wireRefusal(refusal *controller.Refusal) error {
	return &wire.Error{Code: string(refusal.Code), Message: refusal.Message}
}

func wireAnswer(id string, answer controller.Answer, now moment) wire.Answer {
	return wire.Answer{ID: id, Accepted: answer.Accepted, OnTime: answer.OnTime, Repeat: answer.Repeat, State: string(answer.State), ExpectedFinish: now.instant(answer.ExpectedFinish)}
}

func (t *term) quote(data []byte) (any, error) {
	asked, err := wire.ReadQuote(data)
	if err != nil {
		return nil, err
	}
	var quote wire.Quote
	unanswered := t.call(t.ctx, func(now moment) {
		var arrival controller.Arrival
		if arrival, err = t.convertArrival(asked, now.now, now); err != nil {
			return
		}
		if arrival.ID == "" {
			arrival.ID = "\x00" // no real task can have it
		}
		var q controller.Quote
		if crash := t.line.attempt(func() { q = t.core.Quote(now.now, arrival) }); crash != nil {
			// The refusal keeps the client from asking again, and the next term has a sound core.
			err = &wire.Error{Code: wire.CodeInvalid, Message: crash.Error()}
			t.end(crash)
			return
		}
		if q.Refusal != nil {
			err = wireRefusal(q.Refusal)
		}
		quote = wire.Quote{Answer: wireAnswer(asked.ID, q.Answer, now), ExtraCost: q.ExtraCost, EarliestFinish: now.instant(q.EarliestFinish)}
	})
	return quote, errors.Join(unanswered, err)
}

func (t *term) answerPlan(data []byte) (any, error) {
	page, err := wire.DecodePlanRequest(data)
	if err != nil {
		return nil, err
	}
	// The most JSON that a task can take, with every byte of its id and family escaped.
	taskBytes := 2*6*wire.MaxIDBytes + 600 + 90*len(t.spec.stages)
	if t.spec.core.Dispatch() != controller.Strict {
		taskBytes += (wire.MaxNameBytes + 3) * len(t.spec.stages)
	}
	fit := min(wire.MaxPlanPage, max(1, int(t.link.conn.MaxPayload())/taskBytes))
	if page.Limit == 0 || page.Limit > fit {
		page.Limit = fit
	}
	return t.plan(t.ctx, page)
}

// plan returns a page of up to page.Limit tasks.
func (t *term) plan(ctx context.Context, page wire.PlanRequest) (wire.Plan, error) {
	plan := wire.Plan{Offset: page.Offset}
	var tasks []controller.PlannedTask
	var at moment
	if err := t.call(ctx, func(now moment) {
		at, plan.Total = now, t.core.Status().Pending
		tasks = t.core.Plan(min(page.Offset, plan.Total), page.Limit)
	}); err != nil {
		return plan, err
	}
	instants := func(seconds []float64) []*time.Time {
		list := make([]*time.Time, len(seconds))
		for j, s := range seconds {
			list[j] = at.instant(s)
		}
		return list
	}
	plan.At, plan.Tasks = at.wall, make([]wire.PlannedTask, len(tasks))
	for i, task := range tasks {
		plan.Tasks[i] = wire.PlannedTask{
			ID: task.ID, Arrival: at.origin.Add(duration(task.Arrival)), Deadline: at.origin.Add(duration(task.Deadline)),
			Stage:  t.spec.stages[min(task.Stage, len(t.spec.stages)-1)],
			Starts: instants(task.Start), VirtualDeadlines: instants(task.Finish), Rates: task.Rate, Price: task.Price, Risk: task.Risk,
			Family: task.Family, Machines: t.spec.expectedMachines(task.Machine),
		}
	}
	if next := page.Offset + len(tasks); len(tasks) > 0 && next < plan.Total {
		plan.NextOffset = next
	}
	return plan, nil
}

// expectedMachines names a task's machines as wire.PlannedTask does.
func (s *spec) expectedMachines(machines []int) []*string {
	if s.core.Dispatch() == controller.Strict {
		return nil
	}
	names := make([]*string, len(machines))
	for j, k := range machines {
		if k >= 0 {
			names[j] = new(machineName(&s.core.Stages[j], k))
		}
	}
	return names
}
