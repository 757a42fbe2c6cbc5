package ids

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/takt-control/takt/controller/internal/codec"
)

func TestMemoryHoldsExactlyTheLastRecords(t *testing.T) {
	for _, limit := range []int{0, 1, 7, 100} {
		rng, m := rand.New(rand.NewPCG(1, uint64(limit))), New(limit)
		var added []int // the id of each record, whose LeftAt is its place here
		for step := range 1500 {
			id := rng.IntN(150)
			m.Add(fmt.Sprint(id), Record{LeftAt: float64(step), Outcome: Done})
			added = append(added, id)
			if step%97 == 0 {
				out := codec.NewWriter(nil)
				m.Transfer(out)
				m = New(limit)
				m.Transfer(codec.NewReader(out.Bytes(), codec.Version))
			}
			asked, newest := rng.IntN(150), -1
			for place, id := range slices.Backward(added) {
				if id == asked && place >= len(added)-limit {
					newest = place
					break
				}
			}
			if got, known := m.Get(fmt.Sprint(asked)); known != (newest >= 0) || known && got.LeftAt != float64(newest) {
				t.Fatalf("limit %d, step %d: id %d gives %+v, %v; its newest record is %d", limit, step, asked, got, known, newest)
			}
		}
	}
}
