package plc

import (
	"errors"
	"fmt"
	"net"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/controller/internal/plc/modbus"
)

// Failure is the verdict on a tag that could not be reached or used.
func Failure(t *config.Tag, err error) check.Verdict {
	verdict := check.Verdict{Result: check.Fail, Message: fmt.Sprintf("%v: %v", t, err)}
	if _, network := errors.AsType[*net.OpError](err); network && t.Type == config.Modbus {
		verdict.Message += "; check address, and that the device has a connection to spare"
	}
	if errors.Is(err, modbus.ErrPortTaken) {
		verdict.Result = check.Warn
	}
	return verdict
}
