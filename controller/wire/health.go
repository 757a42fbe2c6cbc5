package wire

import (
	"maps"
	"slices"
	"time"
)

// The states of an ActuatorStatus. More may be added.
const (
	ActuatorOK           = "ok"            // the device has the commanded rate
	ActuatorWaiting      = "waiting"       // nothing has been written yet
	ActuatorFallback     = "fallback"      // commands expired, and the device has the fallback rate
	ActuatorNotFollowing = "not_following" // writes succeed, but the device runs at another rate
	ActuatorContested    = "contested"     // something else is also steering the device
	ActuatorFailing      = "failing"       // the device cannot be written to
	ActuatorSilent       = "silent"        // no agent reports on it
)

// ActuatorStatus is the health of one machine's device.
type ActuatorStatus struct {
	Type     string  `json:"type"` // as in the settings
	Device   string  `json:"device"`
	Host     string  `json:"host,omitempty"` // of the agent; absent if the daemon drives it
	State    string  `json:"state"`
	Message  string  `json:"message,omitempty"` // why, for people
	Rate     float64 `json:"rate"`              // as last written
	Writes   uint64  `json:"writes"`
	Failures uint64  `json:"failures"`
}

// Energy sets what one host's CPU packages, or one GPU, drew beside what the model gives for
// the stages on them, idle power included, over the same span.
type Energy struct {
	Host     string   `json:"host,omitempty"`   // as in ActuatorStatus
	Device   string   `json:"device,omitempty"` // a GPU; absent for CPU packages
	Stages   []string `json:"stages"`           // by MachineKey
	Seconds  float64  `json:"seconds"`
	Measured *float64 `json:"measured"` // joules; nil if the counters cannot be read
	Modelled float64  `json:"modelled"`
	Problem  string   `json:"problem,omitempty"` // why Measured is nil
}

// Health is what an agent says of its devices, once a second.
type Health struct {
	Actuators map[string]ActuatorStatus `json:"actuators"`       // by MachineKey
	Meter     *Meter                    `json:"meter,omitempty"` // of the CPU packages
	// Meters has the actuators that measure their own energy, as GPUs do.
	Meters    map[string]Meter `json:"meters,omitempty"`
	Heartbeat *ActuatorStatus  `json:"heartbeat,omitempty"`
	Inputs    *InputsStatus    `json:"inputs,omitempty"`
}

// Meter is a reading of a host's or a device's energy.
type Meter struct {
	Since   time.Time `json:"since"` // changes when the count starts again
	Seconds float64   `json:"seconds"`
	Joules  float64   `json:"joules"`
	Problem string    `json:"problem,omitempty"` // if set, the rest means nothing
}

// HealthSubject is where agents publish a line's Health.
func HealthSubject(line string) string { return "takt." + line + ".health" }

// DecodeHealth reads and validates an agent's report.
func DecodeHealth(data []byte) (Health, error) { return decode[Health](data) }

// Validate says what is wrong with the report.
func (h Health) Validate() error {
	if h.Actuators == nil {
		return invalid("actuators: missing")
	}
	for stage, actuator := range h.Actuators {
		if CheckName(actuator.State) != nil || !isAmount(actuator.Rate) {
			return invalid("actuators: %.80q needs a state, and a rate between 0 and %g", stage, MaxAmount)
		}
	}
	if h.Heartbeat != nil && CheckName(h.Heartbeat.State) != nil || h.Inputs != nil && CheckName(h.Inputs.State) != nil {
		return invalid("heartbeat and inputs each need a state")
	}
	meters := slices.Collect(maps.Values(h.Meters))
	if h.Meter != nil {
		meters = append(meters, *h.Meter)
	}
	if slices.ContainsFunc(meters, func(m Meter) bool { return !isAmount(m.Seconds) || !isAmount(m.Joules) }) {
		return invalid("meter: seconds and joules must be between 0 and %g", MaxAmount)
	}
	return nil
}
