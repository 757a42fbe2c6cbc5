// Package client talks to one line of a running takt daemon over NATS.
package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/wire"
)

const (
	// defaultPatience bounds a request whose context has no deadline.
	defaultPatience = 10 * time.Second
	// attemptTimeout is how long one try waits, in case the leader has died.
	attemptTimeout = 2 * time.Second
	retryPause     = 50 * time.Millisecond
)

// ErrNoLeader means that no daemon answered for the line in time.
var ErrNoLeader = errors.New("no daemon answers")

// Client is safe for concurrent use. A request is tried again, through restarts
// and failovers, until its context ends, or for ten seconds if that has no
// deadline. A refusal is a *wire.Error.
type Client struct {
	conn *nats.Conn
	line string
}

// New returns a client for a line. The caller keeps and closes conn.
func New(conn *nats.Conn, line string) (*Client, error) {
	if err := wire.CheckName(line); err != nil {
		return nil, fmt.Errorf("line: %w", err)
	}
	return &Client{conn, line}, nil
}

// Submit returns once the task and its answer are stored. It is safe to repeat.
func (c *Client) Submit(ctx context.Context, task wire.Arrival) (wire.Answer, error) {
	return request[wire.Answer](ctx, c, wire.RequestSubmit, task)
}

// Quote says what would become of a task, which needs no id, and changes nothing.
func (c *Client) Quote(ctx context.Context, task wire.Arrival) (wire.Quote, error) {
	return request[wire.Quote](ctx, c, wire.RequestQuote, task)
}

// Status returns the line's state and totals.
func (c *Client) Status(ctx context.Context) (wire.Status, error) {
	return request[wire.Status](ctx, c, wire.RequestStatus, struct{}{})
}

// PlanPage returns one page of the plan.
func (c *Client) PlanPage(ctx context.Context, page wire.PlanRequest) (wire.Plan, error) {
	return request[wire.Plan](ctx, c, wire.RequestPlan, page)
}

// Plan gathers every page. The line moves on between pages, so in a long plan
// a task at a page's edge may be missed.
func (c *Client) Plan(ctx context.Context) ([]wire.PlannedTask, error) {
	tasks := []wire.PlannedTask{}
	for offset := 0; ; {
		page, err := c.PlanPage(ctx, wire.PlanRequest{Offset: offset})
		if err != nil {
			return nil, err
		}
		tasks = append(tasks, page.Tasks...)
		if page.NextOffset <= offset {
			return tasks, nil
		}
		offset = page.NextOffset
	}
}

// Publish validates an event and sends it, without waiting for it to be stored.
func (c *Client) Publish(event wire.Event) error {
	if err := event.Validate(); err != nil {
		return err
	}
	data, err := json.Marshal(event)
	if err != nil {
		return err
	}
	return c.conn.Publish(wire.EventSubject(c.line, event.Kind()), data)
}

// Commands calls handle, in order and on one goroutine, with each well-formed
// command for a stage that has one machine or, given wire.Any, for every machine
// of the line. Pass them through a Gate.
func (c *Client) Commands(stage string, handle func(wire.Command)) (*nats.Subscription, error) {
	if stage == wire.Any {
		return c.commands(wire.AllCommandsSubject(c.line), handle)
	}
	return c.MachineCommands(stage, "", handle)
}

// MachineCommands is Commands for one of a stage's several machines or, given
// wire.Any, for all of them. A machine of "" is a stage's only one.
func (c *Client) MachineCommands(stage, machine string, handle func(wire.Command)) (*nats.Subscription, error) {
	if err := wire.CheckName(stage); err != nil {
		return nil, fmt.Errorf("stage: %w", err)
	}
	if err := wire.CheckName(machine); err != nil && machine != "" && machine != wire.Any {
		return nil, fmt.Errorf("machine: %w", err)
	}
	return c.commands(wire.MachineCommandSubject(c.line, stage, machine), handle)
}

func (c *Client) commands(subject string, handle func(wire.Command)) (*nats.Subscription, error) {
	prefix := wire.CommandSubject(c.line, "")
	return c.conn.Subscribe(subject, func(msg *nats.Msg) {
		if command, err := wire.DecodeCommand(msg.Data); err == nil {
			// Permissions cover the subject, so it outranks the payload.
			command.Stage, command.Machine, _ = strings.Cut(strings.TrimPrefix(msg.Subject, prefix), ".")
			handle(command)
		}
	})
}

// Notices calls handle, in order and on one goroutine, with each notice.
func (c *Client) Notices(handle func(wire.Notice)) (*nats.Subscription, error) {
	return c.conn.Subscribe(wire.NoticeSubject(c.line), func(msg *nats.Msg) {
		var notice wire.Notice
		if json.Unmarshal(msg.Data, &notice) == nil && notice.Kind != "" {
			handle(notice)
		}
	})
}

func request[A any](ctx context.Context, c *Client, kind string, question any) (answer A, err error) {
	data, err := json.Marshal(question)
	if err != nil {
		return answer, err
	}
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, defaultPatience)
		defer cancel()
	}
	var refused error // says more than the time-out that may cut the last try short
	for {
		reply, err := c.attempt(ctx, kind, data)
		if err == nil {
			return answer, json.Unmarshal(reply, &answer)
		}
		if !worthRetrying(err) {
			return answer, err
		}
		if _, ok := errors.AsType[*wire.Error](err); ok {
			refused = err
		} else if refused != nil && ctx.Err() != nil {
			err = fmt.Errorf("%w (%w)", refused, err)
		}
		select {
		case <-ctx.Done():
			return answer, fmt.Errorf("%w for line %s: %w", ErrNoLeader, c.line, err)
		case <-time.After(retryPause):
		}
	}
}

func (c *Client) attempt(ctx context.Context, kind string, data []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	msg, err := c.conn.RequestWithContext(ctx, wire.RequestSubject(c.line, kind), data)
	if err != nil {
		return nil, err
	}
	var refusal wire.Refusal
	if msg.Header.Get("Nats-Service-Error-Code") != "" && json.Unmarshal(msg.Data, &refusal) == nil && refusal.Error != nil {
		return nil, refusal.Error
	}
	return msg.Data, nil
}

func worthRetrying(err error) bool {
	if refusal, ok := errors.AsType[*wire.Error](err); ok {
		return refusal.Code == wire.CodeUnavailable
	}
	return errors.Is(err, nats.ErrNoResponders) || errors.Is(err, context.DeadlineExceeded) ||
		errors.Is(err, nats.ErrReconnectBufExceeded)
}
