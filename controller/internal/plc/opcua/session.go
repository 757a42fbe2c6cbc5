// Package opcua reads and writes tags on an OPC UA server.
//
// It polls, and never subscribes: a frozen server keeps its session "connected"
// and its subscriptions silent, which only a request's time-out can show. After
// any fault it makes a new session, and looks its nodes up again, since a
// download to the PLC may have changed their namespaces and types.
package opcua

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/ua"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/plc/tag"
)

const (
	// connectTimeouts is how many of a tag's time-outs a new session may take.
	connectTimeouts = 5
	// sessionTimeout is how long the session of a killed takt holds one of a PLC's few places.
	sessionTimeout = 30 * time.Second
	// These pauses follow a failure to connect. Quick repeats of a wrong password lock an account.
	reconnectPause = 500 * time.Millisecond
	refusalPause   = 10 * time.Second
	// farewell bounds the closing of a session.
	farewell = 250 * time.Millisecond
)

// Client is a tag.Client; the zero Client is ready.
type Client struct {
	session *opcua.Client          // nil unless open
	types   map[string]numericType // of the tags written in this session

	failure error // of the last try to connect
	retryAt time.Time
}

// Open implements tag.Client.
func (c *Client) Open(t *config.Tag) error {
	if c.session != nil {
		return nil
	}
	if time.Now().Before(c.retryAt) {
		return c.failure
	}
	ctx, cancel := context.WithTimeout(context.Background(), connectTimeouts*t.Timeout)
	defer cancel()
	session, err := connect(ctx, t)
	if err == nil {
		c.session, c.types = session, map[string]numericType{}
		return nil
	}
	c.retryAt = time.Now().Add(reconnectPause)
	if isDenial(err) {
		c.retryAt = time.Now().Add(refusalPause)
	}
	c.failure = tag.Unreachable{Err: fmt.Errorf("connecting to %s: %w", t.Endpoint, explain(err, connectTimeouts*t.Timeout))}
	return c.failure
}

func connect(ctx context.Context, t *config.Tag) (session *opcua.Client, err error) {
	defer func() {
		// The library panics on some servers' answers, such as a false session signature.
		if fault := recover(); fault != nil {
			err = fmt.Errorf("the server's answer cannot be used: %v", fault)
		}
		if err != nil && session != nil {
			hangUp(session)
		}
	}()
	patience := opcua.RequestTimeout(connectTimeouts * t.Timeout)
	endpoints, err := opcua.GetEndpoints(ctx, t.Endpoint, patience)
	if err != nil {
		return nil, err
	}
	options, err := secure(&t.OPCUAServer, endpoints)
	if err != nil {
		return nil, err
	}
	// The address is the one in the settings: servers often advertise a name that only they know.
	session, err = opcua.NewClient(t.Endpoint, append(options, patience,
		opcua.ApplicationName("takt"), opcua.AutoReconnect(false), opcua.SessionTimeout(sessionTimeout))...)
	if err != nil {
		return nil, err
	}
	return session, session.Connect(ctx)
}

func hangUp(session *opcua.Client) {
	ctx, cancel := context.WithTimeout(context.Background(), farewell)
	defer cancel()
	_ = session.Close(ctx) // it reports nothing
}

// Close implements tag.Client.
func (c *Client) Close() {
	if c.session != nil {
		hangUp(c.session)
		c.session = nil
	}
}

// request makes one request. Its error is the session's: the status of each
// result is for the caller to check.
func (c *Client) request(t *config.Tag, send func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), t.Timeout)
	defer cancel()
	if err := send(ctx); err != nil {
		c.Close()
		return tag.Unreachable{Err: explain(err, t.Timeout)}
	}
	return nil
}

// resolve finds a node id's namespace, which nsu= gives by its URI.
func (c *Client) resolve(node string) (*ua.NodeID, error) {
	namespaces := c.session.Namespaces()
	if rest, byURI := strings.CutPrefix(node, "nsu="); byURI {
		uri, name, _ := strings.Cut(rest, ";")
		for index, known := range namespaces {
			if known == uri {
				return ua.ParseNodeID(fmt.Sprintf("ns=%d;%s", index, name))
			}
		}
		return nil, fmt.Errorf("the server has no namespace %q; it has %.300q", uri, strings.Join(namespaces, " "))
	}
	if !strings.HasPrefix(node, "ns=") {
		node = "ns=0;" + node
	}
	return ua.ParseNodeID(node)
}

func isDenial(err error) bool {
	return errors.Is(err, ua.StatusBadUserAccessDenied) || errors.Is(err, ua.StatusBadIdentityTokenRejected) || errors.Is(err, ua.StatusBadIdentityTokenInvalid)
}

// advice names the setting that most often causes a status.
var advice = map[ua.StatusCode]string{
	ua.StatusBadNodeIDUnknown:         "the server has no such node; check its namespace, and any quotes in its name",
	ua.StatusBadAttributeIDInvalid:    "the node is not a variable",
	ua.StatusBadNotWritable:           "the node is read-only; if the server has a method for it, as PackML has SetMachSpeed, name that in method",
	ua.StatusBadUserAccessDenied:      "check user and password, and that user's rights",
	ua.StatusBadIdentityTokenRejected: "check user and password",
	ua.StatusBadIdentityTokenInvalid:  "check user and password",
	ua.StatusBadSecurityChecksFailed:  "the server may not trust takt's certificate yet",
	ua.StatusBadCertificateUntrusted:  "the server does not trust takt's certificate yet",
	ua.StatusBadOutOfRange:            "check scale",
	ua.StatusBadMethodInvalid:         "node must be the object that has the method",
	ua.StatusBadTooManySessions:       "the server has no session to spare",
}

// explain words a status code by its name in the standard, which servers' manuals use.
func explain(err error, timeout time.Duration) error {
	if timer, timed := errors.AsType[interface {
		error
		Timeout() bool
	}](err); timed && timer.Timeout() || errors.Is(err, ua.StatusBadTimeout) {
		return fmt.Errorf("no answer in %v", timeout)
	}
	if status, coded := errors.AsType[ua.StatusCode](err); coded {
		return statusError(status)
	}
	return err
}

// statusError returns nil for a good status. One that is only uncertain, such
// as a gateway's last value from a PLC that it has lost, is an error.
func statusError(status ua.StatusCode) error {
	const severity, flags = 0xC0000000, 0xFFFF
	if status&severity == 0 {
		return nil
	}
	status &^= flags
	name := fmt.Sprintf("status 0x%08X", uint32(status))
	if known, ok := ua.StatusCodes[status]; ok {
		name = strings.TrimPrefix(known.Name, "Status")
	}
	if hint := advice[status]; hint != "" {
		return fmt.Errorf("%s (%s)", name, hint)
	}
	return errors.New(name)
}
