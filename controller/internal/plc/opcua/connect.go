package opcua

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/ua"
	"github.com/gopcua/opcua/uacp"
	"github.com/gopcua/opcua/uasc"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/failsafe"
)

// errExpired is the library's loss of a channel that has just been opened.
//
// It times a token's expiry by the server's clock, and then discards the channel
// whose id equals the token's. So it is deaf to a server whose clock is behind
// and whose two ids agree, as open62541's do. A renewal gives the token another id.
var errExpired = errors.New("the channel expired at once, since the server's clock is behind this host's; set its clock")

// discovery is what a server tells anyone.
type discovery struct {
	endpoints []*ua.EndpointDescription
	expires   bool // its channels must be renewed at once
}

// connect makes a session, which takes two connections.
func (c *Client) connect(t *config.Tag) error {
	toDiscover, toLogIn := connectTimeouts*t.Timeout, connectTimeouts*t.Timeout
	if c.hurried { // a lost frame must leave time for other tries
		if toDiscover = min(toDiscover, t.Timeout+2*c.took); c.took > 0 {
			toLogIn = toDiscover
		}
	}
	c.pace.Retry()
	began := time.Now()
	found, err := discover(t.Endpoint, toDiscover)
	if err != nil {
		return explain(err, toDiscover)
	}
	took, chained := time.Since(began), slices.ContainsFunc(found.endpoints, hasChain)
	options, settings, err := secure(&t.OPCUAServer, found.endpoints)
	if err != nil {
		return err
	}
	// The address is the one in the settings: servers often advertise a name that only they know.
	session, err := opcua.NewClient(t.Endpoint, append(options, opcua.RequestTimeout(toLogIn))...)
	if err != nil {
		return err
	}
	c.pace.Next()
	began = time.Now()
	if err = logIn(session, settings, found.expires, toLogIn); err == nil {
		c.session, c.took = session, took+time.Since(began)
		return nil
	}
	hangUp(session)
	secured, plain := t.Security != config.NoSecurity, explain(err, toLogIn)
	switch {
	case chained && (secured && isTimeout(err) || errors.Is(err, errSignature) || strings.Contains(err.Error(), "x509: trailing data")):
		return fmt.Errorf("%w (the server sends a chain of certificates, and takt can use only a single one; give the server its own alone, without its issuers')", plain)
	case secured && errors.Is(err, io.EOF):
		return fmt.Errorf("the server hung up (%s)", untrusted)
	}
	return plain
}

func hasChain(endpoint *ua.EndpointDescription) bool {
	chain, _ := x509.ParseCertificates(endpoint.ServerCertificate)
	return len(chain) > 1
}

// discover uses a bare channel, since the library's client hides why an answer was dropped.
func discover(endpoint string, limit time.Duration) (found discovery, err error) {
	defer survive(&err)
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	conn, err := uacp.Dial(ctx, endpoint)
	if err != nil {
		return found, err
	}
	defer func() { _ = conn.Close() }()
	settings, dropped := opcua.DefaultClientConfig(), make(chan error, 1)
	settings.RequestTimeout = limit
	channel, err := uasc.NewSecureChannel(endpoint, conn, settings, dropped)
	if err == nil {
		err = channel.Open(ctx)
	}
	if err != nil {
		return found, err
	}
	defer func() { _ = channel.Close() }()
	if found.endpoints, err = askEndpoints(ctx, channel, dropped); errors.Is(err, errExpired) {
		if found.expires = true; channel.Renew(ctx) == nil {
			found.endpoints, err = askEndpoints(ctx, channel, dropped)
		}
	}
	return found, err
}

func askEndpoints(ctx context.Context, channel *uasc.SecureChannel, dropped <-chan error) (endpoints []*ua.EndpointDescription, err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go failsafe.Guard(func() {
		select {
		case err := <-dropped:
			if strings.Contains(err.Error(), "unable to find instance") { // the library has no value for it
				cancel(errExpired)
			}
		case <-ctx.Done():
		}
	})()
	err = channel.SendRequest(ctx, &ua.GetEndpointsRequest{EndpointURL: channel.LocalEndpoint()}, nil, func(response ua.Response) error {
		answer, matches := response.(*ua.GetEndpointsResponse)
		if !matches {
			return errAnswer
		}
		endpoints = answer.Endpoints
		return nil
	})
	if errors.Is(err, context.Canceled) {
		err = context.Cause(ctx)
	}
	return endpoints, err
}

var errSignature = errors.New("the server's signature of the session cannot be verified")

// logIn takes the steps of the library's Connect one by one, so that it can renew the channel between them.
func logIn(client *opcua.Client, settings *uasc.SessionConfig, renew bool, limit time.Duration) (err error) {
	defer survive(&err)
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	if err = client.Dial(ctx); err == nil && renew {
		err = client.SecureChannel().Renew(ctx)
	}
	if err != nil {
		return err
	}
	switch session, err := client.CreateSession(ctx, settings); {
	case err != nil:
		return err
	case session == nil:
		return errSignature
	default:
		return client.ActivateSession(ctx, session)
	}
}

// survive makes an error of the library's panic at an answer that it does not expect. It must be deferred.
func survive(err *error) {
	if fault := recover(); fault != nil {
		*err = fmt.Errorf("the server's answer cannot be used: %v", fault)
	}
}
