package daemon

import (
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/takt-control/takt/controller/daemon/internal/clock"
	"github.com/takt-control/takt/controller/daemon/internal/web"
)

const (
	// peersSubject lies outside takt.>, where any token could be a line's name.
	peersSubject = "takt-peers"
	peerInterval = time.Second
	peerTimeout  = 3 * peerInterval
)

// peer is what a daemon tells the others. It is only advice on sharing the
// load: the leases alone decide who leads.
type peer struct {
	ID      string   `json:"id"`
	Leads   int      `json:"leads"`
	Standby []string `json:"standby"` // the lines that it would take
	heardAt time.Time
}

// peers are the other daemons on the broker.
type peers struct {
	present atomic.Bool

	mu    sync.Mutex
	known map[string]peer
}

func (p *peers) hear(self string, data []byte) {
	heard := peer{heardAt: time.Now()}
	if json.Unmarshal(data, &heard) != nil || heard.ID == "" || heard.ID == self {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.known == nil {
		p.known = map[string]peer{}
	}
	p.known[heard.ID] = heard
	p.present.Store(true)
}

// since forgets the silent peers, and returns those heard after a time.
func (p *peers) since(after time.Time) (fresh []peer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.DeleteFunc(p.known, func(_ string, other peer) bool { return time.Since(other.heardAt) > peerTimeout })
	p.present.Store(len(p.known) > 0)
	for _, other := range p.known {
		if other.heardAt.After(after) {
			fresh = append(fresh, other)
		}
	}
	return fresh
}

// shareLines evens out the lines among the daemons that are set up for them.
func (d *Daemon) shareLines() {
	var settled time.Time // when a peer's count will include the last lines given
	for clock.Sleep(d.ctx, peerInterval) {
		self := peer{ID: d.self.ID}
		var led []*line
		for _, l := range d.allLines() {
			switch l.Standing().Role {
			case web.Leader:
				led = append(led, l)
			case web.Standby:
				self.Standby = append(self.Standby, l.name)
			}
		}
		self.Leads = len(led)
		data, _ := json.Marshal(self)                      // plain fields always encode
		_ = d.link.Load().conn.Publish(peersSubject, data) // the next will do
		// A peer that has missed a beat may be dead, and a line given to it would stand still.
		recent := time.Now().Add(-peerInterval - peerInterval/10)
		if settled.After(recent) {
			recent = settled
		}
		if giveAway(led, d.peers.since(recent)) {
			settled = time.Now().Add(2 * peerInterval)
		}
	}
}

// giveAway hands lines to peers that lead at least two fewer, and reports
// whether there were any.
func giveAway(led []*line, others []peer) bool {
	kept := len(led)
	for _, l := range led {
		var heir *peer
		for i := range others {
			other := &others[i]
			if other.Leads+2 <= kept && (heir == nil || other.Leads < heir.Leads) && slices.Contains(other.Standby, l.name) {
				heir = other
			}
		}
		if heir != nil {
			l.handOver(heir.ID)
			heir.Leads++
			kept--
		}
	}
	return kept < len(led)
}
