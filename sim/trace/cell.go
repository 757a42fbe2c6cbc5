package trace

import "strings"

// SafeCell returns text that a spreadsheet will not take for a formula, by
// putting an apostrophe before it where needed. Read takes it off again. It is
// for text such as ids: write numbers as they are.
func SafeCell(cell string) string {
	if needsGuard(cell) {
		return "'" + cell
	}
	return cell
}

// unguard undoes SafeCell.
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
