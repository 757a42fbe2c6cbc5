// Package wire holds the NATS subjects and JSON messages by which a plant and
// takt talk. It needs only the standard library. Instants are RFC 3339, spans
// are seconds, and unknown fields are ignored.
package wire

import (
	"fmt"
	"regexp"
)

// The last token of an event's subject.
const (
	EventArrival = "arrival"
	EventReport  = "report"
	EventUpdate  = "update"
	EventCancel  = "cancel"
	EventStage   = "stage"
)

// The last token of a request's subject.
const (
	RequestSubmit = "submit"
	RequestQuote  = "quote"
	RequestPlan   = "plan"
	RequestStatus = "status"
)

// ServiceName is what each line's leader is called in NATS service discovery.
const ServiceName = "takt"

// Any stands for every line, stage, machine or kind in a subject to subscribe to.
const Any = "*"

// EventSubject is where a plant publishes one kind of event.
func EventSubject(line, kind string) string { return "takt." + line + ".event." + kind }

// RequestSubject is where a line's leader answers one kind of request.
func RequestSubject(line, kind string) string { return "takt." + line + ".request." + kind }

// CommandSubject is where the commands of a stage with one machine are published.
func CommandSubject(line, stage string) string { return "takt." + line + ".command." + stage }

// MachineCommandSubject is where a machine's commands are published. machine is
// "" where the stage has only one.
func MachineCommandSubject(line, stage, machine string) string {
	return CommandSubject(line, MachineKey(stage, machine))
}

// AllCommandsSubject matches the commands of all of a line's stages and machines.
func AllCommandsSubject(line string) string { return CommandSubject(line, ">") }

// MachineKey names a machine within its line: STAGE.MACHINE, or just STAGE for
// a machine of "", which stands for a stage's only one.
func MachineKey(stage, machine string) string {
	if machine == "" {
		return stage
	}
	return stage + "." + machine
}

// NoticeSubject is where a line's notices are published.
func NoticeSubject(line string) string { return "takt." + line + ".notice" }

var namePattern = regexp.MustCompile(fmt.Sprintf(`^[A-Za-z0-9_-]{1,%d}$`, MaxNameBytes))

// CheckName says why name cannot be a line's, a stage's or a machine's token in a subject.
func CheckName(name string) error {
	if !namePattern.MatchString(name) {
		return fmt.Errorf("%.80q is not a name: use 1 to %d of A-Z, a-z, 0-9, _ and -", name, MaxNameBytes)
	}
	return nil
}
