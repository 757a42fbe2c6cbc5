package journal

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/klauspost/compress/s2"

	"github.com/takt-control/takt/controller/internal/codec"
)

// The kinds of entry.
const (
	kindCheckpoint = iota + 1
	kindSteps
)

const (
	magic = "takt"
	// frameBytes is well below the usual limit on a message, and holds up the
	// commands on the same connection only briefly.
	frameBytes = 128 << 10
	// maxCheckpointBytes stops a damaged length from exhausting memory.
	maxCheckpointBytes = 1 << 30
)

var (
	errDamaged = errors.New("it is damaged")
	// errForeign marks a message that no takt wrote.
	errForeign = errors.New("it is not takt's")
	errNewer   = errors.New("a newer takt wrote it")
)

// frame is one message: magic, then the version and these numbers as varints,
// a piece of an entry, and a CRC-32 of all that.
type frame struct {
	version      uint64 // of the frame and its entry; the core's snapshot has its own
	epoch, kind  uint64
	index, count uint64 // among its entry's frames
	offset       uint64 // bytes in the line's earlier pieces, which shows a gap
	// newest and older are where the last two checkpoints start; 0 if unknown.
	newest, older uint64
	piece         []byte
}

func (f frame) append(dst []byte) []byte {
	x := codec.NewWriter(append(dst, magic...))
	f.version = codec.Version
	f.transfer(x)
	dst = append(x.Bytes(), f.piece...)
	return binary.LittleEndian.AppendUint32(dst, crc32.ChecksumIEEE(dst))
}

func parseFrame(data []byte) (frame, error) {
	if !bytes.HasPrefix(data, []byte(magic)) {
		return frame{}, errForeign
	}
	end := len(data) - crc32.Size
	if end < len(magic) || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return frame{}, errDamaged
	}
	var f frame
	x := codec.NewReader(data[len(magic):end], codec.Version)
	f.transfer(x)
	switch {
	case f.version > codec.Version:
		return frame{}, fmt.Errorf("%w (format %d; this one reads %d)", errNewer, f.version, codec.Version)
	case x.Failed():
		return frame{}, errDamaged
	}
	f.piece = x.Bytes()
	return f, nil
}

func (f *frame) transfer(x *codec.Codec) {
	x.Counts(&f.version, &f.epoch, &f.kind, &f.index, &f.count, &f.offset, &f.newest, &f.older)
}

// encode gives a line of JSON and then the snapshot, compressed together.
func (c *Checkpoint) encode() ([]byte, error) {
	head, err := json.Marshal(c)
	if err != nil {
		return nil, err
	}
	return s2.Encode(nil, append(append(head, '\n'), c.Snapshot...)), nil
}

func decodeCheckpoint(data []byte) (*Checkpoint, error) {
	if size, err := s2.DecodedLen(data); err != nil || size > maxCheckpointBytes {
		return nil, errDamaged
	}
	data, err := s2.Decode(nil, data)
	if err != nil {
		return nil, errDamaged
	}
	head, snapshot, _ := bytes.Cut(data, []byte{'\n'})
	checkpoint := &Checkpoint{Snapshot: snapshot}
	if json.Unmarshal(head, checkpoint) != nil {
		return nil, errDamaged
	}
	return checkpoint, nil
}
