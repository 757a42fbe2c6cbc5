// Package nvidia locks one NVIDIA GPU's graphics clock. It runs nvidia-smi,
// since loading the driver's library would make the binary dynamic.
package nvidia

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/takt-control/takt/controller/actuator/internal/device"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/wire"
)

// Type is the nvidia actuator.
var Type = device.Type{New: newGPU, Probe: probe, Identify: identify, Recover: recoverAll, RetryPause: 2 * time.Second}

// maxMHz is beyond any card, and below any clock given in kHz.
const maxMHz = 10_000

type gpu struct {
	ctx     context.Context
	spec    device.Spec
	smi     *smi
	sampler *sampler

	claim   *claim // nil until the GPU is noted
	touched bool   // a lock may have been set
	clock   int    // as last locked; 0 if that is in doubt
}

func smiOf(spec device.Spec) *smi {
	return &smi{command: spec.Actuator.Command, gpu: spec.Actuator.GPU, timeout: spec.Actuator.Timeout}
}

func newGPU(ctx context.Context, spec device.Spec) device.Device {
	g := &gpu{ctx: ctx, spec: spec, smi: smiOf(spec), sampler: newSampler()}
	if spec.Show == nil {
		go failsafe.Guard(func() { g.sampler.run(ctx, g.smi, spec.Busy) })()
	}
	return g
}

// clockFor gives a rate of 0 the slowest clock in use, as a GPU cannot be stopped.
func clockFor(spec device.Spec, rate float64) int {
	slowest := spec.Stage.MinRate
	if levels := spec.Stage.UsefulLevels(); len(levels) > 0 {
		slowest = levels[0].Rate
	}
	return int(max(1, math.Ceil(min(spec.Setting(max(rate, slowest)), math.MaxInt32)-1e-6)))
}

func checkUnits(spec device.Spec) error {
	const leastTop = 100
	if top := spec.Stage.TopRate(); !math.IsInf(top, 1) && (clockFor(spec, top) < leastTop || clockFor(spec, top) > maxMHz) {
		return fmt.Errorf("the top rate comes to %d MHz; scale, or each level's setting, must give MHz", clockFor(spec, top))
	}
	return nil
}

func (g *gpu) Prepare() (err error) {
	if err := checkUnits(g.spec); err != nil || g.claim != nil || g.spec.Show != nil {
		return err
	}
	g.claim, g.touched, err = claimGPU(g.spec.SavedDir, g.smi)
	return err
}

func (g *gpu) Set(rate float64, repeat bool) (wrote bool, err error) {
	clock := clockFor(g.spec, rate)
	if clock == g.clock && (!repeat || g.spec.Show != nil) {
		return false, nil
	}
	if g.spec.Show != nil {
		g.spec.Show(fmt.Sprintf("a lock at %d MHz to %s", clock, g.spec.Actuator.Device()))
	} else {
		err = g.smi.change(g.ctx, "-lgc", fmt.Sprintf("%d,%d", clock, clock))
		g.touched = g.touched || !wasRefused(err)
	}
	if g.clock = clock; err != nil {
		g.clock = 0
	}
	g.sampler.expect(g.clock)
	return err == nil, err
}

// wasRefused reports whether a change is known to have done nothing.
func wasRefused(err error) bool {
	_, exited := errors.AsType[exitError](err)
	return exited || errors.Is(err, errUnsupported) || isMissing(err)
}

func (g *gpu) Inspect(busy bool) (state, message string) {
	if stray := g.sampler.stray(); busy && stray != 0 {
		return wire.ActuatorNotFollowing, fmt.Sprintf("the GPU runs at %.0f MHz, not %d; a power or heat limit may be the cause", stray, g.clock)
	}
	return "", ""
}

func (g *gpu) Meter() wire.Meter { return g.sampler.meter() }

// Release resets the clock. If it cannot, the GPU stays noted.
func (g *gpu) Release() error {
	if g.claim == nil {
		return nil
	}
	return g.claim.release(g.smi, g.touched)
}
