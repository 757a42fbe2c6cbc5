package codec

import (
	"math"
	"reflect"
	"testing"
)

type record struct {
	count uint64
	sign  int
	x     float64
	flag  bool
	names []string
	maybe *float64
	added string
}

func (r *record) transfer(c *Codec) {
	c.Counts(&r.count)
	Integer(c, &r.sign)
	c.Floats(&r.x)
	c.Flags(&r.flag)
	List(c, &r.names, func(name *string) { c.Texts(name) })
	Optional(c, &r.maybe, func(x *float64) { c.Floats(x) })
	if c.Since(2) {
		c.Texts(&r.added)
	}
}

var sample = record{math.MaxUint64, -7, math.Inf(-1), true, []string{"", "Fräse"}, new(0.1), "new"}

func written(version uint64) []byte {
	c := NewWriter(nil)
	c.version = version
	r := sample
	r.transfer(c)
	return c.Bytes()
}

func TestEachVersionReadsBackWhatItHad(t *testing.T) {
	for version, added := range map[uint64]string{1: "", 2: "new"} {
		var got record
		c := NewReader(written(version), version)
		got.transfer(c)
		want := sample
		want.added = added
		if c.Failed() || len(c.Bytes()) > 0 || !reflect.DeepEqual(got, want) {
			t.Errorf("version %d: read %+v with %d bytes left, want %+v", version, got, len(c.Bytes()), want)
		}
	}
}

func TestDataCutShortFails(t *testing.T) {
	data := written(Version)
	for n := range data {
		c := NewReader(data[:n], Version)
		if new(record).transfer(c); !c.Failed() {
			t.Errorf("%d of %d bytes pass", n, len(data))
		}
	}
}

func TestLengthBeyondTheDataAllocatesNothing(t *testing.T) {
	var names []string
	c := NewReader([]byte{0xff, 0xff, 0xff, 0xff, 0x0f}, Version)
	List(c, &names, func(name *string) { c.Texts(name) })
	if !c.Failed() || len(names) > 0 {
		t.Errorf("read %d names; failed: %v", len(names), c.Failed())
	}
}
