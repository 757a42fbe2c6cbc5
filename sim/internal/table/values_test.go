package table

import (
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"testing"
	"time"
)

func TestDateSpellings(t *testing.T) {
	want := time.Date(2024, 3, 14, 15, 4, 5, 0, time.UTC).Unix()
	for clock, cells := range map[Clock][]string{
		Local: {
			"2024-03-14 15:04:05", "2024-03-14T15:04:05", "2024/3/14 15:04:05", "2024.03.14 15:04:05", "20240314T150405",
			"14/03/2024 15:04:05", "3/14/2024 3:04:05 PM", "3/14/24, 3:04:05\u202fp.m.", "14.03.2024 15:04:05", "14.3.24 15:04:05",
			"14-03-2024 15:04:05", "14 Mar 2024 15:04:05", "14-MAR-24 15:04:05", "March 14th, 2024 at 3:04:05pm",
			"Thu Mar 14 15:04:05 2024", "2024年3月14日 15:04:05", "15:04:05 14/03/2024", "2024-Mar-14 15:04:05.000", "2024-03-14_15:04:05",
		},
		Zoned: {
			"2024-03-14T15:04:05Z", "2024-03-14 17:04:05+02:00", "2024-03-14 09:34:05 -0530", "2024-03-14 16:04:05+01",
			"2024-03-14 15:04:05 UTC", "2024-03-14 16:04:05 +0100 CET", "2024-03-14 11:04:05 EDT", "Thu, 14 Mar 2024 15:04:05 GMT",
			"[14/Mar/2024:15:04:05 +0000]", "20240314T150405Z", "Thu Mar 14 2024 16:04:05 GMT+0100 (CET)",
		},
	} {
		for _, cell := range cells {
			if got, err := (&dateStyle{orders: anyOrder}).parse(cell); err != nil || got.Instant != (Instant{want, 0}) || got.Clock != clock {
				t.Errorf("%q: got %+v, %v", cell, got, err)
			}
		}
	}
	for cell, want := range map[string]float64{"12:00 am": 0, "12:30 PM": 45000, "0:00:01,25": 1.25, "100:00:00": 360000} {
		if got, err := (&dateStyle{orders: anyOrder}).parse(cell); err != nil || got.Clock != TimeOfDay || got.Since(Instant{}) != want {
			t.Errorf("%q: got %+v, %v", cell, got, err)
		}
	}
}

func TestWhatIsNoDate(t *testing.T) {
	for _, cell := range []string{
		"n/a", "May", "NaN", "-", "12 ms", "17:04.5", "-0:05", "1.2.3", "2023-02-29", "2024-03-14 25:00", "2024-03-14 10:61",
		"13/13/2024", "2024-03-14 10:00 IST", "13:00 pm", "2024-03-14 10:00:00 +2500", "10:00 10:00", "1 2", "10:00:000",
	} {
		if got, err := (&dateStyle{orders: anyOrder}).parse(cell); err == nil || errors.Is(err, errUnsettled) {
			t.Errorf("%q was read as %+v, %v", cell, got, err)
		}
	}
}

func TestNumberSpellings(t *testing.T) {
	for cell, want := range map[string]string{
		"1,234.5": "1234.5", "1.234,5": "1234.5", "1\u00a0234,5": "1234.5", "1’234.5": "1234.5", "1,234,567": "1234567", "12,34,567": "1234567",
		"0,125": "0.125", "1234,567": "1234.567", "−1,5E-3": "-1.5E-3", "１２": "12", "1 234": "1234", ".5": ".5", "'-5": "-5",
		"1,234": "", "1.234": "", "1,23,4": "", "1 2": "", "NaN": "", "inf": "", "0x10": "", "1_000": "", "1e": "", ".": "", "5%": "", "10²": "",
	} {
		if got, err := (&numberStyle{separator: ';'}).plain(cell); got != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %q, %v; want %q", cell, got, err, want)
		}
	}
}

func TestInstantsMatchExactArithmetic(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		unit, _ := ParseUnit([]string{"ns", "us", "ms", "s", "min", "h", "d"}[random.IntN(7)])
		whole := random.Int64N(4e9) - 2e9
		var instants [2]Instant
		var exact [2]*big.Rat
		for i := range instants {
			cell := fmt.Sprintf("%d.%07d", whole+random.Int64N(3), random.IntN(1e7))
			var err error
			if instants[i], err = parseInstant(cell, unit); err != nil {
				t.Fatal(err)
			}
			exact[i], _ = new(big.Rat).SetString(fmt.Sprintf("%se%d", cell, unit.exponent))
		}
		difference := exact[0].Sub(exact[0], exact[1])
		want, _ := difference.Mul(difference, big.NewRat(int64(unit.factor), 1)).Float64()
		if got := instants[0].Since(instants[1]); !((got-want)/want <= 4e-16 && (got-want)/want >= -4e-16) {
			t.Fatalf("%v: got %v, want %v", unit, got, want)
		}
	}
}
