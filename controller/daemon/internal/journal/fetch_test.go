package journal

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/takt-control/takt/config"
)

func TestFetcherFindsEveryMessageAmongOtherLines(t *testing.T) {
	random, js := rand.New(rand.NewPCG(1, 2)), newStore(t)
	log, err := Ensure(t.Context(), js, "press", pressStream)
	check(t, err)
	var ours []uint64
	for seq := uint64(1); seq < 6000; {
		// Stretches in which the line has all of the stream, some of it, or next to none.
		share := []float64{1, 0.3, 0.003}[random.IntN(3)]
		for range random.IntN(700) {
			subject := log.subject + "2"
			if random.Float64() < share {
				subject, ours = log.subject, append(ours, seq)
			}
			_, err := js.PublishAsync(subject, []byte("frame"))
			check(t, err)
			seq++
		}
		<-js.PublishAsyncComplete()
	}
	log, err = Open(t.Context(), js, "press")
	check(t, err)
	_, err = js.Publish(t.Context(), log.subject, []byte("after the opening"))
	check(t, err)
	for _, from := range []uint64{1, 1234, 4321, log.lastSeq()} {
		var got []uint64
		for f := newFetcher(log, from); ; f.pop() {
			msg, err := f.peek(t.Context())
			if check(t, err); msg == nil {
				break
			}
			got = append(got, msg.Sequence)
		}
		if skipped, _ := slices.BinarySearch(ours, from); !slices.Equal(got, ours[skipped:]) {
			t.Errorf("from %d: fetched %d messages, want %d in order", from, len(got), len(ours)-skipped)
		}
	}
}

func TestJournalStaysWithinItsStream(t *testing.T) {
	const room = 256 << 10
	js, limited := newStore(t), Stream("press", nil, config.Store{Replicas: 1}).Config
	limited.MaxBytes = room
	_, err := js.CreateStream(t.Context(), limited)
	check(t, err)
	l := lead(t, js, 64<<20)
	for range 6000 {
		// The smallest entries, whose bookkeeping weighs the most. The stream holds under 2,000.
		l.writer.Step(l.position.Steps, &Step{}, nil)
		l.position.Steps++
		if check(t, l.writer.Flush(t.Context())); l.writer.Crowded() {
			l.checkpoint(false)
		}
	}
}
