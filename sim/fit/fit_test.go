package fit

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/solver"
)

func near(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance*math.Abs(want) }

func sampled(stage solver.Stage, top float64, noise func() float64) (samples []solver.Level) {
	for i := 2; i <= 10; i++ {
		rate := top * float64(i) / 10
		samples = append(samples, solver.Level{Rate: rate, Power: stage.BusyPower(rate) * (1 + noise())})
	}
	return samples
}

// mustFit also checks that the printed stage reads back as the fitted one.
func mustFit(t *testing.T, samples []solver.Level, model solver.Model) *Result {
	t.Helper()
	result, err := Fit(samples, Options{Name: "null", Model: model})
	if err != nil {
		t.Fatal(err)
	}
	settings, err := config.Parse("fit.yaml", []byte("lines:\n- name: a\n  stages:\n  "+strings.ReplaceAll(result.YAML(), "\n", "\n  ")), nil)
	if err != nil || !reflect.DeepEqual(settings.Lines[0].Stages[0].Stage, result.Stage) {
		t.Fatalf("%+v was printed as\n%s%v", result.Stage, result.YAML(), err)
	}
	return result
}

func TestLawsAreRecoveredInAnyUnits(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	exact := func() float64 { return 0 }
	for i := range 40 {
		top, watts, alpha := math.Pow10(random.IntN(13)-3), math.Pow10(random.IntN(7)-3), 1.3+3*random.Float64()
		want := solver.Cost{Model: solver.Power, K: watts / math.Pow(top, alpha), Alpha: alpha, Base: watts * float64(i%3) / 10}
		result := mustFit(t, sampled(solver.Stage{Cost: want}, top, exact), "")
		if got := result.Stage.Cost; !near(got.Alpha, alpha, 1e-4) || !near(got.K, want.K, 1e-3) || math.Abs(got.Base-want.Base) > 1e-4*watts || result.Error.Max > 1e-4 {
			t.Errorf("got %+v with %v, want %+v", got, result.Error, want)
		}
		want = solver.Cost{Model: solver.Reciprocal, K: watts / top / top, Offset: float64(i%3) / top}
		if got := mustFit(t, sampled(solver.Stage{Cost: want}, top, exact), solver.Reciprocal).Stage.Cost; !near(got.K, want.K, 1e-4) || !near(got.Offset, want.Offset, 1e-4) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestErrorReflectsNoise(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	var samples []solver.Level
	for range 50 {
		samples = append(samples, sampled(solver.Stage{Cost: solver.Cost{Model: solver.Power, K: 2, Alpha: 3, Base: 1}}, 2, func() float64 { return 0.05 * random.NormFloat64() })...)
	}
	if result := mustFit(t, samples, ""); !near(result.Stage.Cost.Alpha, 3, 0.03) || !near(result.Error.RMS, 0.05, 0.15) {
		t.Errorf("got %+v", result)
	}
}

func TestLevelsNeverWorthUsing(t *testing.T) {
	var samples []solver.Level
	for _, row := range [][2]float64{{4, 9}, {0, 1}, {1, 3}, {2, 3.5}, {2, 2.5}, {3, 8}, {5, 13}} {
		samples = append(samples, solver.Level{Rate: row[0], Power: row[1]})
	}
	result := mustFit(t, samples, "")
	want := []Unused{{solver.Level{Rate: 1, Power: 3}, 2, [2]float64{0, 2}}, {solver.Level{Rate: 3, Power: 8}, 6, [2]float64{2, 4}}}
	if result.Stage.Cost.Model != solver.Levels || result.Stage.IdlePower != 1 || !reflect.DeepEqual(result.Unused, want) {
		t.Errorf("got %+v", result)
	}
}

func TestRefusals(t *testing.T) {
	for content, want := range map[string]string{
		"rate,power\n1,2\n2,x\n":      `row 3, column 2 (power): "x" is not a number`,
		"rate,power\n-1,2\n":          "is negative",
		"rate,power\n1,0\n":           "cannot be the power of a running stage",
		"rate,amps\n1,2\n":            "--power",
		"Speed;Power [W]\n0;0,5\n":    "no row has a rate above 0",
		"1 1\n2 4\n":                  "at least 3 different rates",
		"rate,power\n1,5\n2,4\n3,3\n": "does not rise",
	} {
		path := filepath.Join(t.TempDir(), "m.csv")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		samples, _, err := Read(path, Columns{})
		if err == nil {
			_, err = Fit(samples, Options{Model: solver.Power})
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
}
