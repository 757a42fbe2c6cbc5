package broker

import (
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

func TestSettingsThatCanLoseDataAreUnfit(t *testing.T) {
	type config = jetstream.StreamConfig
	need := Stream{Config: config{Name: "S", Subjects: []string{"takt.a.event.>"}}, Largest: 1000}
	for mention, change := range map[string]func(*config){
		"lacks the subject":    func(c *config) { c.Subjects = []string{"takt.a.event.arrival"} },
		"in the line's place":  func(c *config) { c.Subjects = append(c.Subjects, "takt.a.request.*") },
		"max_age":              func(c *config) { c.MaxAge = time.Hour },
		"max_msgs_per_subject": func(c *config) { c.MaxMsgsPerSubject = 10 },
		"max_msg_size":         func(c *config) { c.MaxMsgSize = 999 },
		"retention":            func(c *config) { c.Retention = jetstream.InterestPolicy },
		"in memory":            func(c *config) { c.Storage = jetstream.MemoryStorage },
		"persist_mode":         func(c *config) { c.PersistMode = jetstream.AsyncPersistMode },
		"no_ack":               func(c *config) { c.NoAck = true },
		"sealed":               func(c *config) { c.Sealed = true },
		"subject_transform":    func(c *config) { c.SubjectTransform = &jetstream.SubjectTransformConfig{Destination: "x"} },
	} {
		have := need.Config
		change(&have)
		if _, err := need.Inspect(have); CauseOf(err) != Unfit || !strings.Contains(err.Error(), mention) {
			t.Errorf("%s: got %v", mention, err)
		}
	}
	harmless := need.Config
	harmless.Placement, harmless.Compression, harmless.AllowDirect, harmless.MaxMsgSize = &jetstream.Placement{}, jetstream.S2Compression, true, 1000
	if warnings, err := need.Inspect(harmless); err != nil || len(warnings) > 0 {
		t.Errorf("harmless settings gave %q and %v", warnings, err)
	}
}

func TestDamagedPackKeepsWhatIsWhole(t *testing.T) {
	const pack = "\x06cancel\x02{}\x05stage\x03{ }"
	for length := range len(pack) + 1 {
		events, err := Unpack("a", &nats.Msg{Subject: "takt-events.a.pack1", Data: []byte(pack[:length])})
		if len(events) != length/10 {
			t.Errorf("%d bytes gave %d events", length, len(events))
		}
		if whole := length%10 == 0; whole != (err == nil) {
			t.Errorf("%d bytes gave the error %v", length, err)
		}
	}
}
