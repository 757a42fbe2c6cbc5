package broker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Cause is the kind of thing that keeps a line from working. It is a metric's label.
type Cause string

// The causes.
const (
	Starting    Cause = "starting"
	Connection  Cause = "connection"
	Unavailable Cause = "jetstream" // it is off, elsewhere, or without a quorum
	Limit       Cause = "limit"     // of the account, the connection or a stream
	Disk        Cause = "disk"      // the server's own storage
	Permission  Cause = "permission"
	Unfit       Cause = "stream_settings"
	Lease       Cause = "lease"
	State       Cause = "stored_state"
	Foreign     Cause = "other_stages" // the line's name is another line's
	Bug         Cause = "bug"
	Other       Cause = "other"
)

// KnownCause keeps another daemon's word from becoming a label, unless it is one of ours.
func KnownCause(cause Cause) Cause {
	if slices.Contains([]Cause{Starting, Connection, Unavailable, Limit, Disk, Permission, Unfit, Lease, State, Foreign, Bug}, cause) {
		return cause
	}
	return Other
}

type trouble struct {
	cause Cause
	error
}

func (t trouble) Unwrap() error { return t.error }

// Errorf is fmt.Errorf for an error whose cause is known.
func Errorf(cause Cause, format string, args ...any) error {
	return trouble{cause, fmt.Errorf(format, args...)}
}

// CauseOf returns what Errorf or Explain has found, or Other.
func CauseOf(err error) Cause {
	t, _ := errors.AsType[trouble](err)
	return cmp.Or(t.cause, Other)
}

// The codes of JetStream's refusals that takt acts on.
const (
	codeAccountFull      = 10002
	codeMaxConsumers     = 10026
	codeNoMemory         = 10028
	codeNoStorage        = 10047
	codeWrongStream      = 10060
	codeStoreFailed      = 10077
	codeMaxBytesRequired = 10113
)

const (
	storeFull   = "the store is full or failing; free some space, or lower store.history_mb"
	noJetStream = "is JetStream enabled for this account? Through a leaf node, set nats.domain"
	noQuorum    = "has the cluster a quorum, and as many servers as store.replicas?"
)

// refusals give the cause of each of JetStream's errors, and the setting behind it.
var refusals = map[jetstream.ErrorCode]struct {
	cause  Cause
	advice string
}{
	codeAccountFull:      {Limit, "the store is full: the account has reached its max_file"},
	10005:                {Unavailable, noQuorum},
	10008:                {Unavailable, noQuorum},
	10023:                {Disk, storeFull},
	codeMaxConsumers:     {Limit, "the limit max_consumers is reached; takt needs one consumer on each line's events"},
	10027:                {Limit, "the account's limit max_streams is reached; takt check says how many are needed"},
	codeNoMemory:         {Limit, "the limit max_memory_store, or the account's max_mem, is reached"},
	10039:                {Unavailable, noJetStream},
	codeNoStorage:        {Disk, "the store is full: the disk, the server's max_file_store or the account's max_file has no more room"},
	10049:                {Disk, storeFull},
	10065:                {Unfit, "another stream has taken one of takt's subjects; takt check names it"},
	10074:                {Unavailable, "store.replicas is above 1, and the server is not in a cluster"},
	10076:                {Unavailable, noJetStream},
	codeStoreFailed:      {Disk, storeFull},
	codeMaxBytesRequired: {Limit, "the account has max_bytes_required, so give the stream a max_bytes"},
	10120:                {Limit, "the account has no JetStream limits for this number of store.replicas"},
	10122:                {Limit, "the account's limit disk_max_stream_bytes is too low"},
}

func codeOf(err error) jetstream.ErrorCode {
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok {
		return refusal.ErrorCode
	}
	return 0
}

// WantsMaxBytes reports whether a stream was refused for having no size.
func WantsMaxBytes(err error) bool { return codeOf(err) == codeMaxBytesRequired }

// LacksMemory reports whether a stream was refused for being in memory.
func LacksMemory(err error) bool { return codeOf(err) == codeNoMemory }

// Explain gives a broker's error its cause, and says what to change.
func Explain(err error) error {
	if err == nil || CauseOf(err) != Other {
		return err
	}
	code := codeOf(err)
	switch refusal, known := refusals[code]; {
	case code == codeStoreFailed && strings.Contains(err.Error(), "maximum"):
		return Errorf(Limit, "%w; the store is full: raise the stream's max_bytes or max_msgs, or lower store.history_mb", err)
	case known:
		return Errorf(refusal.cause, "%w; %s", err, refusal.advice)
	case errors.Is(err, nats.ErrMaxSubscriptionsExceeded):
		return Errorf(Limit, "%w; raise the broker's limit max_subs, to what takt check says", err)
	case errors.Is(err, nats.ErrPermissionViolation), errors.Is(err, nats.ErrAuthorization):
		return Errorf(Permission, "%w", err)
	case errors.Is(err, nats.ErrReconnectBufExceeded):
		// The client has no buffer, and says this of whatever is sent while it reconnects.
		return Errorf(Connection, "%s", strings.ReplaceAll(err.Error(), nats.ErrReconnectBufExceeded.Error(), "not connected to NATS"))
	case errors.Is(err, nats.ErrNoResponders):
		return Errorf(Unavailable, "%w; %s", err, noJetStream)
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, jetstream.ErrNoStreamResponse):
		return Errorf(Unavailable, "%w; JetStream does not answer: %s", err, noQuorum)
	}
	return err
}
