package config

import "errors"

// Store says where and how the journal and the snapshots are kept.
type Store struct {
	Dir      string `json:"dir"`  // the embedded server's files
	Sync     string `json:"sync"` // always or interval
	Replicas int    `json:"replicas"`
}

func (s *Store) setDefaults() { *s = Store{Dir: "takt-data", Sync: "always", Replicas: 1} }

func (s *Store) validate() error {
	if s.Dir == "" {
		return errors.New("dir: must not be empty")
	}
	return firstError(oneOf("sync", s.Sync, "always", "interval"), between("replicas", s.Replicas, 1, 5))
}
