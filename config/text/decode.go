// Package text turns files, as people save them, into UTF-8, and holds what the
// readers of settings, traces and problems share for their messages.
package text

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// Reader yields UTF-8 with \n for every kind of line end.
type Reader struct {
	io.Reader
	cleaner cleaner
}

// NewReader decodes r by its byte-order mark, or else as the named encoding.
// With neither, it recognises UTF-16 and UTF-8, and takes any byte that is not
// UTF-8 as Windows-1252.
func NewReader(r io.Reader, encodingName string) (*Reader, error) {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(512)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	source, err := chooseEncoding(head, encodingName)
	if err != nil {
		return nil, err
	}
	reader := &Reader{Reader: buffered}
	if source != nil {
		reader.Reader = source.NewDecoder().Reader(buffered)
	}
	reader.Reader = transform.NewReader(reader.Reader, &reader.cleaner)
	return reader, nil
}

// Guessed reports whether any byte so far was taken as Windows-1252.
func (r *Reader) Guessed() bool { return r.cleaner.guessed }

// Decode is NewReader for a whole file, with no encoding named.
func Decode(data []byte) (decoded []byte, guessed bool, err error) {
	reader, err := NewReader(bytes.NewReader(data), "")
	if err != nil {
		return nil, false, err
	}
	out := bytes.NewBuffer(make([]byte, 0, len(data)+bytes.MinRead))
	_, err = out.ReadFrom(reader)
	return out.Bytes(), reader.Guessed(), err
}

// chooseEncoding returns nil for UTF-8.
func chooseEncoding(head []byte, name string) (encoding.Encoding, error) {
	named, err := namedEncoding(name)
	start := string(head)
	switch {
	case err != nil:
		return nil, err
	case strings.HasPrefix(start, byteOrderMark):
		return nil, nil
	case strings.HasPrefix(start, "\xff\xfe\x00\x00"), strings.HasPrefix(start, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), nil
	case strings.HasPrefix(start, "\xff\xfe"), strings.HasPrefix(start, "\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), nil
	case named != nil:
		return named, nil
	}
	// In UTF-16 every other byte of ASCII is zero.
	var zeros [2]int
	controls := 0
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		} else if b < '\t' {
			controls++
		}
	}
	switch half := len(head) / 2; {
	case zeros[1] > half/2 && zeros[0] <= half/8:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), nil
	case zeros[0] > half/2 && zeros[1] <= half/8:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), nil
	case controls > 2+len(head)/100 || zeros[0]+zeros[1] > half:
		return nil, errors.New("is not a text file")
	}
	return nil, nil
}

// codePages are Windows's names for encodings that the web's list knows by others.
var codePages = map[string]encoding.Encoding{"cp437": charmap.CodePage437, "cp850": charmap.CodePage850, "cp852": charmap.CodePage852}

var encodingAliases = map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "cp874": "windows-874"}

func namedEncoding(name string) (encoding.Encoding, error) {
	label := strings.ToLower(name)
	if page, ok := codePages[label]; ok || name == "" {
		return page, nil
	}
	if alias, ok := encodingAliases[label]; ok {
		label = alias
	}
	named, err := htmlindex.Get(label)
	if err != nil {
		return nil, fmt.Errorf("%s is not a known encoding; examples are utf-8, cp1250, cp1251, gbk, cp932 and cp949", Quote(name))
	}
	return named, nil
}

const byteOrderMark = "\ufeff"

// cleaner mends what is not UTF-8, unifies line ends, and drops byte-order
// marks, which joined files also have in the middle.
type cleaner struct {
	transform.NopResetter
	afterCR bool
	guessed bool
}

func (c *cleaner) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		if !c.afterCR {
			if n := copy(dst[written:], src[read:read+plainPrefix(src[read:])]); n > 0 {
				written, read = written+n, read+n
				continue
			}
		}
		r, size := rune(src[read]), 1
		if r >= utf8.RuneSelf {
			if !atEOF && !utf8.FullRune(src[read:]) {
				return written, read, transform.ErrShortSrc
			}
			if r, size = utf8.DecodeRune(src[read:]); size == 1 {
				r, c.guessed = fromWindows1252(src[read]), true
			}
		}
		switch {
		case r == '\r':
			written += utf8.EncodeRune(dst[written:], '\n')
		case r == '\n' && c.afterCR, r == '\ufeff':
		default:
			written += utf8.EncodeRune(dst[written:], r)
		}
		c.afterCR = r == '\r'
		read += size
	}
	return written, read, nil
}

// plainPrefix counts the leading bytes that need no change.
func plainPrefix(b []byte) int {
	for i, c := range b {
		if c >= utf8.RuneSelf || c == '\r' {
			return i
		}
	}
	return len(b)
}

// fromWindows1252 gives each byte its own printable character, so that ids in
// another code page stay distinct and comments in it stay legal YAML.
func fromWindows1252(b byte) rune {
	if r := charmap.Windows1252.DecodeByte(b); r >= 0xa0 && r != utf8.RuneError {
		return r
	}
	return 0x100 + rune(b)
}
