package fit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/takt-control/takt/solver"
)

func fitText(t *testing.T, content string, from Source) (*Readings, *Result) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "m.txt")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	readings, err := Load(path, from)
	if err != nil {
		t.Fatal(err)
	}
	result, err := readings.Fit(Options{})
	if err != nil {
		t.Fatal(err)
	}
	return readings, result
}

func watts(mhz float64) float64 { return 10 + 20*math.Pow(mhz/1000, 2.5) }

// sweep writes format for each clock, with the arguments MHz and watts.
func sweep(format string) (rows string) {
	for mhz := 800.0; mhz <= 2400; mhz += 200 {
		rows += fmt.Sprintf(format, mhz, watts(mhz))
	}
	return rows
}

func TestToolsOutputAsTheyWriteIt(t *testing.T) {
	const turbostat = "Core\tCPU\tAvg_MHz\tBusy%%\tBzy_MHz\tPkgWatt\tCorWatt\n"
	preamble := "turbostat version 2024.04.08\n" + strings.Repeat("cpu0: MSR_PKGC3_IRTL: 0x0000884e (valid, 79872 ns)\n", 300)
	for name, c := range map[string]struct {
		content string
		idle    float64
	}{
		"turbostat":                 {preamble + sweep(turbostat+"-\t-\t%[1]g\t99.9\t%[1]g\t%.3[2]f\t1\n0\t0\t9\t99\t999\t%.3[2]f\t1\n0\t4\t9\t99\t777\n") + "-\t-\t2\t0.2\t1100\t4\t1\n", 4},
		"turbostat -S of a command": {sweep("5.001 sec\nBusy%%\tBzy_MHz\tPkgWatt\n100\t%g\t%.3f\n"), 0},
		"nvidia-smi": {"timestamp, name, utilization.gpu [%], clocks.current.sm [MHz], power.draw [W]\n" +
			sweep("2026/05/18 07:00:00.123, NVIDIA A40, 100 %%, %g MHz, %.3f W\n") + "2026/05/18 07:00:01.123, NVIDIA A40, 0 %, 210 MHz, 4 W\n" +
			"2026/05/18 07:00:02.123, NVIDIA A40, 0 %, 210 MHz, [N/A]\n" +
			"2026/05/18 07:00:03.123, NVIDIA A40, [Unknown Error], 210 MHz, 4 W\n2026/05/18 07:00:04.123, NVIDIA A40, 9 %, [GPU is lost], [Unknown Error]\n", 4},
		"longer headers":  {"Power factor,Motor speed (rpm),ActivePowerTotal\n" + sweep("0.9,%g,%.3f\n") + "0.1,-0.2,-0.001\n0.1,0.3,0.002\n", 0},
		"nvidia-smi dmon": {sweep("# gpu   pwr gtemp mtemp    sm  mclk  pclk\n# Idx     W     C     C     %%   MHz   MHz\n    0   %.3[2]f    45     -    99  2619  %[1]g\n"), 0},
		"freqbench":       {"CPU,Frequency (kHz),CoreMarks (iter/s),CoreMarks/MHz,Power (mW),Energy (J),ULPMark-CM (iter/mJ),Time (s)\n" + sweep("4,7,%g,3.7,%.3f,1,1,1\n"), 0},
		"mixed prefixes":  {"rate,power\n" + strings.Replace(sweep("%g MHz,%.3f W\n"), "1000 MHz", "1 GHz", 1), 0},
	} {
		t.Run(name, func(t *testing.T) {
			_, result := fitText(t, c.content, Source{})
			if got := result.Stage; !near(got.Cost.Alpha, 2.5, 1e-3) || !near(got.Cost.Base, 10, 1e-3) {
				t.Errorf("got %+v, want alpha 2.5 and base 10", got.Cost)
			}
			if result.Stage.IdlePower != c.idle {
				t.Errorf("idle power %v, want %v", result.Stage.IdlePower, c.idle)
			}
			if result.Samples != 9 {
				t.Errorf("%d readings, want 9", result.Samples)
			}
		})
	}
}

func TestRepeatedRunsAtOneClockMakeOneLevel(t *testing.T) {
	readings, _ := fitText(t, "clock,time (ms),energy\n600,99,2\n600,101,2\n900,50,3\n", Source{})
	if m := measure(readings.Samples); len(m.levels) != 2 || m.levels[0].Rate != 10 || m.levels[1] != (solver.Level{Rate: 20, Power: 60}) {
		t.Errorf("got %v, want rates 10 and 20, the second at 60 W", m.levels)
	}
}

func TestMixedDevicesAreNamedAndOneDeviceIsNot(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	for trial := range 40 {
		ratio, shift := []float64{1, 1.5, 3, 0.4}[trial%4], []float64{0, 130, 1900}[trial%3]
		content := "run,half,board,rate,power\n"
		for device, scale := range []float64{1, ratio} {
			for i := range 10 {
				mhz := 600 + 200*float64(i) + shift*float64(device)
				content += fmt.Sprintf("%d,%v,b %d,%g,%.2f\n", random.IntN(2), mhz > 1500, device, mhz, scale*watts(mhz)*(1+0.02*random.NormFloat64()))
			}
		}
		_, result := fitText(t, content, Source{})
		warnings := strings.Join(result.Warnings, "\n")
		if ratio == 1 && strings.Contains(warnings, "--where") {
			t.Errorf("trial %d: one device was called several: %s", trial, warnings)
		}
		// A hungrier device that begins where the other ends can pass for the same curve.
		if ratio != 1 && (shift < 1000 || ratio < 1) && !strings.Contains(warnings, "--where 'board=b 0'") {
			t.Errorf("trial %d: devices %v apart were not named: %s", trial, ratio, warnings)
		}
	}
}

func TestLawFollowsTheMeanOfDriftingReadings(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	var samples []solver.Level
	for range 3000 {
		mhz := float64(800 + random.IntN(1600))
		samples = append(samples, solver.Level{Rate: mhz, Power: watts(mhz) * (0.3 + 1.4*random.Float64())})
	}
	stage := mustFit(t, samples, "").Stage
	for _, mhz := range []float64{900, 1600, 2300} {
		if got := stage.BusyPower(mhz); !near(got, watts(mhz), 0.04) {
			t.Errorf("at %v: %v, want %v", mhz, got, watts(mhz))
		}
	}
}
