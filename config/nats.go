package config

import (
	"errors"
	"strings"
)

// NATS says how to reach the broker or, with no URL, how to embed one. The
// credentials are what takt presents, and what an embedded server demands.
type NATS struct {
	URL    string `json:"url"`    // one or more, with commas between; may hold a password
	Listen string `json:"listen"` // the embedded server's address
	// Domain is the JetStream domain, where that is not the connected server's own.
	Domain string `json:"domain"`

	// ServerConfig is the path of a nats-server file for the embedded server,
	// whose users and permissions then replace the single set of credentials.
	ServerConfig string `json:"server_config"`

	Credentials string `json:"credentials"` // path of a .creds file
	NKey        string `json:"nkey"`        // path of an NKey seed file
	Token       Secret `json:"token"`
	User        string `json:"user"`
	Password    Secret `json:"password"`
	TLS         TLS    `json:"tls"`

	// AllowUnauthenticated lets the embedded server listen beyond loopback
	// with no credentials.
	AllowUnauthenticated bool `json:"allow_unauthenticated"`
}

// TLS holds the paths of PEM files.
type TLS struct {
	CA   string `json:"ca"`
	Cert string `json:"cert"`
	Key  string `json:"key"`
	// Verify makes the embedded server demand a certificate signed by CA.
	Verify bool `json:"verify"`
}

func (n *NATS) setDefaults() { n.Listen = "127.0.0.1:4222" }

func (n *NATS) validate() error {
	if n.Password != "" && n.User == "" {
		return errors.New("user: is required with a password")
	}
	if n.URL != "" && n.ServerConfig != "" {
		return errors.New("server_config: is for the embedded server, which url turns off")
	}
	if strings.ContainsAny(n.Domain, ".*> \t\r\n") {
		return errors.New("domain: must be one token of a subject, with no dot, space or wildcard")
	}
	return firstError(hostPort("listen", n.Listen), within("tls", n.TLS.validate()))
}

func (n *NATS) checkRun() error {
	// What a server_config demands is checked when the server reads it.
	if n.URL != "" || n.ServerConfig != "" || n.TLS.Verify || n.Token != "" || n.Password != "" || n.NKey != "" || n.AllowUnauthenticated {
		return nil
	}
	return loopbackOnly(n.Listen)
}

func (t *TLS) validate() error {
	switch {
	case t.Cert != "" && t.Key == "":
		return errors.New("key: is required with cert")
	case t.Key != "" && t.Cert == "":
		return errors.New("cert: is required with key")
	case t.Verify && (t.CA == "" || t.Cert == ""):
		return errors.New("verify: needs ca, cert and key")
	}
	return nil
}
