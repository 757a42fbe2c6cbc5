package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
)

// HTTP configures the dashboard, the metrics and the health checks.
type HTTP struct {
	Listen   string `json:"listen"` // empty: no HTTP server
	User     string `json:"user"`   // with Password: basic authentication
	Password Secret `json:"password"`
	Token    Secret `json:"token"` // a bearer token

	// AllowUnauthenticated lets it listen beyond loopback with no credentials.
	AllowUnauthenticated bool `json:"allow_unauthenticated"`
}

func (h *HTTP) setDefaults() { h.Listen = "127.0.0.1:8080" }

func (h *HTTP) validate() error {
	switch {
	case h.Password != "" && h.User == "":
		return errors.New("user: is required with a password")
	case h.Listen == "":
		return nil
	}
	return hostPort("listen", h.Listen)
}

func (h *HTTP) checkRun() error {
	if h.Listen == "" || h.Token != "" || h.Password != "" || h.AllowUnauthenticated {
		return nil
	}
	return loopbackOnly(h.Listen)
}

// IsLoopback reports whether a host, with or without a port, can only be this one.
func IsLoopback(address string) bool {
	if host, _, err := net.SplitHostPort(address); err == nil {
		address = host
	}
	ip, err := netip.ParseAddr(strings.Trim(address, "[]"))
	return address == "localhost" || err == nil && ip.IsLoopback()
}

// loopbackOnly checks the address of a listener that has no authentication.
func loopbackOnly(listen string) error {
	if IsLoopback(listen) {
		return nil
	}
	return fmt.Errorf("listen: %q is reachable from other hosts; set credentials, or allow_unauthenticated: true", listen)
}
