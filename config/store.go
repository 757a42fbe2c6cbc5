package config

import (
	"errors"
	"fmt"
	"time"
)

// minLease leaves time for several renewals within a lease.
const minLease = 200 * time.Millisecond

// Store says where and how the events, the journal and the leases are kept.
type Store struct {
	Dir      string `json:"dir"`  // the embedded server's files
	Sync     string `json:"sync"` // the embedded server's: always or interval
	Replicas int    `json:"replicas"`
	// Lease is how long a silent leader keeps a line; nil leaves it to the daemon.
	Lease     *time.Duration `json:"lease"`
	HistoryMB int            `json:"history_mb"` // journal kept for replay, for each line
	MaxEvents int            `json:"max_events"` // events kept for a line that has no leader
}

func (s *Store) setDefaults() {
	*s = Store{Dir: "takt-data", Sync: "always", Replicas: 1, HistoryMB: 64, MaxEvents: 2_000_000}
}

func (s *Store) validate() error {
	switch {
	case s.Dir == "":
		return errors.New("dir: must not be empty")
	case s.Lease != nil && *s.Lease < minLease:
		return fmt.Errorf("lease: must be at least %v, not %v", minLease, *s.Lease)
	}
	return firstError(
		oneOf("sync", s.Sync, "always", "interval"),
		between("replicas", s.Replicas, 1, 5),
		between("history_mb", s.HistoryMB, 0, 1<<20),
		between("max_events", s.MaxEvents, 1000, 1<<30),
	)
}

func (s *Store) checkRun(nats *NATS) error {
	if s.Replicas > 1 && nats.URL == "" {
		return errors.New("replicas: the embedded server keeps one copy; set nats.url to a cluster")
	}
	return nil
}
