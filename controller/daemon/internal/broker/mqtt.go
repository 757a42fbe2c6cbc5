package broker

import (
	"errors"
	"net"
	"strconv"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/takt-control/takt/config"
)

// addMQTT adds a listener that demands what the NATS one does, TLS included.
func addMQTT(options *server.Options, settings *config.Settings) error {
	listen := settings.MQTT.Listen
	if listen == "" {
		return nil
	}
	if options.MQTT.Port != 0 {
		return errors.New("mqtt.listen: nats.server_config has an MQTT listener already; keep only one")
	}
	options.MQTT.Host, options.MQTT.Port = hostPort(listen)
	options.MQTT.TLSConfig, options.MQTT.TLSMap = options.TLSConfig, options.TLSMap
	options.MQTT.NoAuthUser = options.NoAuthUser
	return checkExposure("mqtt.listen", listen, options, settings.NATS)
}

// MQTTAddress is where gateways reach the server, or "" if they cannot.
func (e *Embedded) MQTTAddress() string {
	state, err := e.server.Varz(nil)
	if err != nil || state.MQTT.Port <= 0 {
		return ""
	}
	return Reachable(net.JoinHostPort(state.MQTT.Host, strconv.Itoa(state.MQTT.Port)))
}
