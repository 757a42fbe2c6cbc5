package discover

import (
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/wire"
)

var letters = strings.NewReplacer("ß", "ss", "æ", "ae", "Æ", "Ae", "ø", "o", "Ø", "O", "ł", "l", "Ł", "L", "đ", "d", "Đ", "D", "ı", "i")

// traceHeaders have a meaning of their own in a trace, where stages head columns too.
var traceHeaders = []string{"id", "arrival", "arrivaltime", "arrivaldate", "deadline", "duein", "family"}

// ValidName spells a name with only what settings allow, as Frase_1 for
// "Fräse 1". Letters of other scripts become their code points.
func ValidName(name string) string {
	const room = wire.MaxNameBytes - len("_stage_99")
	var b strings.Builder
	for _, r := range norm.NFKD.String(letters.Replace(name)) {
		switch {
		case r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r) || r == '-' || r == '_'):
			b.WriteRune(r)
		case unicode.IsLetter(r):
			b.WriteString("u" + strconv.FormatInt(int64(r), 16))
		case !unicode.IsMark(r) && !strings.HasSuffix(b.String(), "_"):
			b.WriteByte('_')
		}
	}
	valid := strings.Trim(b.String()[:min(room, b.Len())], "_-")
	if valid == "" || slices.Contains(traceHeaders, text.Fold(valid)) {
		valid = strings.TrimPrefix(valid+"_stage", "_")
	}
	return valid
}

// ValidNames is ValidName, with a number after any that would be the same.
func ValidNames(names []string) (valid []string) {
	for _, name := range names {
		base := ValidName(name)
		name = base
		for n := 2; slices.ContainsFunc(valid, func(other string) bool { return strings.EqualFold(other, name) }); n++ {
			name = base + "_" + strconv.Itoa(n)
		}
		valid = append(valid, name)
	}
	return valid
}

// Match returns the index of the name that given stands for, or -1. It may be
// spelled as in settings, and in any case.
func Match(names []string, given string) int {
	same := func(name string) string { return norm.NFC.String(strings.TrimSpace(name)) }
	for _, spell := range []func(string) string{same, ValidName, func(name string) string { return text.Fold(ValidName(name)) }} {
		wanted := spell(given)
		if i := slices.IndexFunc(names, func(name string) bool { return spell(name) == wanted }); i >= 0 {
			return i
		}
	}
	return -1
}
