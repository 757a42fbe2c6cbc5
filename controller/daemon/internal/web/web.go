// Package web serves a daemon's probes, metrics and dashboard. It sees the
// daemon only through Daemon and Line, by which it can change nothing.
package web

import (
	"context"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

// Daemon is what is shown. Its methods, and a Line's, may be called from any goroutine.
type Daemon interface {
	Name() string
	Version() string
	// Problems says why the daemon is not ready.
	Problems() []string
	// ReloadProblem says what the last reload left undone, if anything.
	ReloadProblem() string
	Connected() bool
	// BrokerErrors counts the errors from the broker, of which the log has a sample.
	BrokerErrors() uint64
	// Lines are in order of name. A line compares equal to itself until it is removed.
	Lines() []Line
}

// Line is a daemon's part in one line.
type Line interface {
	Name() string
	Standing() Standing
	// Status and Plan ask the line's leader, which may be another daemon, until ctx ends.
	Status(ctx context.Context) (wire.Status, error)
	Plan(ctx context.Context, page wire.PlanRequest) (wire.Plan, error)
	// OwnStatus reports false unless this daemon leads the line, and the line answers.
	OwnStatus(ctx context.Context) (wire.Status, bool)
	// Notices are the last that this daemon gave, oldest first, without the done ones.
	Notices() []wire.Notice
	// FollowNotices hears the leader's notices until the connection is replaced.
	FollowNotices(hear func(wire.Notice)) (*nats.Subscription, error)
	// Config is this daemon's settings of the line, and must not be changed.
	Config() *controller.Config
	// StepTimes is the histogram that NewStepTimes made for the line.
	StepTimes() prometheus.Metric
}

// Role is a daemon's part in a line.
type Role string

// The roles.
const (
	Leader  Role = "leader"
	Standby Role = "standby" // another daemon leads
	Waiting Role = "waiting" // for the broker, the lease or the store
	Blocked Role = "blocked" // until a person mends the store or the settings
)

// Standing is how a line stands with a daemon.
type Standing struct {
	Role    Role
	Leader  string // a daemon's name, if known
	Problem string // why the line is not ready, if it is not
	Cause   string // the kind of Problem, from a fixed list
}

// KeptNotices is how many notices a line's page shows.
const KeptNotices = 50

// KeepLast appends item, and drops the oldest beyond most.
func KeepLast[T any](list []T, item T, most int) []T {
	return append(list[max(0, len(list)+1-most):], item)
}

// forEachLine visits the lines side by side, so that a slow one delays no other.
func forEachLine(lines []Line, visit func(i int, l Line)) {
	var visits sync.WaitGroup
	for i, l := range lines {
		visits.Go(failsafe.Guard(func() { visit(i, l) }))
	}
	visits.Wait()
}
