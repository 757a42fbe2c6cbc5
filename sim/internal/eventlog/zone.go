package eventlog

import (
	"fmt"
	"maps"
	"slices"
	"time"
	_ "time/tzdata" // for hosts that have no zone files

	"github.com/takt-control/takt/sim/internal/table"
)

// offsets holds one Unix time for each day and offset from UTC that a log has.
type offsets map[dayOffset]int64

type dayOffset struct{ day, offset int32 }

func (o offsets) add(at table.Time) {
	const most = 10_000
	if unix := int64(at.Since(table.Instant{})); len(o) < most {
		o[dayOffset{int32(unix / day), int32(at.Offset)}] = unix
	}
}

// commonZones stand for all that keep the same time.
var commonZones = []string{
	"Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles",
	"America/Halifax", "America/St_Johns", "America/Anchorage", "America/Santiago", "America/Sao_Paulo", "America/Mexico_City", "Asia/Jerusalem",
	"Africa/Cairo", "Asia/Kolkata", "Asia/Kathmandu", "Asia/Tehran", "Asia/Yangon", "Australia/Sydney", "Australia/Adelaide", "Australia/Darwin", "Pacific/Auckland",
}

// zone returns a zone that has all the offsets, or else nil. A single offset
// says nothing of daylight saving, so it gets a zone with none.
func (o offsets) zone() *time.Location {
	const hour = 3600
	candidates := commonZones
	if days := slices.Collect(maps.Keys(o)); len(days) == 0 || days[0].offset == 0 {
		candidates = append([]string{"UTC"}, candidates...)
	} else {
		candidates = append([]string{fmt.Sprintf("Etc/GMT%+d", -days[0].offset/hour)}, candidates...) // its sign is reversed
	}
	for _, name := range candidates {
		if zone, err := time.LoadLocation(name); err == nil && o.areOf(zone) {
			return zone
		}
	}
	return nil
}

func (o offsets) areOf(zone *time.Location) bool {
	for key, unix := range o {
		if _, offset := time.Unix(unix, 0).In(zone).Zone(); offset != int(key.offset) {
			return false
		}
	}
	return true
}

func (r *reader) setOrigin() {
	column := r.end
	if r.start.Found() {
		column = r.start
	}
	origin, dated := column.Date(r.first)
	if !dated {
		return
	}
	zone := r.opts.Zone
	if zone == nil {
		zone = r.offsets.zone()
	}
	if zone == nil {
		zone = time.UTC
		r.file.Notef("its times have offsets of several zones, so working hours are in UTC; --zone names the plant's")
	}
	r.log.Origin, r.log.Zoned = origin.In(zone), r.first.Clock == table.Zoned || column.Unix
}
