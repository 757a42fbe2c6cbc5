// Package ids remembers the tasks that have left a line, in about 40 bytes each.
package ids

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/takt-control/takt/controller/internal/codec"
)

// Outcome is how a task left.
type Outcome uint8

// The outcomes. They are stored, so their values stay as they are.
const (
	Unknown Outcome = iota // rejected, or stored in format 1
	Done
	Cancelled
)

// Record is what is kept of one task.
type Record struct {
	Digest           uint32 // of its content; see Fold
	Outcome          Outcome
	Accepted, OnTime bool    // its first answer
	ExpectedFinish   float64 // likewise
	LeftAt           float64
}

// Fold shortens a digest of a task's content to a Record's.
func Fold(digest uint64) uint32 { return uint32(digest * 0x9e3779b97f4a7c15 >> 32) }

// entry keeps 64 bits of a hash in place of the id. With a million ids
// remembered, a new one is mistaken for one of them once in 10¹³.
type entry struct {
	hash uint64
	Record
}

func hashOf(id string) uint64 {
	sum := sha256.Sum256([]byte(id))
	return binary.LittleEndian.Uint64(sum[:])
}

// Memory holds the last so many records. The zero Memory holds none.
type Memory struct {
	limit  int
	ring   []entry
	oldest int // in ring, once that is full
	// index is a hash table with linear probing. A slot has 1 + the place in
	// ring of an id's newest entry, or 0.
	index []uint32
}

// New returns an empty Memory for up to limit records.
func New(limit int) Memory { return Memory{limit: max(limit, 0)} }

// Get returns the newest record of an id.
func (m *Memory) Get(id string) (Record, bool) {
	if len(m.ring) == 0 {
		return Record{}, false
	}
	place := m.index[m.slot(hashOf(id))]
	if place == 0 {
		return Record{}, false
	}
	return m.ring[place-1].Record, true
}

// Add records that a task has left, and forgets the oldest if the Memory is full.
func (m *Memory) Add(id string, r Record) { m.add(entry{hashOf(id), r}) }

func (m *Memory) add(e entry) {
	if m.limit == 0 {
		return
	}
	place := len(m.ring)
	if place == m.limit {
		place, m.oldest = m.oldest, (m.oldest+1)%m.limit
		m.unindex(place)
		m.ring[place] = e
	} else {
		if place == cap(m.ring) {
			m.grow()
		}
		m.ring = append(m.ring, e)
	}
	m.index[m.slot(e.hash)] = uint32(place + 1)
}

// grow keeps the index at most half full.
func (m *Memory) grow() {
	size := min(len(m.ring)+len(m.ring)/2+16, m.limit)
	m.ring = append(make([]entry, 0, size), m.ring...)
	m.index = make([]uint32, 2*size)
	for place := range m.ring {
		m.index[m.slot(m.ring[place].hash)] = uint32(place + 1)
	}
}

func (m *Memory) home(hash uint64) int { return int(hash % uint64(len(m.index))) }

// slot is where the hash is in the index, or else where it belongs.
func (m *Memory) slot(hash uint64) int {
	i := m.home(hash)
	for m.index[i] != 0 && m.ring[m.index[i]-1].hash != hash {
		i = (i + 1) % len(m.index)
	}
	return i
}

// unindex drops an entry's slot, unless its id has a newer entry. Later slots
// move back into the gap, so that no probe stops short.
func (m *Memory) unindex(place int) {
	gap, n := m.slot(m.ring[place].hash), len(m.index)
	if m.index[gap] != uint32(place+1) {
		return
	}
	for i := (gap + 1) % n; m.index[i] != 0; i = (i + 1) % n {
		home := m.home(m.ring[m.index[i]-1].hash)
		if (i-home+n)%n >= (i-gap+n)%n {
			m.index[gap], gap = m.index[i], i
		}
	}
	m.index[gap] = 0
}

// Date gives every record the same LeftAt. Format 1 did not store it.
func (m *Memory) Date(leftAt float64) {
	for i := range m.ring {
		m.ring[i].LeftAt = leftAt
	}
}

// Transfer writes the records, oldest first, or reads them into an empty Memory.
func (m *Memory) Transfer(x *codec.Codec) {
	for i := range x.Length(len(m.ring)) {
		var e entry
		if !x.Reading() {
			e = m.ring[(m.oldest+i)%len(m.ring)]
		}
		if x.Since(2) {
			x.Counts(&e.hash)
			codec.Integer(x, &e.Digest)
			codec.Integer(x, &e.Outcome)
			x.Floats(&e.LeftAt)
		} else {
			var id string
			var digest uint64
			x.Texts(&id)
			x.Counts(&digest)
			e.hash, e.Digest = hashOf(id), Fold(digest)
		}
		x.Flags(&e.Accepted, &e.OnTime)
		x.Floats(&e.ExpectedFinish)
		if x.Reading() {
			m.add(e)
		}
	}
}
