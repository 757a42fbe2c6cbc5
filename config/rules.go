package config

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"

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

func indexed(key string, i int) string { return key + "[" + strconv.Itoa(i) + "]" }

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
	return fmt.Errorf("%s: %s is not a choice; %s", key, text.Quote(string(value)), suggest(string(value), choices))
}

func between(key string, value, low, high int) error {
	if value < low || value > high {
		return fmt.Errorf("%s: must be from %d to %d, not %d", key, low, high, value)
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

// suggest names the choice that was probably meant, or else all of them.
func suggest(given string, choices []string) string {
	if meant, ok := text.Nearest(given, choices); ok {
		return fmt.Sprintf("did you mean %q?", meant)
	}
	return "use one of: " + text.List(choices)
}
