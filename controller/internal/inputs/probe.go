package inputs

import (
	"context"
	"fmt"
	"slices"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/internal/plc"
)

// Probe reads each of a line's inputs once. The verdicts' subjects follow the line's name.
func Probe(line *config.Line) []check.Verdict {
	m := modelOf(line)
	verdicts := make([]check.Verdict, len(m.inputs))
	plc.Poll(context.Background(), m.tags(), 0, func(poll plc.Readings) {
		for i, reading := range poll.ByTag {
			input := m.inputs[i]
			verdict := check.Verdict{Result: check.OK, Message: fmt.Sprintf("%v holds %.0f", input.Tag, reading.Value)}
			switch reading = vet(input, reading); {
			case reading.Err != nil:
				verdict = plc.Failure(input.Tag, reading.Err)
			case input.Role != config.Running:
			case isUp(input.State, reading.Value):
				verdict.Message += ", which means up"
			default:
				verdict.Message += ", which means down"
			}
			verdict.Subject = "/" + input.Name
			verdicts[i] = verdict
		}
	})
	if warning := m.gap(); warning != "" {
		verdicts = append(verdicts, check.Verdict{Result: check.Warn, Subject: " inputs", Message: warning})
	}
	return verdicts
}

// gap says how the counters and the line's feedback fail to fit, if they do.
func (m *model) gap() string {
	if !m.counts {
		return ""
	}
	last := len(m.line.Stages) - 1
	for last > 0 && m.line.Defaults.Work[last] == 0 {
		last--
	}
	switch stage := &m.line.Stages[last]; {
	case m.line.Feedback == controller.NoFeedback && !m.line.Shadow && len(m.counted) > 0:
		return "with feedback: none, the plan takes no notice of the finished counters"
	case m.line.Feedback != controller.NoFeedback && stage.Inputs.Finished == nil:
		return fmt.Sprintf("stage %s has no finished counter, so unless it sends reports every part will be late; add one, or set feedback: none", stage.Name)
	case m.passage > m.dueIn:
		return fmt.Sprintf("a part takes %v at full speed, which is more than defaults.due_in", m.passage)
	}
	for j := 0; j < last && m.line.Feedback != controller.NoFeedback; j++ {
		stage, next := &m.line.Stages[j], &m.line.Stages[j+1]
		stops := slices.ContainsFunc(next.Actuators(), func(d config.Driven) bool { return d.Actuator.Idle == config.IdleStop })
		if stops && stage.Inputs.Finished == nil && m.line.Defaults.Work[j] > 0 {
			return fmt.Sprintf("stage %s has no finished counter, so the drive of %s is stopped when the first parts reach it; add one, or give that drive idle: next", stage.Name, next.Name)
		}
	}
	return ""
}
