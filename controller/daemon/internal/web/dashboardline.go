package web

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

// What a page is sent does not grow with the number of pending tasks.
const (
	shownTasks = 256
	shownCells = 2048 // tasks × stages
	shownRisks = 6
	keptExits  = 128
	// searchedCells bounds the search for tasks at risk beyond those shown.
	searchedCells = 100_000
	searchLife    = 5 * time.Second
	// watchLife is how long a line's notices are followed after its last viewer has gone.
	watchLife = time.Minute
)

// lineDetail is a line as its page draws it. Instants are Unix seconds, since
// a browser would round RFC 3339 to the millisecond.
type lineDetail struct {
	lineSummary
	At    float64       `json:"at"`
	Tasks []shownTask   `json:"tasks,omitempty"` // the first that are pending
	Risks []shownTask   `json:"risks,omitempty"` // the first that are at risk
	Exits []wire.Notice `json:"exits,omitempty"` // the last done notices
	// Closed has the times outside the shifts, around now.
	Closed [][2]float64 `json:"closed,omitempty"`
	Setups []setupTimes `json:"setups,omitempty"` // for each stage
}

type setupTimes struct {
	Setup      float64 `json:"setup"`
	Changeover float64 `json:"changeover"`
}

type shownTask struct {
	ID       string     `json:"id"`
	Stage    string     `json:"stage"`
	Family   string     `json:"family,omitempty"`
	Arrival  float64    `json:"arrival"`
	Deadline float64    `json:"deadline"`
	Start    []*float64 `json:"start"`
	Finish   []*float64 `json:"finish"`
	Rate     []float64  `json:"rate"`
	Machines []*string  `json:"machines,omitempty"`
	Price    float64    `json:"price"`
	Risk     string     `json:"risk,omitempty"`
}

// watch follows a line while some page shows it. It hears the notices over
// NATS, so that a standby's page is as full as the leader's.
type watch struct {
	line     Line
	expiry   *time.Timer
	latest   cached[*lineDetail]
	farRisks cached[[]shownTask]
	shifts   shifts // guarded by latest

	mu             sync.Mutex
	subscription   *nats.Subscription
	ended          bool
	exits, notices []wire.Notice
}

func (b *dashboard) watch(l Line) *watch {
	b.mu.Lock()
	defer b.mu.Unlock()
	if w := b.watches[l]; w != nil {
		w.expiry.Reset(watchLife)
		return w
	}
	w := &watch{line: l, notices: l.Notices()}
	w.expiry = time.AfterFunc(watchLife, func() {
		defer failsafe.Catch()
		b.mu.Lock()
		defer b.mu.Unlock()
		if b.watches[l] == w {
			delete(b.watches, l)
		}
		w.end()
	})
	b.watches[l] = w
	return w
}

func (w *watch) end() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.ended = true
	_ = w.subscription.Unsubscribe() // it may be nil, or gone with its connection
}

func (w *watch) hear(notice wire.Notice) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if notice.Kind == wire.NoticeDone {
		w.exits = KeepLast(w.exits, notice, keptExits)
	} else if notice.Kind != wire.NoticeStored {
		w.notices = KeepLast(w.notices, notice, KeptNotices)
	}
}

// heard also subscribes, at first and whenever the connection has been replaced.
func (w *watch) heard() (exits, notices []wire.Notice) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.ended && !w.subscription.IsValid() {
		w.subscription, _ = w.line.FollowNotices(w.hear) // the next call tries again
	}
	return slices.Clone(w.exits), slices.Clone(w.notices)
}

func (w *watch) detail(ctx context.Context) *lineDetail {
	return w.latest.get(detailLife, func() *lineDetail {
		ctx, cancel := context.WithTimeout(ctx, viewPatience)
		defer cancel()
		d := &lineDetail{lineSummary: summarise(ctx, w.line), At: unixSeconds(time.Now())}
		if d.Exits, d.Notices = w.heard(); d.Status == nil {
			return d
		}
		stages := max(1, len(d.Status.Stages))
		plan, err := w.line.Plan(ctx, wire.PlanRequest{Limit: min(shownTasks, shownCells/stages)})
		if err != nil {
			d.Status, d.Problem = nil, "its leader does not answer"
			return d
		}
		d.At, d.Risks = unixSeconds(plan.At), appendRisks(nil, plan.Tasks)
		cfg := w.line.Config()
		d.Closed = w.shifts.closedAround(cfg.Calendar, plan.At)
		for j := range cfg.Stages {
			d.Setups = append(d.Setups, setupTimes{cfg.Stages[j].Setup, cfg.Stages[j].Changeover})
		}
		for i := range plan.Tasks {
			d.Tasks = append(d.Tasks, show(&plan.Tasks[i]))
		}
		if plan.NextOffset > 0 && len(d.Risks) == 0 && d.Status.AtRisk > 0 {
			d.Risks = w.farRisks.get(searchLife, func() []shownTask { return w.searchRisks(ctx, plan.NextOffset, searchedCells/stages) })
		}
		return d
	})
}

// searchRisks reads a page at a time, so that the line steps in between. It
// stops at the first page that has any task at risk.
func (w *watch) searchRisks(ctx context.Context, offset, end int) (risks []shownTask) {
	for offset > 0 && offset < end && len(risks) == 0 {
		plan, err := w.line.Plan(ctx, wire.PlanRequest{Offset: offset, Limit: wire.MaxPlanPage})
		if err != nil {
			break
		}
		risks, offset = appendRisks(risks, plan.Tasks), plan.NextOffset
	}
	return risks
}

func appendRisks(risks []shownTask, tasks []wire.PlannedTask) []shownTask {
	for i := range tasks {
		if tasks[i].Risk != "" && len(risks) < shownRisks {
			risks = append(risks, show(&tasks[i]))
		}
	}
	return risks
}

func show(t *wire.PlannedTask) shownTask {
	instants := func(times []*time.Time) []*float64 {
		seconds := make([]*float64, len(times))
		for j, at := range times {
			if at != nil {
				seconds[j] = new(unixSeconds(*at))
			}
		}
		return seconds
	}
	return shownTask{
		ID: t.ID, Stage: t.Stage, Family: t.Family, Arrival: unixSeconds(t.Arrival), Deadline: unixSeconds(t.Deadline),
		Start: instants(t.Starts), Finish: instants(t.VirtualDeadlines), Rate: t.Rates, Machines: t.Machines, Price: t.Price, Risk: t.Risk,
	}
}

func unixSeconds(t time.Time) float64 { return float64(t.UnixMicro()) / 1e6 }
