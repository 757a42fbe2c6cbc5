package journal

import (
	"context"
	"sync"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/internal/failsafe"
)

const (
	// mostParts is the most requests in flight. Fewer are made for large messages,
	// so that about frameBytes are.
	mostParts = 64
	// A part should hold aimPerPart messages, and is cut off at mostPerPart.
	aimPerPart  = 2
	mostPerPart = 8
)

// fetcher reads a line's messages in order, without a round trip for each.
//
// Other lines' messages lie between them, so each one's place is known only from
// the one before. It therefore divides the next stretch of the stream into parts,
// and walks them side by side. A consumer would do as much, but accounts limit
// those, and one may be served by a replica that lags.
type fetcher struct {
	journal *Journal
	seq     uint64 // at or before the first message not yet fetched
	parts   int
	width   uint64 // of a part, in sequence numbers
	fetched []*jetstream.RawStreamMsg
}

func newFetcher(j *Journal, from uint64) *fetcher {
	return &fetcher{journal: j, seq: from, parts: 1, width: 1}
}

// peek returns the next message, or nil at the end.
func (f *fetcher) peek(ctx context.Context) (*jetstream.RawStreamMsg, error) {
	for len(f.fetched) == 0 {
		if f.seq > f.journal.lastSeq() {
			return nil, nil
		}
		if err := f.fetch(ctx); err != nil {
			return nil, err
		}
	}
	return f.fetched[0], nil
}

func (f *fetcher) pop() { f.fetched[0], f.fetched = nil, f.fetched[1:] }

// part is a walk through some sequence numbers.
type part struct {
	messages []*jetstream.RawStreamMsg
	next     uint64 // there is no other message before it
	err      error
}

func (f *fetcher) fetch(ctx context.Context) error {
	from, end := f.seq, f.journal.lastSeq()+1
	parts := make([]part, min(uint64(f.parts), (end-from+f.width-1)/f.width))
	var walks sync.WaitGroup
	for i := range parts {
		start := from + uint64(i)*f.width
		walks.Go(failsafe.Guard(func() { parts[i] = f.walk(ctx, start, min(start+f.width, end)) }))
	}
	walks.Wait()
	largest := 1
	for i, p := range parts {
		if p.err != nil || f.seq < from+uint64(i)*f.width {
			if len(f.fetched) == 0 {
				return p.err
			}
			break // the next fetch goes on from the part that failed, or was cut off
		}
		f.fetched, f.seq = append(f.fetched, p.messages...), max(f.seq, p.next)
		for _, msg := range p.messages {
			largest = max(largest, len(msg.Data))
		}
	}
	if count := uint64(len(f.fetched)); count > 0 {
		f.parts = min(max(1, frameBytes/largest), mostParts)
		f.width = max(1, aimPerPart*(f.fetched[count-1].Sequence+1-from)/count)
	}
	return nil
}

func (f *fetcher) walk(ctx context.Context, start, end uint64) (p part) {
	for p.next = start; p.next < end && len(p.messages) < mostPerPart; p.next++ {
		var msg *jetstream.RawStreamMsg
		switch msg, p.err = f.journal.next(ctx, p.next); {
		case p.err != nil:
			return p
		case msg == nil:
			p.next = f.journal.lastSeq() + 1
			return p
		}
		if p.next = msg.Sequence; p.next >= end {
			return p
		}
		p.messages = append(p.messages, msg)
	}
	return p
}
