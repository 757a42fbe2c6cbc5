package drive

import (
	"errors"
	"fmt"
	"math"

	"github.com/simonvetter/modbus"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/check"
)

// fewCounts at the top rate make rounding worth more than half a percent.
const fewCounts = 100

// Probe reads the register, and judges the scale. It writes nothing.
func Probe(s *config.Stage) []check.Verdict {
	a := s.Actuator
	verdicts := []check.Verdict{read(a)}
	add := func(result check.Result, format string, args ...any) {
		verdicts = append(verdicts, check.Verdict{Result: result, Message: fmt.Sprintf(format, args...)})
	}
	top := s.TopRate()
	low, high := limits(a)
	switch counts, fits := toCounts(a, top); {
	case math.IsInf(top, 1):
	case !fits:
		add(check.Fail, "the top rate × scale is %.0f, and the register holds %.0f to %.0f; scale is the counts for a rate of 1", top*a.Scale, low, high)
	case !a.Signed && float64(counts) > high/2:
		add(check.Warn, "the top rate is %d counts, which a drive with a signed reference reads as reverse; if it is signed, say signed: true", counts)
	case len(s.Cost.Levels) == 0 && math.Abs(float64(counts)) < fewCounts:
		add(check.Warn, "the top rate is only %d counts, so rates are rounded coarsely; scale is the counts for a rate of 1", counts)
	}
	return verdicts
}

func read(a *config.Actuator) check.Verdict {
	l := link{settings: a}
	defer l.close()
	if err := l.open(); err != nil {
		return check.Verdict{Result: check.Fail, Message: err.Error() + "; check address, and that the drive has a connection to spare"}
	}
	words, err := l.client.ReadRegisters(uint16(*a.Register), uint16(a.Words), modbus.HOLDING_REGISTER)
	switch {
	case errors.Is(err, modbus.ErrIllegalFunction):
		return check.Verdict{Result: check.Warn, Message: a.Address + " answers, but does not let registers be read, so register could not be checked"}
	case err != nil:
		return check.Verdict{Result: check.Fail, Message: fmt.Sprintf("reading %s: %v", a.Device(), explain(a, err))}
	}
	counts := fromWords(a, words)
	return check.Verdict{Result: check.OK, Message: fmt.Sprintf("%s holds %d, a rate of %.4g; idle: %s; function %d was not tried, as that would write",
		a.Device(), counts, float64(counts)/a.Scale, a.Idle, a.Function)}
}
