package plc

import (
	"context"
	"sync"
	"time"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/failsafe"
	"github.com/takt-control/takt/controller/internal/plc/tag"
)

// Readings are the tags of one device, as they were at some time after Began.
type Readings struct {
	Began time.Time
	ByTag map[int]tag.Reading // by index among all the tags
}

// Poll reads the tags every interval until ctx ends; with an interval of 0, once.
// Each device has a goroutine of its own, which also calls take, so a frozen
// one delays no other.
func Poll(ctx context.Context, tags []*config.Tag, every time.Duration, take func(Readings)) {
	devices := map[Device][]int{}
	for i, t := range tags {
		device := DeviceOf(t)
		devices[device] = append(devices[device], i)
	}
	var polling sync.WaitGroup
	for _, indexes := range devices {
		polling.Go(failsafe.Guard(func() { pollDevice(ctx, tags, indexes, every, take) }))
	}
	polling.Wait()
}

func pollDevice(ctx context.Context, all []*config.Tag, indexes []int, every time.Duration, take func(Readings)) {
	tags := make([]*config.Tag, len(indexes))
	for n, i := range indexes {
		tags[n] = all[i]
	}
	conn := Share(tags[0])
	defer conn.Close()
	for {
		poll := Readings{time.Now(), make(map[int]tag.Reading, len(tags))}
		for n, reading := range conn.Read(tags) {
			poll.ByTag[indexes[n]] = reading
		}
		if take(poll); every == 0 {
			return
		}
		// A slow device still gets a pause, in which a write has its turn.
		select {
		case <-ctx.Done():
			return
		case <-time.After(max(every-time.Since(poll.Began), every/10)):
		}
	}
}
