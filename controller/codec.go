package controller

import (
	"encoding/binary"
	"math"
)

// codec writes values or, when reading, overwrites them, so that one list of
// fields states a format for both directions. Integers are varints and floats
// are little-endian IEEE 754.
type codec struct {
	data    []byte
	reading bool
	short   bool // the data ran out; all later values read as zero
}

func (c *codec) next(n int) []byte {
	if n > len(c.data) {
		c.data, c.short = nil, true
		return make([]byte, n)
	}
	taken := c.data[:n]
	c.data = c.data[n:]
	return taken
}

func (c *codec) floats(values ...*float64) {
	for _, v := range values {
		if c.reading {
			*v = math.Float64frombits(binary.LittleEndian.Uint64(c.next(8)))
		} else {
			c.data = binary.LittleEndian.AppendUint64(c.data, math.Float64bits(*v))
		}
	}
}

// rows transfers slices whose lengths both sides know.
func (c *codec) rows(rows ...[]float64) {
	for _, row := range rows {
		for i := range row {
			c.floats(&row[i])
		}
	}
}

func (c *codec) counts(values ...*uint64) {
	for _, v := range values {
		if !c.reading {
			c.data = binary.AppendUvarint(c.data, *v)
		} else if value, n := binary.Uvarint(c.data); n > 0 {
			*v, c.data = value, c.data[n:]
		} else {
			*v, c.data, c.short = 0, nil, true
		}
	}
}

// index transfers a number from 0 to limit.
func (c *codec) index(v *int, limit int) {
	wide := uint64(*v)
	c.counts(&wide)
	if c.reading {
		if wide > uint64(max(limit, 0)) {
			wide, c.data, c.short = 0, nil, true
		}
		*v = int(wide)
	}
}

// length transfers the length of a list, which cannot exceed the bytes left.
func (c *codec) length(n int) int {
	c.index(&n, len(c.data))
	return n
}

func (c *codec) flags(values ...*bool) {
	for _, v := range values {
		bit := 0
		if *v {
			bit = 1
		}
		c.index(&bit, 1)
		*v = bit == 1
	}
}

func (c *codec) texts(values ...*string) {
	for _, v := range values {
		if n := c.length(len(*v)); c.reading {
			*v = string(c.next(n))
		} else {
			c.data = append(c.data, *v...)
		}
	}
}
