package text

import (
	"strconv"
	"strings"
	"unicode"
)

// Quote returns a user's text in quotes, short enough for a message and with
// no control characters.
func Quote(s string) string {
	const most = 60
	if len(s) > most {
		s = strings.ToValidUTF8(s[:most], "") + "…"
	}
	return strconv.Quote(s)
}

// Printable returns s as it is if a terminal shows it plainly, else quoted.
func Printable(s string) string {
	if quoted := Quote(s); s == "" || quoted[1:len(quoted)-1] != s {
		return quoted
	}
	return s
}

// List returns the first few names, printable and with commas between.
func List(names []string) string {
	const most = 20
	shown := make([]string, 0, most+1)
	for _, name := range names[:min(most, len(names))] {
		shown = append(shown, Printable(name))
	}
	if len(names) > most {
		shown = append(shown, "…")
	}
	return strings.Join(shown, ", ")
}

// Fold keeps only letters and digits, in lower case, so that "Max Rate",
// "max_rate" and "maxRate" compare equal.
func Fold(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, s)
}

// Nearest returns the choice that given is probably a misspelling of.
func Nearest(given string, choices []string) (string, bool) {
	const longest = 64 // bounds the quadratic comparison
	word := []rune(Fold(given))
	if len(word) == 0 || len(word) > longest {
		return "", false
	}
	best, least := "", min(3, 1+len(word)/5)+1
	for _, choice := range choices {
		if other := []rune(Fold(choice)); len(other) <= longest {
			if d := editDistance(word, other); d < least && d < len(other) {
				best, least = choice, d
			}
		}
	}
	return best, best != ""
}

// editDistance counts insertions, deletions, replacements and swaps of neighbours.
func editDistance(a, b []rune) int {
	width := len(b) + 1
	d := make([]int, (len(a)+1)*width)
	for i := range len(a) + 1 {
		for j := range width {
			at := i*width + j
			switch {
			case i == 0 || j == 0:
				d[at] = i + j
			case a[i-1] == b[j-1]:
				d[at] = d[at-width-1]
			default:
				d[at] = 1 + min(d[at-1], d[at-width], d[at-width-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[at] = min(d[at], 1+d[at-2*width-2])
				}
			}
		}
	}
	return d[len(d)-1]
}

// ShellWord returns s as it would be typed as one argument, for advice in a message.
func ShellWord(s string) string {
	s = Plain(s)
	special := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-.,:=/+@%", r)
	}
	if s != "" && !strings.ContainsFunc(s, special) {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}
