// Package opcua reads and writes tags on an OPC UA server.
//
// It polls, and never subscribes: a frozen server keeps its session "connected"
// and its subscriptions silent, which only a request's time-out can show. A
// download to the PLC may change its nodes' namespaces and types, with or without
// ending the session, so it keeps looking them up.
package opcua

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/plc/tag"
)

const (
	// connectTimeouts is how many of a tag's time-outs a new session may take.
	connectTimeouts = 5
	// sessionTimeout is how long the session of a killed takt holds one of a PLC's few places.
	sessionTimeout = 30 * time.Second
	// refusalPause follows a refused password, since quick repeats lock an account.
	refusalPause = 10 * time.Second
	// namespacesLife is how long the server's list of namespaces is trusted.
	namespacesLife = time.Second
	// farewell bounds the closing of a session.
	farewell = 250 * time.Millisecond
)

// Client is a tag.Client; the zero Client is ready.
type Client struct {
	// Of this session.
	session      *opcua.Client // nil unless open
	namespaces   []string
	namespacesAt time.Time              // zero if they are in doubt
	types        map[string]numericType // of the tags written
	mostNodes    int                    // that the server reads in one request

	pace    tag.Pace
	hurried bool
	took    time.Duration // to make the last session; 0 before the first
	refusal error
	retryAt time.Time // after the refusal
}

// Open implements tag.Client.
func (c *Client) Open(t *config.Tag) error {
	if c.session == nil {
		if time.Now().Before(c.retryAt) {
			return c.refusal
		}
		if err := c.connect(t); err != nil {
			failure := tag.Unreachable{Err: fmt.Errorf("connecting to %s: %w", t.Endpoint, err)}
			if isDenial(err) {
				c.refusal, c.retryAt = failure, time.Now().Add(refusalPause)
			}
			return failure
		}
		c.namespacesAt, c.types, c.mostNodes = time.Time{}, map[string]numericType{}, math.MaxInt
	}
	if time.Since(c.namespacesAt) < namespacesLife {
		return nil
	}
	return c.readNamespaces(t)
}

// Hurry implements tag.Client. A password that has never been accepted gets only one more try.
func (c *Client) Hurry(on bool) {
	if on && (!c.hurried || c.took > 0) {
		c.retryAt = time.Time{}
	}
	c.hurried = on
}

func (c *Client) readNamespaces(t *config.Tag) error {
	results, err := c.read(t, &ua.ReadValueID{NodeID: ua.NewNumericNodeID(0, id.Server_NamespaceArray)})
	if err != nil {
		return err
	}
	var namespaces []string
	if value := results[0].Value; value != nil {
		namespaces, _ = value.Value().([]string)
	}
	if !slices.Equal(namespaces, c.namespaces) {
		clear(c.types)
	}
	c.namespaces, c.namespacesAt = namespaces, time.Now()
	return nil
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

// request makes one request. Its error is the server's or the session's: the
// status of each result is for the caller to check.
func (c *Client) request(t *config.Tag, send func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), t.Timeout)
	defer cancel()
	err := send(ctx)
	if err == nil {
		return nil
	}
	if !isTooMuch(err) && !isUnready(err) {
		c.Close()
	}
	return tag.Unreachable{Err: explain(err, t.Timeout)}
}

// resolve finds a node id's namespace, which nsu= gives by its URI.
func (c *Client) resolve(node string) (*ua.NodeID, error) {
	if rest, byURI := strings.CutPrefix(node, "nsu="); byURI {
		uri, name, _ := strings.Cut(rest, ";")
		for index, known := range c.namespaces {
			if known == uri {
				return ua.ParseNodeID(fmt.Sprintf("ns=%d;%s", index, name))
			}
		}
		return nil, fmt.Errorf("the server has no namespace %q; it has %.300q", uri, strings.Join(c.namespaces, " "))
	}
	if !strings.HasPrefix(node, "ns=") {
		node = "ns=0;" + node
	}
	return ua.ParseNodeID(node)
}
