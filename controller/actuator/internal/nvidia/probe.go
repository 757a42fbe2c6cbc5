package nvidia

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/check"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/actuator/internal/device"
)

// probe only queries, so it cannot tell whether the card will take a lock.
func probe(spec device.Spec) (verdicts []check.Verdict) {
	add := func(result check.Result, format string, args ...any) {
		verdicts = append(verdicts, check.Verdict{Result: result, Message: fmt.Sprintf(format, args...)})
	}
	s, name := smiOf(spec), spec.Actuator.Device()
	state, err := s.query(context.Background(), "clocks.current.sm", "persistence_mode")
	if err = errors.Join(err, checkUnits(spec)); err != nil {
		add(check.Fail, "%s: %v", name, err)
		return verdicts
	}
	add(check.OK, "%s runs at %.20s MHz; idle: %s; locking its clock was not tried", name, state[0], spec.Actuator.Idle)
	if strings.EqualFold(state[1], "Disabled") {
		add(check.Warn, "persistence mode is off, so a lock lasts only while the GPU has a client; turn it on with nvidia-smi -pm 1")
	}
	if os.Geteuid() > 0 {
		add(check.Warn, "locking a clock needs root, and this user is not")
	}
	switch clocks, top := supportedClocks(s), spec.Stage.TopRate(); {
	case len(clocks) == 0:
		add(check.Warn, "the card lists no supported clocks, so it may not let its clock be locked")
	case !math.IsInf(top, 1) && clockFor(spec, top) > slices.Max(clocks):
		add(check.Fail, "the top rate is %d MHz, and the card's top is %d; plans would count on a speed that it lacks", clockFor(spec, top), slices.Max(clocks))
	default:
		var absent []string
		for _, level := range spec.Stage.UsefulLevels() {
			if clock := clockFor(spec, level.Rate); !slices.Contains(clocks, clock) {
				absent = append(absent, strconv.Itoa(clock))
			}
		}
		if len(absent) > 0 {
			add(check.Warn, "the card lacks these clocks, and will take the nearest, which may be slower: %s", text.List(absent))
		}
	}
	switch _, err := readNote(notePath(spec.SavedDir, s.gpu)); {
	case err == nil:
		add(check.Warn, "a takt that is running, or was killed, has locked this GPU's clock; its end, or the next start, resets it")
	case !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, device.ErrRebooted):
		add(check.Warn, "%v", err)
	}
	return verdicts
}

// identify finds the UUID, which an index or a PCI address does not show.
func identify(spec device.Spec) string {
	if uuid, err := smiOf(spec).query(context.Background(), "uuid"); err == nil && strings.HasPrefix(uuid[0], "GPU-") {
		return uuid[0]
	}
	return ""
}

func supportedClocks(s *smi) (clocks []int) {
	output, _ := s.run(context.Background(), "--query-supported-clocks=graphics", "--format=csv,noheader,nounits")
	for row := range strings.Lines(output) {
		if clock, err := strconv.Atoi(strings.TrimSpace(row)); err == nil {
			clocks = append(clocks, clock)
		}
	}
	return clocks
}
