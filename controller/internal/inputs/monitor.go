package inputs

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/takt-control/takt/controller/internal/plc"
	"github.com/takt-control/takt/controller/internal/plc/tag"
	"github.com/takt-control/takt/controller/wire"
)

// grace is how long a fault may last before the line is sped up for it. One lost frame is none.
const grace = time.Second

// monitor holds the newest samples, and says how the inputs are doing. It is safe for concurrent use.
type monitor struct {
	settings *model
	changes  chan struct{}

	mu       sync.Mutex
	samples  []sample
	readAt   []time.Time // of each input's last good reading, or else the start
	storedAt time.Time   // when the ledger was last known to be stored, or else the start
	storeErr error
	current  bool // a ledger has had readings
	parts    map[string]int
	doubt    string
	told     wire.InputsStatus // as of the last change
}

func newMonitor(m *model) *monitor {
	now := time.Now()
	return &monitor{
		settings: m, changes: make(chan struct{}, 1),
		samples: make([]sample, len(m.inputs)), readAt: slices.Repeat([]time.Time{now}, len(m.inputs)), storedAt: now,
	}
}

// Changes tells when the Status has a new state, or has changed as to full speed.
func (m *monitor) Changes() <-chan struct{} { return m.changes }

func (m *monitor) update(change func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change()
	if now := m.verdict(); now.State != m.told.State || now.FullSpeed != m.told.FullSpeed {
		m.told = now
		select {
		case m.changes <- struct{}{}:
		default:
		}
	}
}

func (m *monitor) notePoll(poll plc.Readings) {
	m.update(func() {
		for i, reading := range poll.ByTag {
			if m.samples[i] = (sample{vet(m.settings.inputs[i], reading), poll.Began}); m.samples[i].Err == nil {
				m.readAt[i] = poll.Began
			}
		}
	})
}

func (m *monitor) noteStore(err error) { m.update(func() { m.storeErr = err }) }

func (m *monitor) noteLedger(l *ledger) {
	parts := make(map[string]int, len(l.Queues))
	for _, q := range l.Queues {
		parts[q.Stage] = q.Parts.count()
	}
	m.update(func() {
		m.current, m.parts, m.doubt = m.current || l.current, parts, l.doubt()
		m.storeErr, m.storedAt = nil, time.Now()
	})
}

func (m *monitor) newest() []sample {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.samples)
}

// verdict is the worst state that applies.
func (m *monitor) verdict() wire.InputsStatus {
	if m.storeErr != nil && time.Since(m.storedAt) >= grace {
		return wire.InputsStatus{State: wire.InputsFailing, Message: "the counts cannot be stored: " + m.storeErr.Error(), FullSpeed: m.settings.counts}
	}
	status := wire.InputsStatus{State: wire.InputsOK}
	for i, input := range m.settings.inputs {
		switch s := m.samples[i]; {
		case s.Err != nil && time.Since(m.readAt[i]) >= grace:
			status = wire.InputsStatus{State: wire.InputsUnreadable, Message: fmt.Sprintf("%s cannot be read: %v", input.Name, s.Err), FullSpeed: input.Counter != nil}
			if status.FullSpeed {
				return status
			}
		case status.State == wire.InputsOK && (!m.current || s.Err != nil && m.told.State != wire.InputsOK):
			status.State = wire.InputsWaiting
		}
	}
	if m.doubt != "" {
		return wire.InputsStatus{State: wire.InputsMismatch, Message: "the counts do not add up: " + m.doubt + "; takt recount puts them right", FullSpeed: true}
	}
	return status
}

// Status touches no device.
func (m *monitor) Status() wire.InputsStatus {
	m.mu.Lock()
	defer m.mu.Unlock()
	status := m.verdict()
	status.Parts = m.parts
	for i, input := range m.settings.inputs {
		if s := m.samples[i]; !s.began.IsZero() {
			status.Tags = append(status.Tags, tag.Status(input.Name, input.Tag, s.Reading))
		}
	}
	return status
}
