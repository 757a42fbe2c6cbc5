package broker

import (
	"strings"
	"testing"

	"github.com/takt-control/takt/config"
)

// Only the options are made here: nothing listens.
func TestMQTTBeyondLoopbackNeedsCredentials(t *testing.T) {
	settings := &config.Settings{NATS: config.NATS{Listen: "127.0.0.1:0"}, MQTT: config.MQTT{Listen: ":0"}}
	if _, err := serverOptions(settings); err == nil || !strings.HasPrefix(err.Error(), "mqtt.listen:") {
		t.Errorf("got %v", err)
	}
	settings.NATS.Token = "secret"
	if _, err := serverOptions(settings); err != nil {
		t.Error(err)
	}
}
