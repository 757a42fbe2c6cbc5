package drive

import (
	"errors"
	"fmt"
	"math"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/controller/actuator/internal/device"
	"github.com/takt-control/takt/controller/internal/plc"
	"github.com/takt-control/takt/controller/internal/plc/tag"
)

// fewCounts at the top rate make rounding worth more than half a percent.
const fewCounts = 100

// probe reads the tag, and judges the scale.
func probe(spec device.Spec) []check.Verdict {
	a := spec.Actuator
	verdict, holds := probeOutput(a.Tag(), func(value float64) string {
		if a.Scale == 0 {
			return "; idle: " + a.Idle
		}
		return fmt.Sprintf(", a rate of %.4g; idle: %s", value/a.Scale, a.Idle)
	})
	verdicts := []check.Verdict{verdict}
	add := func(result check.Result, format string, args ...any) {
		verdicts = append(verdicts, check.Verdict{Result: result, Message: fmt.Sprintf(format, args...)})
	}
	if a.Type == config.Modbus && a.Unit == 0 {
		add(check.Warn, "a gateway to a serial bus passes unit 0 on as a broadcast, which every drive there obeys; use it only if the address is the drive's own")
	}
	top := spec.Setting(spec.Stage.TopRate())
	switch counts, fits := holds.Fit(top); {
	case math.IsInf(top, 0) || holds.Name == "":
	case !fits:
		add(check.Fail, "the top rate comes to %.0f, and the %s holds %.0f to %.0f; scale is the counts for a rate of 1", top, holds.Name, holds.Low, holds.High)
	case a.Type == config.Modbus && holds.Low == 0 && counts > holds.High/2:
		add(check.Warn, "the top rate is %.0f counts, which a drive with a signed reference reads as reverse; if it is signed, say signed: true", counts)
	case holds.Whole && len(spec.Stage.Cost.Levels) == 0 && math.Abs(counts) < fewCounts:
		add(check.Warn, "the top rate is only %.0f counts, so rates are rounded coarsely; scale is the counts for a rate of 1", counts)
	}
	return verdicts
}

// ProbeHeartbeat says whether a heartbeat could be written. It writes nothing.
func ProbeHeartbeat(t *config.Tag) check.Verdict {
	verdict, _ := probeOutput(t, func(float64) string { return "" })
	return verdict
}

// probeOutput returns a zero Range if it could not learn the tag's.
func probeOutput(t *config.Tag, meaning func(value float64) string) (check.Verdict, tag.Range) {
	conn := plc.Share(t)
	defer conn.Close()
	var holds tag.Range
	if err := conn.Use(func(client tag.Client) (err error) {
		holds, err = client.Range(t)
		return err
	}); err != nil {
		return plc.Failure(t, err), holds
	}
	untried := fmt.Sprintf("function %d was not tried, as that would write", t.Function)
	if t.Type == config.OPCUA || t.Table == config.Coils {
		untried = fmt.Sprintf("the %s was not written to", holds.Name)
	}
	switch reading := conn.Read([]*config.Tag{t})[0]; {
	case t.Method != "" && errors.Is(reading.Err, tag.ErrWriteOnly):
		return check.Verdict{Result: check.OK, Message: fmt.Sprintf("%v takes one %s; it was not called", t, holds.Name)}, holds
	case errors.Is(reading.Err, tag.ErrWriteOnly):
		return check.Verdict{Result: check.Warn, Message: reading.Err.Error()}, holds
	case reading.Err != nil:
		return plc.Failure(t, reading.Err), holds
	default:
		return check.Verdict{Result: check.OK, Message: fmt.Sprintf("%v holds %s%s; %s", t, format(reading.Value), meaning(reading.Value), untried)}, holds
	}
}
