package trace

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/unicode"
)

const (
	header = "id,arrival,deadline,cut,weld\n"
	rows   = "a,10,30,1.5,1200\né,12.25,35,2,0\n"
	clean  = header + rows
)

var cleanTasks = []Task{{ID: "a", Arrival: 0, Deadline: 20, Work: []float64{1.5, 1200}}, {ID: "é", Arrival: 2.25, Deadline: 25, Work: []float64{2, 0}}}

func save(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "t.csv")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func read(t testing.TB, content string, opts Options) (*Trace, error) {
	t.Helper()
	opts.Stages = []string{"cut", "weld"}
	return Read(save(t, content), opts)
}

func gzipped(content string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(content))
	_ = w.Close()
	return packed.String()
}

// timed is the clean trace with other spellings of its four times.
func timed(a1, d1, a2, d2 string) string {
	return fmt.Sprintf("%sa,%q,%q,1.5,1200\né,%q,%q,2,0\n", header, a1, d1, a2, d2)
}

func dated(day string) string {
	return timed(day+" 10:00:00", day+" 10:00:20", day+" 10:00:02.25", day+" 10:00:25")
}

// workbook has a sheet of notes, then the clean trace under a title, with
// formats that hide digits.
func workbook(t testing.TB) string {
	t.Helper()
	file := excelize.NewFile()
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	must(file.SetCellStr("Sheet1", "A1", "Notes"))
	_, err := file.NewSheet("Orders")
	must(err)
	at := func(ms time.Duration) time.Time {
		return time.Date(2024, 3, 4, 23, 59, 50, 0, time.UTC).Add(ms * time.Millisecond)
	}
	for cell, row := range map[string][]any{
		"B1": {"Orders of", "today", nil, at(0)},
		"B3": {"ID", "Arrival", "Deadline", "Cut", "Weld"},
		"B4": {"a", at(0), at(20000), 1.5, 1200},
		"B6": {"é", at(2250), at(25000), "2", 0},
	} {
		must(file.SetSheetRow("Orders", cell, &row))
	}
	whole, err := file.NewStyle(&excelize.Style{NumFmt: 3})
	must(err)
	must(file.SetCellStyle("Orders", "E4", "F6", whole))
	saved, err := file.WriteToBuffer()
	must(err)
	return saved.String()
}

// editedSheets returns a workbook whose sheets' XML has passed through edit.
func editedSheets(t testing.TB, saved string, edit func(xml string) string) string {
	t.Helper()
	archive, err := zip.NewReader(strings.NewReader(saved), int64(len(saved)))
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	w := zip.NewWriter(&out)
	for _, part := range archive.File {
		content, _ := fs.ReadFile(archive, part.Name)
		if strings.HasPrefix(part.Name, "xl/worksheets/sheet") {
			content = []byte(edit(string(content)))
		}
		entry, _ := w.CreateHeader(&zip.FileHeader{Name: part.Name})
		_, _ = entry.Write(content)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

type spelling struct {
	name, content string
	opts          Options
	note          string
}

func spellings(t testing.TB) []spelling {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(replace(",", "\t", "\n", "\r\n"))
	numbered := Options{ID: "1", Arrival: "2", Deadline: "3", Work: []string{"4", "5"}}
	return []spelling{
		{name: "clean", content: clean},
		{name: "gzip", content: gzipped(clean)},
		{name: "Excel's Unicode text", content: utf16},
		{name: "mark and old line ends", content: "\ufeff" + replace("\n", "\r")},
		{name: "code page", content: replace("é", "\xe9"), note: "--encoding"},
		{name: "named code page", content: replace("é", "\x82"), opts: Options{Format: Format{Encoding: "cp850"}}},
		{name: "decomposed accent", content: replace("é", "e\u0301")},
		{name: "decimal commas", content: replace(",", ";", ".", ",", "1200", "1.200")},
		{name: "bare decimal commas", content: strings.NewReplacer(",", ";", ".", ",").Replace(rows), note: "no header"},
		{name: "mark settled later", content: "id;arrival;deadline;cut;weld\na;10;30;1,500;1.200\né;12,25;35;2;0\n"},
		{name: "mark guessed", content: "id;arrival;deadline;cut;weld\na;10;30;1,500;1200\né;12,250;35;2;0\n", note: "--decimal"},
		{name: "thousands", content: replace("1200", `"1,200"`)},
		{name: "pipes", content: replace(",", " | ")},
		{name: "spaces", content: replace(",", "   ")},
		{name: "title", content: "sep=,\nPress 4; week 10\nExported,2024-03-04\n\n,,Times,,Work\n" + clean},
		{name: "title and numbered columns", content: "Press 4\nExported,2024-03-04\n\n" + clean, opts: numbered},
		{name: "numbered columns alone", content: rows, opts: numbered},
		{name: "empty rows", content: replace("\n", "\n \n,,,,\n")},
		{name: "joined files", content: replace("é", "\ufeff"+header+"é")},
		{name: "loose headers", content: replace(header, "# ID, Arrival Time ,\"DEADLINE\",Cut (kg),_weld\n")},
		{name: "extra columns", content: "weld,note,cut,deadline,arrival,id,\n0,12\" pipe,2,35,12.25,é,\n1200,\"two,\nlines\",1.5,30,10,a,\n"},
		{name: "chosen headers", content: replace("cut", "Größe", "arrival", "t"), opts: Options{Arrival: "T", Work: []string{"größe", "5"}}},
		{name: "spans", content: replace("deadline", "due_in", "30", "20", "35", "22.75")},
		{name: "negative", content: timed("-1.125", "18.875", "1.125", "23.875")},
		{name: "Unix seconds", content: timed("1797724800.1", "1797724820.1", "1797724802.35", "1.7977248251e9")},
		{name: "Unix ns", content: timed("1797724800000000001", "1797724820000000001", "1797724802250000001", "1797724825000000001"), opts: Options{TimeUnit: "ns"}},
		{name: "unit in header", content: strings.Replace(timed("0", "20000", "2250", "25000"), "arrival", "arrival_ms", 1), note: "from its header"},
		{name: "maybe days", content: timed("45355", "45375", "45357.25", "45380"), note: "--time-unit d"},
		{name: "100 ns", content: timed("2023-11-16 18:15:46.6805901", "2023-11-16 18:16:06.6805901", "2023-11-16 18:15:48.9305901", "2023-11-16 18:16:11.6805901")},
		{name: "zones", content: timed("2024-03-31T01:59:59+01:00", "2024-03-31T03:00:19+02:00", "2024-03-31T01:00:01.25Z", "2024-03-31 01:00:24 UTC")},
		{name: "times of day", content: dated("")},
		{name: "dots", content: dated("03.04.2024")},
		{name: "either order", content: dated("03/03/2024")},
		{name: "chosen order", content: dated("03/04"), opts: Options{Format: Format{DateOrder: "mdy"}}, note: "no year"},
		{name: "order settled later", content: timed("12/04/2024 23:59:50", "13/04/2024 0:00:10", "12/04/2024 23:59:52.25", "13/04/2024 0:00:15")},
		{name: "JSON Lines", content: "// exported\n" + `{"id": "a", "arrival": 10, "deadline": 30, "cut": 1.500, "weld": 1200, "x": {"y": ["]", {}]}}` + "\n\n" +
			`{"weld":0,"cut":"2","deadline":35,"arrival":12.25,"id":"\u00e9","new":1}`},
		{name: "arrival events", content: gzipped(`{"id":"a","arrival":"2024-03-04T10:00:00Z","due_in":20,"work":[1.5,1200]}` + "\n" +
			`{"id":"é","arrival":"2024-03-04T10:00:02.25Z","due_in":22.75,"work":[2,0]}` + "\n")},
		{name: "JSON array", content: "[\n {\"id\": \"a\", \"arrival\": 10,\n \"deadline\": 30, \"work\": [\n1.5,\n1200\n]\n},\n" +
			`{"id": "é", "arrival": 12.25, "deadline": 35, "work": [2, 0]}]`},
		{name: "fenced array", content: "```json\n" + `[{"id":"a","arrival":0,"due_in":20,"work":[1.5,1200]},{"id":"é","arrival":2.25,"due_in":22.75,"work":[2,0]}]` + "\n```\n"},
		{name: "code fence", content: "```csv\n" + clean + "```\n"},
		{name: "comments", content: "# exported, by hand; today\n" + replace("é", "#note\n// another\né") + "# end\n"},
		{name: "many comments", content: strings.Repeat("; a, b, c\n", 300) + strings.ReplaceAll(rows, ",", " "), opts: numbered},
		{name: "header in a comment", content: "# made up\n# " + replace(",", " ")},
		{name: "row in a comment", content: clean + "# c,13,40,1,1\n", note: "1 rows of data that are marked as comments"},
		{name: "comments among semicolons", content: "; made up\n" + replace(",", ";")},
		{name: "units in cells", content: replace("1.5", "1.5 kg", ",2,", ",2kg,", "1200", "20 min")},
		{name: "work as spans", content: replace("1.5", "0:00:01.5", ",2,", ",PT2S,", "1200", "0-00:20:00")},
		{name: "work in hours and minutes", content: replace("1200", "0:20"), note: "as hours and minutes"},
		{name: "unit in a work header", content: replace("weld", "weld (min)", "1200", "20"), note: "--work-unit s"},
		{name: "unit in wide brackets", content: replace("weld", "weld（min）", "1200", "20"), note: "--work-unit s"},
		{name: "chosen unit of work", content: replace("1.5", "1500", ",2,", ",2000,", "1200", "1200000"), opts: Options{WorkUnit: "ms"}},
		{name: "metres", content: replace("weld", "weld (m)")},
		{name: "metres in cells", content: replace("1200", "1200m"), note: "if m is minutes"},
		{name: "blank work", content: replace(",0\n", ",\n"), opts: Options{BlankAsZero: true}, note: "filled in 1 blank"},
		{name: "default for a blank", content: replace("1200", "", "30", ""), opts: Options{DefaultWork: []float64{9, 1200}, DefaultDue: 20 * time.Second}, note: "filled in 2 blank"},
		{name: "spans by flag", content: replace("deadline", "x", "30", "20", "35", "22.75"), opts: Options{DueIn: "x"}},
		{name: "spans with units", content: replace("30", "20 s", "35", "0:00:22.75"), note: "as spans from the arrival"},
		{name: "spans beside dates", content: timed("2024-03-04 10:00:00", "20", "2024-03-04 10:00:02.25", "22.75"), note: "as spans from the arrival"},
		{name: "spans below the arrivals", content: strings.Replace(timed("100", "20", "102.25", "22.75"), "deadline", "x", 1), opts: Options{Deadline: "x"}, note: "as spans"},
		{name: "date and time apart", content: "id,day,clock,due_in,cut,weld\na,13/03/2024,23:59:59,20,1.5,1200\né,14/03/2024,0:00:01.25,22.75,2,0\n", opts: Options{Arrival: "day,clock"}},
		{name: "usual date and time", content: "id,arrival date,arrival time,due_in,cut,weld\na,20240313,235959,20,1.5,1200\né,20240314,00:00:01.25,22.75,2,0\n"},
		{name: "compact dates", content: timed("20240304235950", "20240305000010", "20240304235952.25", "20240305000015"), note: "as dates"},
		{name: "filtered", content: clean + "c,oops,,,\nTotal,,,3.5,1200\n", opts: Options{Where: []string{"id=a", "ID=É"}}, note: "kept 2 of 4 rows"},
		{name: "filtered by number", content: clean + "c,100,200,9,1\nd,1,2,,1\n", opts: Options{Where: []string{"cut<3", "2>=10.0", "weld!=1"}}, note: "kept 2 of 4"},
		{name: "filtered by date", content: dated("03/04/2024") + "c,13/04/2024 10:00,,,\n", opts: Options{Where: []string{"arrival=2024-04-03"}}, note: "kept 2 of 3"},
		{name: "xlsx", content: workbook(t)},
		{name: "chosen sheet", content: gzipped(workbook(t)), opts: Options{Format: Format{Sheet: "orders"}}},
	}
}

func TestSpellingsReadAsTheCleanFile(t *testing.T) {
	for _, c := range spellings(t) {
		got, err := read(t, c.content, c.opts)
		if err != nil {
			t.Errorf("%s: %v", c.name, err)
			continue
		}
		if notes := strings.Join(got.Notes, "\n"); !reflect.DeepEqual(got.Tasks, cleanTasks) || !strings.Contains(notes, c.note) || (notes == "") != (c.note == "") {
			t.Errorf("%s: got %+v", c.name, got)
		}
	}
}

func TestWorkbookWithTimesOfDayAndSpans(t *testing.T) {
	file := excelize.NewFile()
	style, err := file.NewStyle(&excelize.Style{NumFmt: 46})
	for i, row := range [][]any{{"arrival", "due_in", "cut", "weld"}, {0.75, 20.0 / 86400, 1, 1}, {1.25, 0.5, 1, 1}} {
		err = errors.Join(err, file.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
	}
	var saved strings.Builder
	if err := errors.Join(err, file.SetCellStyle("Sheet1", "A2", "B3", style), file.Write(&saved)); err != nil {
		t.Fatal(err)
	}
	got, err := read(t, saved.String(), Options{})
	if want := []Task{{ID: "1", Arrival: 0, Deadline: 20, Work: []float64{1, 1}}, {ID: "2", Arrival: 43200, Deadline: 86400, Work: []float64{1, 1}}}; err != nil || !reflect.DeepEqual(got.Tasks, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestOrderIdsAndDue(t *testing.T) {
	got, err := read(t, "arrival,cut,weld\n7,1,1\n5,2,2\n7,3,3\n5,4,4\n", Options{Due: 1500 * time.Millisecond})
	want := &Trace{Origin: 5, Tasks: []Task{{ID: "2", Arrival: 0, Deadline: 1.5, Work: []float64{2, 2}}, {ID: "4", Arrival: 0, Deadline: 1.5, Work: []float64{4, 4}}, {ID: "1", Arrival: 2, Deadline: 3.5, Work: []float64{1, 1}}, {ID: "3", Arrival: 2, Deadline: 3.5, Work: []float64{3, 3}}}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func mistakes(t testing.TB) []spelling {
	third := func(row string) string { return clean + "\n" + row + "\n" }
	return []spelling{
		{content: rows + header + "c,1,2,3,4\n", opts: Options{ID: "id"}, note: "row 1: has data, but is above the header in row 3"},
		{content: clean, opts: Options{Where: []string{"cut"}}, note: "write COL=VALUE"},
		{content: clean, opts: Options{Where: []string{"state=done"}}, note: `has no column "state"; choose one with --where`},
		{content: clean, opts: Options{Where: []string{"id=b"}}, note: "keeps none of its 2 rows; column 1 (id) has a, é"},
		{content: third("c,13,40,x,1"), opts: Options{Where: []string{"cut>1"}}, note: `row 5, column 4 (cut): "x" is not a number`},
		{content: third("c,13,40,5 kg,1"), note: "is not a number in the unit of the cells above"},
		{content: header + "a,1,2,5 min,1\nb,1,2,5,1\n", note: `"5" has no unit, though other cells have`},
		{content: header + "a,1,2,1.5k,1\n", note: `"1.5k" is not a number`},
		{content: timed("17:04.5", "17:24.5", "", ""), note: "is not a number, or a date"},
		{content: "<log><trace><event/></trace></log>", note: "is an XES event log"},
		{content: `<?xml version="1.0"?><Workbook/>`, note: `is XML with the root "Workbook"`},
		{content: "", note: "t.csv: is empty"},
		{content: header, note: "has a header and no rows"},
		{content: third("c,13,40,n/a,1"), note: `t.csv: row 5, column 4 (cut): "n/a" is not a number`},
		{content: third("c,13,40,NaN,1"), note: `"NaN" is not a number`},
		{content: third("c,13,40,1e999,1"), note: "is out of range"},
		{content: third("c,13,40,-1,1"), note: "is negative"},
		{content: third("c,13,40,1"), note: "row 5, column 5 (weld): is empty"},
		{content: third("c,13,40,1,5,2"), note: "row 5: has 6 cells"},
		{content: third(`c,13,40,"1,5",2`), note: `"1,5" does not fit the decimal mark`},
		{content: third("c,soon,40,1,1"), note: `row 5, column 2 (arrival): "soon" is not a number, or a date`},
		{content: third("c,2024-03-04,40,1,1"), note: "but the first arrival is a number"},
		{content: third("c,13,5,1,1"), note: `row 5, column 3 (deadline): "5" is before the arrival`},
		{content: third("a,13,40,1,1"), note: `row 5, column 1 (id): "a" is also the id in row 2`},
		{content: third(",13,40,1,1"), note: "--id none"},
		{content: third("\x1b[1m,13,40,1,1"), note: `"\x1b[1m" has a control character`},
		{content: third(strings.Repeat("c", 129) + ",13,40,1,1"), note: "limit of 128 bytes"},
		{content: third("Total,22.25,65,3.5,1200"), note: "row 5: \"Total\" looks like a row of totals"},
		{content: header + ",s,s,kg,kg\n" + rows, note: "row of units"},
		{content: dated("2024-03-04") + "Total,,,3.5,1200\n", note: "row of totals"},
		{content: "id,arrival,deadline,cut,weld,note\na,1,2,1,1,\"oops\nb,2,3,1,1,x\n", note: "row 2: opens a quote"},
		{content: "1,oops,3,4\n2,5,3,4\n", opts: Options{Arrival: "1", Deadline: "2", Work: []string{"3", "4"}}, note: "row 1, column 2"},
		{content: dated("03/04/2024"), note: `row 2, column 2 (arrival): "03/04/2024 10:00:00" is ambiguous, and no other date settles it; set --date-order`},
		{content: dated("24-03-04"), note: "--date-order"},
		{content: timed("13/04/2024", "14/04/2024", "04/15/2024", "04/16/2024"), note: "row 3, column 2 (arrival): \"04/15/2024\" does not fit the order"},
		{content: timed("2024-03-04 10:00Z", "2024-03-04 11:00", "", ""), note: "is a date with no time zone"},
		{content: timed("23:59:00", "23:59:30", "00:00:10", "00:00:40"), note: "seems to be on the next day"},
		{content: timed("1797724800000", "1797724820000", "", ""), note: "--time-unit"},
		{content: header + "a,1,2,\"1,200\",1\n", note: "set --decimal"},
		{content: strings.Replace(clean, "arrival", "arival", 1), note: `has no column "arrival" (is it "arival"?); choose one with --arrival from: id, arival,`},
		{content: "arrival,cut,weld\n1,2,3\n", note: "--due"},
		{content: "TIMESTAMP,In,Out\n1,2,3\n", note: "from: TIMESTAMP, In, Out"},
		{content: "1,2,3,4,5,6,7\n", note: "has no header with a column"},
		{content: strings.Replace(clean, "id", "cut", 1), note: "columns 1 and 4 are both named"},
		{content: clean, opts: Options{Arrival: "9"}, note: "--arrival 9: the columns are numbered from 1 to 5"},
		{content: clean, opts: Options{Arrival: "cut"}, note: "two meanings"},
		{content: clean, opts: Options{Work: []string{"cut"}}, note: "each of the line's 2 stages"},
		{content: clean, opts: Options{TimeUnit: "weeks"}, note: "--time-unit must be"},
		{content: clean, opts: Options{Format: Format{Encoding: "klingon"}}, note: "not a known encoding"},
		{content: gzipped(clean)[:40], note: "cut short"},
		{content: `{"arrival":1,"deadline":2,"work":[1,1]}` + "\n" + `{"arrival":1,`, note: "row 2: is not a whole JSON object"},
		{content: `{"arrival":1,"deadline":2,"work":[1,1]}` + "\n" + `{"arrival":" "}`, note: "row 2: has no value"},
		{content: `{"arrival":1,"deadline":2,"work":[1,1,1]}`, note: "work for more than the line's 2 stages"},
		{content: `[{"arrival":1,"deadline":2,"work":[1,1]},`, note: "row 2: is missing or cut short"},
		{content: `[{"arrival":1,"deadline":2,"work":[1,1]}`, note: "row 2: is missing or cut short"},
		{content: `[{"arrival":1,"deadline":2,"work":[1,1]}] [{}]`, note: "is outside the array"},
		{content: `{"arrival":1,"deadline":2,"cut":1.234,"weld":"1,5"}`, note: "may be a stored number or text"},
		{content: `{"arrival":1,"deadline":2,"work":[1,1]}` + "\n" + `{"id":"b","arrival":1,"deadline":2,"work":[1,1]}`, note: "row 1, column 5 (id): is empty"},
		{content: editedSheets(t, workbook(t), strings.NewReplacer(`<row r="6"`, `&<row r="6"`).Replace), note: "is a damaged workbook"},
		{content: workbook(t)[:2000], note: "is not a readable .xlsx"},
		{content: workbook(t), opts: Options{Format: Format{Sheet: "3"}}, note: "from: Sheet1, Orders"},
		{content: "\xd0\xcf\x11\xe0....", note: "old .xls"},
	}
}

func TestMistakesNameTheirPlace(t *testing.T) {
	for _, c := range mistakes(t) {
		if got, err := read(t, c.content, c.opts); err == nil || !strings.Contains(err.Error(), c.note) {
			t.Errorf("got %+v, %v\nwant an error with: %s", got, err, c.note)
		}
	}
}

func TestLimits(t *testing.T) {
	for want, content := range map[string]string{
		"row 4: is longer than the limit of 1 MiB":        gzipped(clean + strings.Repeat("x", 2<<20)),
		"row 1: is longer than the limit of 1 MiB":        `{"id":"` + strings.Repeat("x", 2<<20),
		"row 4: has more than the limit of 16384 columns": clean + strings.Repeat(",", 20_000),
		"limit of 5000000 rows":                           gzipped(clean + strings.Repeat(",\n", 5_000_000)),
	} {
		if _, err := read(t, content, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	path := save(t, clean)
	if err := os.Truncate(path, 513<<20); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path, Options{}); err == nil || !strings.Contains(err.Error(), "limit of 512 MiB") {
		t.Errorf("got %v", err)
	}
}

func TestSafeCellsComeBack(t *testing.T) {
	ids := []string{"=1+1", "+a", "-5", "@x", "'=already", "''-", "'plain", "a=b", "＝1"}
	var file strings.Builder
	w := csv.NewWriter(&file)
	for _, id := range ids {
		if strings.IndexAny(SafeCell(id), "=+-@＝") == 0 {
			t.Errorf("%q is a formula", SafeCell(id))
		}
		_ = w.Write([]string{SafeCell(id), "0", "1", "1", "1"})
	}
	w.Flush()
	got, err := read(t, header+file.String(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	for i, id := range ids {
		if got.Tasks[i].ID != id {
			t.Errorf("%q came back as %q", id, got.Tasks[i].ID)
		}
	}
}

// longTrace saves n tasks, a millisecond apart and last first, and then one more row.
func longTrace(t testing.TB, n int, day, lastRow string) string {
	t.Helper()
	file, err := os.Create(filepath.Join(t.TempDir(), "long.csv"))
	if err != nil {
		t.Fatal(err)
	}
	w := bufio.NewWriter(file)
	fmt.Fprintln(w, "id,arrival,cut,weld")
	for i := n - 1; i >= 0; i-- {
		fmt.Fprintf(w, "t%d,%s %s,%d,0.5\n", i, day, time.UnixMilli(int64(i)).UTC().Format("15:04:05.000"), i)
	}
	fmt.Fprintln(w, lastRow)
	if err := errors.Join(w.Flush(), file.Close()); err != nil {
		t.Fatal(err)
	}
	return file.Name()
}

var dueInASecond = Options{Stages: []string{"cut", "weld"}, Due: time.Second}

func TestRowsWaitForALastRowThatSettlesThem(t *testing.T) {
	const n = 5000
	got, err := Read(longTrace(t, n, "03/04/2024", "last,03/14/2024 00:00,1,1"), dueInASecond)
	if err != nil || len(got.Tasks) != n+1 || got.Tasks[n].Arrival != 10*86400 {
		t.Fatalf("error %v", err)
	}
	for i, task := range got.Tasks[:n] {
		if task.ID != fmt.Sprint("t", i) || task.Arrival != float64(i)/1000 || task.Work[0] != float64(i) {
			t.Fatalf("task %d is %+v", i, task)
		}
	}
}

func TestMemoryKeptForEachTask(t *testing.T) {
	const n = 100_000
	path := longTrace(t, n, "2024-03-04", "")
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := heap()
	got, err := Read(path, dueInASecond)
	if kept := (heap() - before) / n; err != nil || kept > 106 {
		t.Errorf("%d bytes for each task, %v", kept, err)
	}
	runtime.KeepAlive(got)
}

func BenchmarkMillionRows(b *testing.B) {
	path := longTrace(b, 1_000_000, "2024-03-04", "")
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Read(path, dueInASecond); err != nil {
			b.Fatal(err)
		}
	}
}
