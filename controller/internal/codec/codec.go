// Package codec is the binary format of snapshots and of the journal.
//
// A Codec either writes values or overwrites them with what it reads, so one
// list of fields states a format for both directions. Whole numbers are
// varints, floats are little-endian IEEE 754, and text and lists follow their
// lengths. To add a field, raise Version and transfer the field under Since:
//
//	x.Floats(&t.arrival)
//	if x.Since(2) {
//		x.Texts(&t.family)
//	}
package codec

import (
	"encoding/binary"
	"math"
)

// Version is the format that this release writes. It reads all earlier ones.
const Version = 3

// Codec writes or reads one run of values.
type Codec struct {
	data    []byte
	version uint64
	reading bool
	failed  bool
}

// NewWriter returns a Codec that appends to dst, in the current format.
func NewWriter(dst []byte) *Codec { return &Codec{data: dst, version: Version} }

// NewReader returns a Codec that reads data of the given format.
func NewReader(data []byte, version uint64) *Codec {
	return &Codec{data: data, version: version, reading: true}
}

// Copy reads with one transfer what another writes.
func Copy(to, from func(*Codec)) {
	out := NewWriter(nil)
	from(out)
	to(NewReader(out.Bytes(), Version))
}

// Reading reports whether values are being overwritten.
func (c *Codec) Reading() bool { return c.reading }

// Since reports whether the data has the fields that the given version added.
func (c *Codec) Since(version uint64) bool { return c.version >= version }

// Bytes returns what has been written, or what is still to be read.
func (c *Codec) Bytes() []byte { return c.data }

// Fail marks the data as damaged. All later values read as zero.
func (c *Codec) Fail() { c.data, c.failed = nil, true }

// Failed reports whether the data ran out, or held a value out of range.
func (c *Codec) Failed() bool { return c.failed }

func (c *Codec) next(n int) []byte {
	if n > len(c.data) {
		c.Fail()
		return make([]byte, n)
	}
	taken := c.data[:n]
	c.data = c.data[n:]
	return taken
}

// Floats transfers numbers with their exact bits.
func (c *Codec) Floats(values ...*float64) {
	for _, v := range values {
		if c.reading {
			*v = math.Float64frombits(binary.LittleEndian.Uint64(c.next(8)))
		} else {
			c.data = binary.LittleEndian.AppendUint64(c.data, math.Float64bits(*v))
		}
	}
}

// Rows transfers slices whose lengths both sides know.
func (c *Codec) Rows(rows ...[]float64) {
	for _, row := range rows {
		for i := range row {
			c.Floats(&row[i])
		}
	}
}

// Counts transfers whole numbers.
func (c *Codec) Counts(values ...*uint64) {
	for _, v := range values {
		if !c.reading {
			c.data = binary.AppendUvarint(c.data, *v)
			continue
		}
		value, n := binary.Uvarint(c.data)
		if n <= 0 {
			c.Fail()
			value, n = 0, 0
		}
		*v, c.data = value, c.data[n:]
	}
}

// Integer transfers a whole number of any type and sign.
func Integer[T ~int | ~int64 | ~uint8 | ~uint32](c *Codec, v *T) {
	wide := uint64(*v)
	c.Counts(&wide)
	if c.reading {
		*v = T(wide)
	}
}

// Index transfers a number from 0 to limit.
func (c *Codec) Index(v *int, limit int) {
	Integer(c, v)
	if c.reading && (*v < 0 || *v > max(limit, 0)) {
		c.Fail()
		*v = 0
	}
}

// Length transfers the length of a list, which cannot exceed the bytes left.
func (c *Codec) Length(n int) int {
	c.Index(&n, len(c.data))
	return n
}

// Flags transfers booleans.
func (c *Codec) Flags(values ...*bool) {
	for _, v := range values {
		bit := 0
		if *v {
			bit = 1
		}
		c.Index(&bit, 1)
		if c.reading {
			*v = bit == 1
		}
	}
}

// Texts transfers strings.
func (c *Codec) Texts(values ...*string) {
	for _, v := range values {
		n := c.Length(len(*v))
		if c.reading {
			*v = string(c.next(n))
		} else {
			c.data = append(c.data, *v...)
		}
	}
}

// List transfers a slice's length, and then each element through item.
func List[T any](c *Codec, list *[]T, item func(*T)) {
	n := c.Length(len(*list))
	if c.reading {
		*list = make([]T, n)
	}
	for i := range *list {
		item(&(*list)[i])
	}
}

// Optional transfers whether a pointer is set, and then its value through item.
func Optional[T any](c *Codec, v **T, item func(*T)) {
	present := *v != nil
	c.Flags(&present)
	if c.reading {
		*v = nil
		if present {
			*v = new(T)
		}
	}
	if present {
		item(*v)
	}
}
