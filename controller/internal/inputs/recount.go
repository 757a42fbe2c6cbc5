package inputs

import (
	"fmt"
	"slices"
	"time"

	"github.com/takt-control/takt/controller/wire"
)

// recount makes the queues as long as a person has found them.
func (l *ledger) recount(found wire.Recount, now time.Time) error {
	var stages []string
	for _, q := range l.Queues {
		stages = append(stages, q.Stage)
	}
	for stage := range found.Parts {
		if !slices.Contains(stages, stage) {
			return &wire.Error{Code: wire.CodeInvalid, Message: fmt.Sprintf(
				"parts: %.80q is no stage with a finished counter; count its parts with the next of %q", stage, stages)}
		}
	}
	renumber := false // a part that is added must not have older ones behind it
	for k, q := range slices.Backward(l.Queues) {
		wanted, named := found.Parts[q.Stage]
		if !named && !found.Empty {
			wanted = q.Parts.count()
		}
		surplus := q.Parts.count() - wanted
		if renumber {
			surplus = q.Parts.count()
		}
		l.send(move{Kind: moveScrap, Parts: q.Parts.takeOldest(surplus)})
		if missing := wanted - q.Parts.count(); missing > 0 {
			added := parts{{l.Numbered + 1, missing}}
			l.Numbered += uint64(missing)
			l.send(move{Kind: moveArrive, Parts: added, At: now.Add(-l.dueIn / 2)})
			l.sendPassed(l.Queues[:k], added)
			q.Parts.add(added...)
			renumber = true
		}
		q.Stalled, q.waitingSince = false, now
	}
	for _, c := range l.Counters {
		c.Unplaced = 0
	}
	l.endMismatch()
	return nil
}
