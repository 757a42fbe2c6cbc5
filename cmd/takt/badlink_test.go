//go:build linux

package main

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/wire"
)

var (
	firstLinkSeed = flag.Uint64("link-seed", 0, "the first `seed` of TestBadLink")
	linkSeeds     = flag.Uint64("link-seeds", 3, "how `many` seeds TestBadLink plays on each link")
)

// The counters that a part passes, in order.
var partCounters = []int{regArrived, regFinished, regFinished + 1}

// badLink spoils a mockPLC's frames and readings at random. Its fields are guarded by the PLC's lock.
type badLink struct {
	*mockPLC
	random  *rand.Rand
	timeout time.Duration
	flips   int

	stuck      int // the counter that shows stuckValue until stuckUntil
	stuckValue uint16
	stuckUntil time.Time
}

func (b *badLink) spoilFrame() (f fate) {
	delay := time.Duration(b.random.Int64N(int64(b.timeout * 3 / 2)))
	switch b.random.IntN(100) {
	case 0:
		f.loseRequest = true
	case 1:
		f.loseReply = true
	case 2:
		f.delayRequest = delay
	case 3:
		f.delayReply = delay
	case 4, 5:
		f.reset = true
	case 6, 7:
		f.flip, b.flips = 1+b.random.IntN(1<<16), b.flips+1
	}
	return f
}

// spoilReading gives any value for one reading, or for a while one that a failing PLC would.
func (b *badLink) spoilReading(register int) (value uint16, wild bool) {
	switch chance := b.random.IntN(200); {
	case register > regFinished+1:
	case time.Now().Before(b.stuckUntil):
		return b.stuckValue, register == b.stuck
	case chance < 4:
		return uint16(b.random.Uint32()), true
	case chance < 6:
		b.stuck, b.stuckValue, b.stuckUntil = register, []uint16{0, 0xffff, 0x8000}[b.random.IntN(3)], time.Now().Add(300*time.Millisecond)
	}
	return 0, false
}

// TestBadLink runs the binary against a PLC whose link loses, delays and corrupts
// frames, resets connections and gives wild readings. The seed fixes the faults'
// order, but not which request each of them meets.
func TestBadLink(t *testing.T) {
	type run struct {
		link string
		seed uint64
	}
	runs := map[string]run{}
	for i := range *linkSeeds {
		for _, link := range []string{overTCP, overSerial, overSerialServer, overOPCUA} {
			runs[fmt.Sprint(link, " ", *firstLinkSeed+i)] = run{link, *firstLinkSeed + i}
		}
	}
	together(t, runs, func(t *testing.T, r run) {
		b := &badLink{mockPLC: startMockPLC(t, r.link), random: rand.New(rand.NewPCG(r.seed, uint64(len(r.link)))), timeout: time.Second}
		if r.link == overSerial {
			b.timeout = 300 * time.Millisecond
		}
		plant := rand.New(rand.NewPCG(r.seed, 0))
		for _, register := range partCounters {
			b.set(register, uint16(900+plant.IntN(2000)))
		}
		daemon, reach := startCounting(t, counterLine(t, embedded(t), b.tag, slackLine, ""))
		b.wantEveryPart(reach, plant)
		b.wantSafeExit(daemon, plant, r.seed%3 != 2)
		b.wantPacedDials()
	})
}

// wantEveryPart requires that no part is made or lost without a notice.
func (b *badLink) wantEveryPart(reach string, plant *rand.Rand) {
	var noticed atomic.Bool
	conn := connectTo(b.t, reach)
	need(conn.Subscribe(wire.NoticeSubject("press"), func(msg *nats.Msg) {
		if bytes.Contains(msg.Data, []byte("do not add up")) {
			noticed.Store(true)
		}
	}))
	need(0, conn.Flush())

	b.with(func() { b.fate, b.shows = b.spoilFrame, b.spoilReading })
	var passed [3]int
	for range 100 {
		time.Sleep(100 * time.Millisecond)
		if k := plant.IntN(3); k == 0 || passed[k] < passed[k-1] {
			passed[k]++
			b.with(func() { b.registers[partCounters[k]]++ })
		}
	}
	var flips int
	b.with(func() { b.fate, b.shows, flips = nil, nil, b.flips })
	b.awaitRequests(60)

	status := statusAt(b.t, reach)
	made, lost := int(status.Totals.Accepted)-passed[0], passed[2]-int(status.Totals.Done)
	b.t.Logf("%d parts and %d connections; %d too many came, and %d too few left; noticed: %v", passed[0], len(b.dialled()), made, lost, noticed.Load())
	if (made != 0 || lost != 0 || status.Totals.Cancelled > 0) && !noticed.Load() {
		b.t.Errorf("there was no notice of the wrong counts: %+v, with the inputs %+v", status.Totals, status.Inputs)
	}
	// A notice excuses no flood. Only a wrong reading that the line could have given may pass, as a low bit's flip is.
	if max(made, -made) > 2*flips {
		b.t.Errorf("the arrivals are off by %d", made)
	}
}

// wantSafeExit cuts the link shortly before a stop, and if it returns, lets it be as bad as before.
func (b *badLink) wantSafeExit(daemon *background, plant *rand.Rand, returns bool) {
	b.with(func() { b.fate = b.spoilFrame; b.registers[regArrived]++ })
	time.Sleep(time.Duration(plant.IntN(500)) * time.Millisecond)
	b.treat([]fate{{loseRequest: true}, {loseRequest: true, reset: true}}[plant.IntN(2)])
	time.Sleep(time.Duration(plant.IntN(1500)) * time.Millisecond)
	if returns {
		after := time.Duration(plant.IntN(4000)) * time.Millisecond
		time.AfterFunc(after, func() { b.with(func() { b.fate = b.spoilFrame }) })
		time.AfterFunc(after+2*time.Second, func() { b.treat(fate{}) })
	}
	code := daemon.end(syscall.SIGTERM)
	eventually(b.t, "the delayed requests", func() (none bool) { b.with(func() { none = b.delayed == 0 }); return none })
	switch first, second := b.get(regSpeed), b.get(regSpeed+1); {
	case returns && (code != 0 || first != speedScale || second != speedScale):
		b.t.Errorf("exit %d, with the drives at %d and %d", code, first, second)
	case !returns && code != exitFailed:
		b.t.Errorf("exit %d, with no answer from the drives", code)
	}
}
