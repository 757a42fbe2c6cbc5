package config

import "errors"

// MQTT configures the embedded server's listener for PLC gateways. Its clients
// authenticate as NATS clients do.
type MQTT struct {
	Listen string `json:"listen"` // empty: no listener
}

func (m *MQTT) validate() error {
	if m.Listen == "" {
		return nil
	}
	return hostPort("listen", m.Listen)
}

func (m *MQTT) checkRun(nats *NATS) error {
	if m.Listen == "" {
		return nil
	}
	if nats.URL != "" {
		return errors.New("listen: needs the embedded server; with nats.url, enable MQTT on that server instead")
	}
	if nats.NKey != "" && nats.ServerConfig == "" {
		return errors.New("listen: an MQTT client cannot present an NKey; use nats.password, or give the gateway a user in nats.server_config")
	}
	listener := *nats
	listener.Listen = m.Listen
	return listener.checkRun()
}
