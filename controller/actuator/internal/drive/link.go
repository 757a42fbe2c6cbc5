package drive

import (
	"errors"
	"fmt"
	"io"
	"log"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/failsafe"
)

// link is a connection that can be remade. The library's own client never
// redials, panics if used before it opens, and dials for a fixed five seconds.
type link struct {
	settings *config.Actuator
	client   *modbus.ModbusClient // nil unless open
	dialling chan dialled         // a dial that has outlasted the timeout
}

type dialled struct {
	client *modbus.ModbusClient
	err    error
}

func (l *link) open() error {
	if l.client != nil {
		return nil
	}
	if l.dialling == nil {
		result := make(chan dialled, 1)
		l.dialling = result
		go failsafe.Guard(func() { result <- dial(l.settings) })()
	}
	select {
	case result := <-l.dialling:
		l.client, l.dialling = result.client, nil
		return result.err
	case <-time.After(l.settings.Timeout):
		return fmt.Errorf("dial tcp %s: no answer in %v", l.settings.Address, l.settings.Timeout)
	}
}

func dial(a *config.Actuator) dialled {
	client, err := modbus.NewClient(&modbus.ClientConfiguration{
		URL: "tcp://" + a.Address, Timeout: a.Timeout,
		Logger: log.New(io.Discard, "", 0), // its default is standard output
	})
	if err == nil {
		err = errors.Join(client.SetUnitId(uint8(a.Unit)), client.Open())
	}
	if err != nil {
		return dialled{err: err}
	}
	return dialled{client: client}
}

// close also disposes of a dial that may yet succeed.
func (l *link) close() {
	if l.client != nil {
		_ = l.client.Close() // nothing is buffered
	}
	if late := l.dialling; late != nil {
		go func() {
			defer failsafe.Catch()
			if result := <-late; result.err == nil {
				_ = result.client.Close()
			}
		}()
	}
	l.client, l.dialling = nil, nil
}
