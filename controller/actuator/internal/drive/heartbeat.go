package drive

import (
	"math"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/actuator/internal/device"
)

type heartbeat struct {
	output
	count float64
}

// NewHeartbeat returns a device that counts at each repeat, while its rate is not 0.
func NewHeartbeat(t *config.Tag, show func(write string)) device.Device {
	return &heartbeat{output: newOutput(t, show)}
}

func (h *heartbeat) Set(rate float64, repeat bool) (wrote bool, err error) {
	if rate == 0 || !repeat || h.show != nil && h.count > 0 { // a dry run shows one beat
		return false, nil
	}
	// A PLC's INT holds the count, whether or not the settings say that it is signed.
	h.count = math.Mod(h.count+1, min(h.holds.High, math.MaxInt16)+1)
	err = h.write(h.count)
	return err == nil, err
}
