package trace

import (
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
)

func mustRead(t *testing.T, content string, opts Options) *Trace {
	t.Helper()
	got, err := read(t, content, opts)
	if err != nil {
		t.Fatal(err)
	}
	return got
}

func berlin(t *testing.T) *time.Location {
	t.Helper()
	zone, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Skip(err)
	}
	return zone
}

func TestStartIsOnTheWallClock(t *testing.T) {
	want := time.Date(2026, 5, 18, 5, 0, 0, 0, time.UTC)
	for arrival, unit := range map[string]string{
		"2026-05-18 07:00": "", "2026-05-18T01:00:00-04:00": "", "1779080400": "", "1779080400000": "ms", "46160.2916666666666667": "d", "202605180700": "",
	} {
		got := mustRead(t, "arrival,cut,weld\n"+arrival+",1,1\n", Options{Due: time.Hour, TimeUnit: unit, Zone: berlin(t)})
		if got.Start.Sub(want).Abs() > time.Microsecond {
			t.Errorf("%s: starts at %v, want %v", arrival, got.Start, want)
		}
	}
	for _, arrival := range []string{"12", "07:00"} {
		if got := mustRead(t, "arrival,cut,weld\n"+arrival+",1,1\n", Options{Due: time.Hour}); !got.Start.IsZero() {
			t.Errorf("%s: starts at %v, though it has no date", arrival, got.Start)
		}
	}
}

func TestWindows(t *testing.T) {
	const hour = 3600.0
	for _, c := range []struct {
		arrival, deadline string
		zone              *time.Location
		want              float64
	}{
		{"2026-05-18 22:00", "2026-05-19", nil, 26 * hour},
		{"2026-05-18 22:00", "20260518", nil, 2 * hour},
		{"2026-05-18T22:00:00+09:00", "18.05.2026", nil, 2 * hour},
		{"2026-05-18 22:00", "2026-05-19 00:00", nil, 2 * hour},
		{"2026-03-28 22:00", "2026-03-29 06:00", berlin(t), 7 * hour},
		{"2026-03-28 22:00", "2026-03-29", berlin(t), 25 * hour},
		{"2026-05-18 22:00", "7-04:00:00", nil, 172 * hour},
		{"20260518.0", "20260519.0", nil, 48 * hour},
		{"2026-05-18 22:00", "2d", nil, 48 * hour},
	} {
		got := mustRead(t, header+"a,"+c.arrival+","+c.deadline+",1,1\n", Options{Zone: c.zone})
		if got.Tasks[0].Deadline != c.want {
			t.Errorf("%s to %s: %v h, want %v", c.arrival, c.deadline, got.Tasks[0].Deadline/hour, c.want/hour)
		}
	}
}

func TestAWholeDayNumberIsDueAtItsEnd(t *testing.T) {
	if got := mustRead(t, header+"a,46160.75,46160,1,1\n", Options{TimeUnit: "d"}).Tasks[0].Deadline; got != 6*3600 {
		t.Errorf("due after %v s, want 6 h", got)
	}
}

func TestDeadlinesThatStandStill(t *testing.T) {
	for name, want := range map[string]struct {
		last float64
		note string
	}{"allowed": {140, "as spans"}, "finish by": {120, "--due-in"}, "deadline": {120, ""}} {
		got := mustRead(t, "arrival,"+name+",cut,weld\n0,120,1,1\n10,120,1,1\n20,120,1,1\n", Options{Deadline: name})
		if got.Tasks[2].Deadline != want.last {
			t.Errorf("%s: the last deadline is %v, want %v", name, got.Tasks[2].Deadline, want.last)
		}
		if notes := strings.Join(got.Notes, "\n"); !strings.Contains(notes, want.note) || (notes == "") != (want.note == "") {
			t.Errorf("%s: notes %q, want %q", name, notes, want.note)
		}
	}
}

func TestFamiliesAndDefaults(t *testing.T) {
	got := mustRead(t, "id,arrival,colour,cut\n#2,5,red,1\n#1,3,,2\n", Options{Family: "colour", DefaultWork: []float64{7, 8}, DefaultDue: time.Minute})
	want := []Task{{ID: "#1", Deadline: 60, Work: []float64{2, 8}}, {ID: "#2", Arrival: 2, Deadline: 62, Work: []float64{1, 8}, Family: "red"}}
	if !reflect.DeepEqual(got.Tasks, want) {
		t.Errorf("got %+v, want %+v", got.Tasks, want)
	}
	if len(got.Notes) != 2 {
		t.Errorf("notes %q, want one for each default", got.Notes)
	}
}

func TestIdsThatLookLikeComments(t *testing.T) {
	if got := mustRead(t, header+"# 1,0,5,1,1\n# 2,1,6,1,1\n", Options{}); len(got.Tasks) != 2 {
		t.Errorf("got %+v, want 2 tasks", got.Tasks)
	}
}

func TestNumberFormatsChangeNoValue(t *testing.T) {
	for _, c := range []struct {
		column, code string
		stored, want float64 // want is the window
	}{
		{"due_in", `0 "Sec"`, 10, 10},
		{"due_in", `0.0\ \d\a\y\s`, 10, 10},
		{"due_in", `[Red]#,##0.00_);\(0\)`, 10, 10},
		{"due_in", `General" h"`, 10, 10},
		{"due_in", `00":"00`, 1030, 1030},
		{"due_in", `0.00E+00`, 10, 10},
		{"due_in", `[s]`, 30.0 / 86400, 30},
		{"due_in", `[h]:mm`, 400, 400 * 86400},
		{"due_in", `mm:ss.0`, 90.0 / 86400, 90},
		{"deadline", `dd/mmm/yyyy`, 46160.5, 5 * 3600},
		{"deadline", `[$-407]dddd", den "d. mmmm`, 46160, 17 * 3600},
		{"deadline", `h:mm AM/PM`, 46161, 17 * 3600},
	} {
		file := excelize.NewFile()
		style, err := file.NewStyle(&excelize.Style{CustomNumFmt: &c.code})
		var saved strings.Builder
		if err = errors.Join(err, file.SetSheetRow("Sheet1", "A1", &[]any{"arrival", c.column, "cut", "weld"}),
			file.SetSheetRow("Sheet1", "A2", &[]any{time.Date(2026, 5, 18, 7, 0, 0, 0, time.UTC), c.stored, 1, 1}),
			file.SetCellStyle("Sheet1", "B2", "B2", style), file.Write(&saved)); err != nil {
			t.Fatal(err)
		}
		if got := mustRead(t, saved.String(), Options{}).Tasks[0].Deadline; got != c.want {
			t.Errorf("%v as %s: got %v s, want %v", c.stored, c.code, got, c.want)
		}
	}
}
