package nvidia

import (
	"context"
	"fmt"
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/takt-control/takt/controller/wire"
)

const (
	sampleEvery = time.Second
	// longestGap is the most time that two samples of power are trusted to span.
	longestGap = 10 * time.Second
	// idleSampleEvery spares the host when the card gives nothing.
	idleSampleEvery = 5 * time.Second
	maxWatts        = 5000
	// A clock is astray when it is off by strayShare in patience busy samples in a row.
	// An idle GPU may drop its clock, whatever the lock.
	strayShare = 0.1
	patience   = 3
)

// sampler follows a GPU's power and clock. nvidia-smi has no energy counter.
type sampler struct {
	mu        sync.Mutex
	reading   wire.Meter
	watts     float64
	sampledAt time.Time // zero unless counting

	wanted  int // MHz; 0 if unknown
	strayed int
	clock   float64 // at the last busy sample
}

func newSampler() *sampler {
	return &sampler{reading: wire.Meter{Since: time.Now(), Problem: "no sample has been taken yet"}}
}

func (s *sampler) run(ctx context.Context, smi *smi, busy func() bool) {
	for {
		wasBusy := busy()
		values, err := smi.query(ctx, "power.draw", "clocks.current.sm")
		pause := sampleEvery
		if s.take(time.Now(), values, err, wasBusy && busy()); err != nil {
			pause = idleSampleEvery
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// take starts the count again after any failure or gap.
func (s *sampler) take(now time.Time, values []string, err error, busy bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var watts, clock float64
	if err == nil {
		clock, _ = strconv.ParseFloat(values[1], 64)
		if watts, err = strconv.ParseFloat(values[0], 64); err != nil || !(watts >= 0 && watts <= maxWatts) {
			err = fmt.Errorf("the card gives its power as %.40q", values[0])
		}
	}
	if busy {
		s.clock = clock
		if s.strayed++; !(clock > 0 && s.wanted > 0 && math.Abs(clock/float64(s.wanted)-1) > strayShare) {
			s.strayed = 0
		}
	}
	switch gap := now.Sub(s.sampledAt); {
	case err != nil:
		s.reading, now = wire.Meter{Since: now, Problem: err.Error()}, time.Time{}
	case gap > longestGap:
		s.reading = wire.Meter{Since: now}
	default:
		s.reading.Joules += (s.watts + watts) / 2 * gap.Seconds()
		s.reading.Seconds = now.Sub(s.reading.Since).Seconds()
	}
	s.watts, s.sampledAt = watts, now
}

func (s *sampler) meter() wire.Meter {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reading
}

func (s *sampler) expect(clock int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if clock != s.wanted {
		s.wanted, s.strayed = clock, 0
	}
}

// stray returns the clock if it has kept away from the wanted one, and else 0.
func (s *sampler) stray() float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.strayed < patience {
		return 0
	}
	return s.clock
}
