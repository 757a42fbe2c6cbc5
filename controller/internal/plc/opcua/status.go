package opcua

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gopcua/opcua/ua"
)

// The bits of a status code that are not part of its meaning.
const statusFlags = 0xFFFF

func hasStatus(err error, statuses ...ua.StatusCode) bool {
	status, coded := errors.AsType[ua.StatusCode](err)
	return coded && slices.Contains(statuses, status&^statusFlags)
}

func isDenial(err error) bool {
	return hasStatus(err, ua.StatusBadUserAccessDenied, ua.StatusBadIdentityTokenRejected, ua.StatusBadIdentityTokenInvalid)
}

// isTooMuch reports whether a smaller request may succeed.
func isTooMuch(err error) bool {
	return hasStatus(err, ua.StatusBadTooManyOperations, ua.StatusBadRequestTooLarge, ua.StatusBadResponseTooLarge, ua.StatusBadEncodingLimitsExceeded)
}

// isUnready reports whether a server cannot serve just now, though the session is sound.
func isUnready(err error) bool {
	return hasStatus(err, ua.StatusBadServerHalted, ua.StatusBadOutOfService, ua.StatusBadResourceUnavailable, ua.StatusBadTCPServerTooBusy)
}

// isAltered reports whether a write's good status says that another value holds.
func isAltered(status ua.StatusCode) bool {
	return hasStatus(status, ua.StatusGoodClamped, ua.StatusGoodLocalOverride)
}

func isTimeout(err error) bool {
	timer, timed := errors.AsType[interface {
		error
		Timeout() bool
	}](err)
	return timed && timer.Timeout() || errors.Is(err, ua.StatusBadTimeout)
}

const untrusted = "the server may not trust takt's certificate yet"

// advice names the setting that most often causes a status.
var advice = map[ua.StatusCode]string{
	ua.StatusBadNodeIDUnknown:         "the server has no such node; check its namespace, and any quotes in its name",
	ua.StatusBadAttributeIDInvalid:    "the node is not a variable",
	ua.StatusBadNotWritable:           "the node is read-only; if the server has a method for it, as PackML has SetMachSpeed, name that in method",
	ua.StatusBadUserAccessDenied:      "check user and password, and that user's rights",
	ua.StatusBadIdentityTokenRejected: "check user and password",
	ua.StatusBadIdentityTokenInvalid:  "check user and password",
	ua.StatusBadSecurityChecksFailed:  untrusted,
	ua.StatusBadCertificateUntrusted:  "the server does not trust takt's certificate yet",
	ua.StatusBadOutOfRange:            "check scale",
	ua.StatusBadMethodInvalid:         "node must be the object that has the method",
	ua.StatusBadTooManySessions:       "the server has no session to spare",
}

// explain words an error for people.
func explain(err error, timeout time.Duration) error {
	if isTimeout(err) {
		return fmt.Errorf("no answer in %v", timeout)
	}
	if status, coded := errors.AsType[ua.StatusCode](err); coded {
		return namedStatus{status}
	}
	return err
}

// statusError returns nil for a good status. One that is only uncertain, such
// as a gateway's last value from a PLC that it has lost, is an error.
func statusError(status ua.StatusCode) error {
	const severity = 0xC0000000
	if status&severity == 0 {
		return nil
	}
	return namedStatus{status}
}

// namedStatus words a status code by its name in the standard, which servers' manuals use.
type namedStatus struct{ code ua.StatusCode }

func (n namedStatus) Unwrap() error { return n.code }

func (n namedStatus) Error() string {
	status := n.code &^ statusFlags
	name := fmt.Sprintf("status 0x%08X", uint32(status))
	if known, ok := ua.StatusCodes[status]; ok {
		name = strings.TrimPrefix(known.Name, "Status")
	}
	if hint := advice[status]; hint != "" {
		return fmt.Sprintf("%s (%s)", name, hint)
	}
	return name
}
