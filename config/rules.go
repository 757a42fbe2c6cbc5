package config

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"

	"github.com/takt-control/takt/config/internal/decode"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/wire"
)

// within puts a section's key in front of an error that starts with a key.
func within(section string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s.%w", section, err)
}

func indexed(key string, i int) string { return decode.Indexed(key, i) }

func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

func oneOf[T ~string](key string, value T, choices ...string) error {
	if slices.Contains(choices, string(value)) {
		return nil
	}
	return fmt.Errorf("%s: %s is not a choice; %s", key, text.Quote(string(value)), decode.Suggest(string(value), choices))
}

func between(key string, value, low, high int) error {
	if value < low || value > high {
		return fmt.Errorf("%s: must be from %d to %d, not %d", key, low, high, value)
	}
	return nil
}

func atLeast(key string, value, low int) error {
	if value < low {
		return fmt.Errorf("%s: must be %d or more, not %d", key, low, value)
	}
	return nil
}

// hostPort checks an address to listen on or to dial.
func hostPort(key, address string) error {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("%s: %s is not host:port, such as 127.0.0.1:8080", key, text.Quote(address))
	}
	return nil
}

// validName checks a name that becomes part of NATS subjects and MQTT topics.
func validName(name string) error {
	if name == "" {
		return errors.New("name: is required")
	}
	if err := wire.CheckName(name); err != nil {
		return fmt.Errorf("name: %w, as it becomes part of a NATS subject", err)
	}
	return nil
}

func validWork(work []float64, stages int) error {
	if len(work) != stages {
		return fmt.Errorf("work: must have one number for each of the %d stages, not %d", stages, len(work))
	}
	if j := slices.IndexFunc(work, func(w float64) bool { return w < 0 }); j >= 0 {
		return fmt.Errorf("work[%d]: must be 0 or more, not %g", j, work[j])
	}
	return nil
}
