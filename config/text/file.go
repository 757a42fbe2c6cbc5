package text

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// Name returns what messages call the file at path.
func Name(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

// Open opens a file, or standard input for "-", and unpacks it if it is
// gzipped. Reading fails past limit bytes. Errors do not name the file.
func Open(path string, limit int64) (io.ReadCloser, error) {
	if path == "-" {
		return Unpack(io.NopCloser(os.Stdin), limit)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, cause(err)
	}
	if info, err := file.Stat(); err == nil && info.Size() > limit {
		return nil, errors.Join(TooLarge(limit), file.Close())
	}
	return Unpack(file, limit)
}

// Unpack is Open for a stream, which it closes on failure.
func Unpack(stream io.ReadCloser, limit int64) (io.ReadCloser, error) {
	buffered := bufio.NewReader(stream)
	f := &limitedFile{Closer: stream, content: buffered, left: limit, limit: limit}
	magic, err := buffered.Peek(2)
	if string(magic) == "\x1f\x8b" {
		f.content, err = gzip.NewReader(buffered)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, errors.Join(cause(err), stream.Close())
	}
	return f, nil
}

// ReadFile returns all the bytes that Open would. Its errors name the file.
func ReadFile(path string, limit int64) ([]byte, error) {
	var data []byte
	file, err := Open(path, limit)
	if err == nil {
		defer file.Close()
		data, err = io.ReadAll(file)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", Name(path), err)
	}
	return data, nil
}

// TooLarge is the error for a file past a limit in bytes.
func TooLarge(limit int64) error {
	return fmt.Errorf("is larger than the limit of %d MiB", limit>>20)
}

type limitedFile struct {
	io.Closer
	content     io.Reader
	left, limit int64
	err         error // kept, as buffered readers report an error only once
}

func (f *limitedFile) Read(p []byte) (n int, err error) {
	if f.err != nil {
		return 0, f.err
	}
	n, err = f.content.Read(p)
	if f.left -= int64(n); f.left < 0 {
		n, err = 0, TooLarge(f.limit)
	}
	f.err = cause(err)
	return n, f.err
}

// cause drops the operation and the path, which the caller's message has.
func cause(err error) error {
	if inPath, ok := errors.AsType[*fs.PathError](err); ok {
		return inPath.Err
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("is a gzip file that was cut short")
	}
	return err
}
