package table

import (
	"strings"

	"golang.org/x/text/unicode/norm"
)

// Guard puts an apostrophe before text that a spreadsheet would take for a formula.
func Guard(cell string) string {
	if needsGuard(cell) {
		return "'" + cell
	}
	return cell
}

// Text returns a cell with Guard undone and its accents composed.
func (r Row) Text(c Column) string { return norm.NFC.String(unguard(r.Cell(c))) }

func unguard(cell string) string {
	if rest, guarded := strings.CutPrefix(cell, "'"); guarded && needsGuard(rest) {
		return rest
	}
	return cell
}

// needsGuard looks past apostrophes, so that guarding can always be undone,
// and past spaces, which some spreadsheets trim.
func needsGuard(cell string) bool {
	cell = strings.TrimLeft(cell, "' ")
	return strings.IndexAny(cell, "=+-@\t\r\n＝＋－＠") == 0
}
