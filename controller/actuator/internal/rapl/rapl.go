// Package rapl counts the energy that a host's CPU packages draw, from Linux's
// powercap counters.
package rapl

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

const (
	sampleEvery = time.Second
	// longestGap is within one wrap of the smallest counter, 65 kJ, at 1 kW.
	longestGap = time.Minute
	// maxWatts is beyond any one package. A counter that was reset, and is taken
	// to have wrapped, gives far more.
	maxWatts = 2000
)

// topZone leaves out subzones, which their package includes, and
// intel-rapl-mmio, which counts a package again. AMD's zones have these names too.
var topZone = regexp.MustCompile(`^intel-rapl:\d+$`)

var errNoCounters = errors.New("no RAPL package counters")

// zone is one package's counter, in microjoules.
type zone struct {
	dir         string
	wraps, last uint64
}

// Meter sums the packages. Any failure starts the count again, since a wrap
// may have been missed.
type Meter struct {
	root string
	stop chan struct{}

	zones     []zone // nil unless counting
	sampledAt time.Time

	mu      sync.Mutex
	reading wire.Meter
}

// Start counts until Stop. It returns nil if the host has no counters.
func Start(root string) *Meter {
	if _, err := findZones(root); errors.Is(err, errNoCounters) {
		return nil
	}
	m := &Meter{root: root, stop: make(chan struct{})}
	m.sample(time.Now())
	go func() {
		defer failsafe.Catch()
		ticks := time.NewTicker(sampleEvery)
		defer ticks.Stop()
		for {
			select {
			case <-m.stop:
				return
			case <-ticks.C:
				m.sample(time.Now())
			}
		}
	}()
	return m
}

// Stop ends the sampling.
func (m *Meter) Stop() { close(m.stop) }

// Reading is at most a second old.
func (m *Meter) Reading() wire.Meter {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.reading
}

func (m *Meter) sample(now time.Time) {
	reading := m.Reading()
	var err error
	if m.zones == nil || now.Sub(m.sampledAt) > longestGap {
		m.zones, err = findZones(m.root)
		reading = wire.Meter{Since: now}
	} else {
		var joules float64
		joules, err = m.advance(now.Sub(m.sampledAt))
		reading.Joules, reading.Seconds = reading.Joules+joules, now.Sub(reading.Since).Seconds()
	}
	if m.sampledAt = now; err != nil {
		m.zones, reading = nil, wire.Meter{Since: now, Problem: err.Error()}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.reading = reading
}

// advance returns the joules since the last sample.
func (m *Meter) advance(elapsed time.Duration) (joules float64, err error) {
	for i := range m.zones {
		z := &m.zones[i]
		count, err := readCount(z.dir, "energy_uj")
		if err != nil {
			return 0, err
		}
		drawn := float64(count) - float64(z.last)
		if drawn < 0 {
			drawn += float64(z.wraps)
		}
		if drawn < 0 {
			return 0, fmt.Errorf("%s fell, and max_energy_range_uj does not explain it", filepath.Join(z.dir, "energy_uj"))
		}
		if watts := drawn / 1e6 / max(elapsed, sampleEvery).Seconds(); watts > maxWatts {
			return 0, fmt.Errorf("%s was reset or has leapt: it implies %.0f W", filepath.Join(z.dir, "energy_uj"), watts)
		}
		joules, z.last = joules+drawn/1e6, count
	}
	return joules, nil
}

// findZones takes a first reading of each package. It leaves out psys, which
// includes them.
func findZones(root string) (zones []zone, err error) {
	entries, _ := os.ReadDir(root)
	for _, entry := range entries {
		z := zone{dir: filepath.Join(root, entry.Name())}
		if !topZone.MatchString(entry.Name()) {
			continue
		}
		if name, _ := os.ReadFile(filepath.Join(z.dir, "name")); !strings.HasPrefix(string(name), "package") {
			continue
		}
		if z.last, err = readCount(z.dir, "energy_uj"); err != nil {
			return nil, err
		}
		z.wraps, _ = readCount(z.dir, "max_energy_range_uj") // without it, a wrap is a failure
		zones = append(zones, z)
	}
	if len(zones) == 0 {
		return nil, fmt.Errorf("%w under %s", errNoCounters, root)
	}
	return zones, nil
}

func readCount(dir, name string) (uint64, error) {
	path := filepath.Join(dir, name)
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrPermission) {
		return 0, fmt.Errorf("%w; the kernel lets only root read it", err)
	}
	if err != nil {
		return 0, err
	}
	count, err := strconv.ParseUint(strings.TrimSpace(string(content)), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%s: %.40q is not a count", path, content)
	}
	return count, nil
}

// Probe says whether energy will be measured.
func Probe(root string) check.Verdict {
	switch zones, err := findZones(root); {
	case errors.Is(err, errNoCounters):
		return check.Verdict{Result: check.OK, Message: err.Error() + ", so energy is only modelled"}
	case err != nil:
		return check.Verdict{Result: check.Warn, Message: "energy will not be measured: " + err.Error()}
	default:
		return check.Verdict{Result: check.OK, Message: fmt.Sprintf("takt status will show measured energy; CPU packages with RAPL counters: %d", len(zones))}
	}
}
