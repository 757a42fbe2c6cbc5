package table

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"github.com/takt-control/takt/config/text"
)

// commentLine matches what can hardly be anything but a comment. An id such as
// #1042 has no space after its mark.
var commentLine = regexp.MustCompile(`(?m)^[ \t]*(?:#+|;+|%+|//+)(?:[ \t].*|[-=*]{3}.*)?$\n?`)

// withoutComments returns the sample less its comments, unless it has nothing else.
func withoutComments(sample []byte) []byte {
	if rest := commentLine.ReplaceAll(sample, nil); bytes.Count(bytes.TrimSpace(rest), []byte("\n")) > 0 {
		return rest
	}
	return sample
}

func hasCommentMark(cell string) bool {
	return cell != "" && (strings.IndexByte("#;%", cell[0]) >= 0 || strings.HasPrefix(cell, "//"))
}

// Misleads reports whether a row that starts with this cell could be taken for a comment or a total.
func Misleads(cell string) bool {
	return hasCommentMark(cell) && commentLine.MatchString(cell) || slices.Contains(totalLabels, text.Fold(cell))
}

// markComment flags a row of text that is a comment by its looks alone. Where
// spaces separate, it drops the mark, as the rest may be the header.
func (t *Table) markComment(row *Row) {
	if t.numbers.typed {
		return
	}
	first := row.Cells[0]
	switch {
	case t.numbers.separator == ';' && first == "":
		// Only a sentence after it tells the mark from an empty first cell.
		row.comment = len(row.Cells) == 2 && strings.Contains(row.Cells[1], " ") && !looksLikeValue(row.Cells[1])
	case !hasCommentMark(first) || !commentLine.MatchString(first):
	case t.numbers.separator != ' ' && len(row.Cells) > 1 && strings.Trim(first, "#;%/") == "": // a column headed #
	default:
		if row.comment = true; t.numbers.separator == ' ' && len(row.Cells) > 1 {
			row.Cells = row.Cells[1:]
		}
	}
}

// dropComments takes the comments out of head, except those that may be the
// header: labels, as many as the rows have cells.
func (t *Table) dropComments() {
	rowsOfWidth, width := map[int]int{}, 0
	marked := 0
	for _, row := range t.head {
		if row.comment {
			marked++
		} else if rowsOfWidth[len(row.Cells)]++; rowsOfWidth[len(row.Cells)] >= rowsOfWidth[width] {
			width = len(row.Cells)
		}
	}
	// Under a header, rows that all start "# 1042" have ids, not comments.
	if len(t.head)-marked == 1 && !t.head[0].comment && marked > 0 && len(t.head[1].Cells) == width && countValues(t.head[0].Cells) == 0 {
		t.markedIDs = true
		return
	}
	t.head = slices.DeleteFunc(t.head, func(row Row) bool {
		drop := row.comment && (len(row.Cells) != width || countValues(row.Cells) > 0)
		if drop && len(row.Cells) == width {
			t.commentedRows++
		}
		return drop
	})
}

// isComment also knows "#note", once the table's width shows that it is no row.
func (t *Table) isComment(row Row) bool {
	if row.comment && (!t.markedIDs || len(row.Cells) != t.width) {
		return true
	}
	return !t.numbers.typed && hasCommentMark(row.Cells[0]) && len(row.Cells) != t.width && countValues(row.Cells[1:]) == 0
}
