package broker

import (
	"crypto/tls"
	"errors"
	"fmt"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/config"
)

// secure makes the embedded server demand the credentials that takt itself
// presents, unless a server file has said who may connect.
func secure(options *server.Options, settings config.NATS) error {
	if settings.TLS.Cert != "" {
		tlsOptions := server.TLSConfigOpts{
			CertFile: settings.TLS.Cert, KeyFile: settings.TLS.Key, CaFile: settings.TLS.CA, Verify: settings.TLS.Verify,
			MinVersion: tls.VersionTLS12,
		}
		var err error
		if options.TLSConfig, err = server.GenTLSConfig(&tlsOptions); err != nil {
			return fmt.Errorf("nats.tls: %w", err)
		}
		options.TLSVerify = settings.TLS.Verify
	}
	switch {
	case demandsCredentials(options):
	case settings.Credentials != "":
		return errors.New("nats.credentials: the embedded server can check these only with an operator in nats.server_config")
	case settings.NKey != "":
		option, err := nats.NkeyOptionFromSeed(settings.NKey)
		var seeded nats.Options
		if err == nil {
			err = option(&seeded)
		}
		if err != nil {
			return fmt.Errorf("nats.nkey: %w", err)
		}
		options.Nkeys = []*server.NkeyUser{{Nkey: seeded.Nkey}}
	case settings.Password != "":
		options.Username, options.Password = settings.User, string(settings.Password)
	case settings.Token != "":
		options.Authorization = string(settings.Token)
	}
	return checkExposure("nats.listen", settings.Listen, options, settings)
}

// checkExposure refuses a listener that anyone on the network could use.
func checkExposure(key, listen string, options *server.Options, settings config.NATS) error {
	host, _ := hostPort(listen)
	open := !demandsCredentials(options) || options.NoAuthUser != ""
	if open && !options.TLSVerify && !settings.AllowUnauthenticated && !config.IsLoopback(host) {
		return fmt.Errorf("%s: %q is reachable from other hosts, and clients need no credentials; demand some, or set allow_unauthenticated: true", key, listen)
	}
	return nil
}

func demandsCredentials(o *server.Options) bool {
	return len(o.Users)+len(o.Nkeys)+len(o.TrustedOperators) > 0 || o.Password != "" || o.Authorization != ""
}
