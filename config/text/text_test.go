package text

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

func TestEncodings(t *testing.T) {
	for _, c := range []struct {
		saved, encoding, want string
		guessed               bool
	}{
		{"é\r\nb\rc\n\r\n", "", "é\nb\nc\n\n", false},
		{"\ufeffé\n\ufeffb", "cp1251", "é\nb", false},
		{"\xff\xfe\xe9\x00\r\x00\n\x00", "", "é\n", false},
		{"\xfe\xff\x00\xe9", "", "é", false},
		{"a\x00,\x00\xe9\x00", "", "a,é", false},
		{"\x00a\x00,\x00\xe9", "", "a,é", false},
		{"\xff\xfe\x00\x00\xe9\x00\x00\x00", "", "é", false},
		{"é \x80 caf\xe9", "", "é € café", true},
		{"\xc4\xe0", "CP1251", "Да", false},
		{"\x95\x5c", "cp932", "表", false},
		{"\x82", "cp850", "é", false},
	} {
		reader, err := NewReader(iotest.OneByteReader(strings.NewReader(c.saved)), c.encoding)
		if err != nil {
			t.Fatalf("%q: %v", c.saved, err)
		}
		if got, err := io.ReadAll(reader); err != nil || string(got) != c.want || reader.Guessed() != c.guessed {
			t.Errorf("%q: got %q, guessed %v, %v", c.saved, got, reader.Guessed(), err)
		}
	}
}

func TestNearest(t *testing.T) {
	choices := []string{"k", "alpha", "min_rate", "max_rate"}
	for given, want := range map[string]string{"alhpa": "alpha", "Max Rate": "max_rate", "mn_rate": "min_rate", "q": "", "colour": "", "": ""} {
		if got, _ := Nearest(given, choices); got != want {
			t.Errorf("%q: got %q, want %q", given, got, want)
		}
	}
}

func TestPrintable(t *testing.T) {
	for given, want := range map[string]string{"café 1": "café 1", "a\x1b[2J": `"a\x1b[2J"`, "a\tb": `"a\tb"`, "": `""`} {
		if got := Printable(given); got != want {
			t.Errorf("%q: got %s, want %s", given, got, want)
		}
	}
}
