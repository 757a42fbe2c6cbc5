// Package broker embeds a NATS server, and connects to one as the settings say.
package broker

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/config"
)

// PrivateInbox is for every connection that reads the store. Other users may
// subscribe to the usual _INBOX.>, and the journal passes through the inbox.
func PrivateInbox() nats.Option { return nats.CustomInboxPrefix("_TAKT_INBOX") }

// URL is where clients reach the broker. It may hold a password.
func URL(settings config.NATS) string {
	if settings.URL != "" {
		return settings.URL
	}
	return "nats://" + Reachable(settings.Listen)
}

// Reachable turns an address to listen on into one to dial from this host.
func Reachable(listen string) string {
	host, port, _ := net.SplitHostPort(listen)
	if ip, err := netip.ParseAddr(host); host == "" || err == nil && ip.IsUnspecified() {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port)
}

// Redact removes the credentials from a list of URLs.
func Redact(urls string) string {
	parts := strings.Split(urls, ",")
	shown := parts[:0]
	for i, part := range parts {
		at := strings.LastIndexByte(part, '@')
		switch {
		case at >= 0:
			shown = append(shown, part[at+1:])
		case i+1 < len(parts) && strings.Contains(parts[i+1], "@") && !strings.Contains(parts[i+1], "://"):
			// The comma was inside a password.
		default:
			shown = append(shown, part)
		}
	}
	return strings.Join(shown, ",")
}

// Dial connects with the settings' credentials. Once up, the connection is
// remade for ever. The options in extra come last, and so win.
func Dial(settings config.NATS, extra ...nats.Option) (*nats.Conn, error) {
	options := []nats.Option{
		nats.Name("takt"),
		nats.MaxReconnects(-1),
		nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(250 * time.Millisecond),
		// The defaults take minutes to notice a silent link.
		nats.PingInterval(time.Second),
		nats.MaxPingsOutstanding(3),
		nats.FlusherTimeout(5 * time.Second),
	}
	access, err := accessOptions(settings)
	if err != nil {
		return nil, err
	}
	url := URL(settings)
	conn, err := nats.Connect(url, append(append(options, access...), extra...)...)
	if err != nil {
		if url != Redact(url) && strings.Contains(err.Error(), "parse ") {
			// The parser's error quotes the URL.
			return nil, fmt.Errorf("nats.url: cannot be parsed; percent-encode its password, or use nats.password")
		}
		return nil, fmt.Errorf("connecting to NATS at %s: %w", Redact(url), err)
	}
	return conn, nil
}

func accessOptions(settings config.NATS) (options []nats.Option, err error) {
	if settings.Credentials != "" {
		options = append(options, nats.UserCredentials(settings.Credentials))
	}
	if settings.NKey != "" {
		option, err := nats.NkeyOptionFromSeed(settings.NKey)
		if err != nil {
			return nil, fmt.Errorf("nats.nkey: %w", err)
		}
		options = append(options, option)
	}
	if settings.Token != "" {
		options = append(options, nats.Token(string(settings.Token)))
	}
	if settings.User != "" {
		options = append(options, nats.UserInfo(settings.User, string(settings.Password)))
	}
	if settings.TLS.CA != "" {
		options = append(options, nats.RootCAs(settings.TLS.CA))
	}
	if settings.TLS.Cert != "" {
		options = append(options, nats.ClientCert(settings.TLS.Cert, settings.TLS.Key))
	}
	return options, nil
}
