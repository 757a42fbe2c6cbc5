package client

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/takt-control/takt/controller/wire"
)

var origin = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func at(seconds float64) time.Time { return origin.Add(time.Duration(seconds * float64(time.Second))) }

func TestGate(t *testing.T) {
	// Each command lives 3 s. Issued is by the daemon's clock; received and expires by ours.
	type delivery struct {
		machine                   string
		epoch, seq                uint64
		issued, received, expires float64
		err                       error
	}
	for name, deliveries := range map[string][]delivery{
		"order": {
			{"a", 5, 2, 0, 0, 3, nil},
			{"a", 5, 2, 0, 0, 0, ErrSuperseded},
			{"a", 5, 1, 0, 0, 0, ErrSuperseded},
			{"b", 5, 1, 0, 0, 3, nil},
			{"c.1", 5, 7, 0, 0, 3, nil},
			{"c.2", 5, 6, 0, 0, 3, nil},
			{"c.1", 5, 6, 0, 0, 0, ErrSuperseded},
			{"a", 6, 1, 1, 1, 4, nil},
			{"b", 5, 9, 1, 1, 0, ErrSuperseded},
		},
		"time on the way counts": {{"a", 1, 1, 0, 2, 3, nil}},
		"an expired command still deposes": {
			{"a", 2, 1, 0, 9, 0, ErrExpired},
			{"a", 1, 7, 9, 9, 0, ErrSuperseded},
		},
		"a thawed broker's burst": {
			{"a", 1, 1, 0, 0, 3, nil},
			{"a", 1, 2, 1, 9, 0, ErrExpired},
			{"a", 1, 3, 2, 9, 0, ErrExpired},
			{"a", 1, 4, 3, 9, 0, ErrExpired},
			{"a", 1, 5, 4, 9, 0, ErrExpired},
			{"a", 1, 6, 8, 9, 11, nil},
		},
		"the daemon's clock is ahead": {
			{"a", 1, 1, 100, 0, 3, nil},
			{"a", 1, 2, 101, 9, 0, ErrExpired},
		},
		"the daemon's clock is behind": {
			{"a", 1, 1, 0, 100, 0, ErrExpired},
			{"a", 1, 2, 1, 101, 0, ErrExpired},
			{"a", 1, 3, 2, 102, 105, nil},
			{"a", 2, 1, 3, 103, 106, nil},
			{"a", 2, 2, 4, 110, 0, ErrExpired},
		},
	} {
		var gate Gate
		for i, d := range deliveries {
			stage, machine, _ := strings.Cut(d.machine, ".")
			command := wire.Command{Stage: stage, Machine: machine, Epoch: d.epoch, Seq: d.seq, Issued: at(d.issued), ValidUntil: at(d.issued + 3)}
			expires, err := gate.Admit(command, at(d.received))
			if !errors.Is(err, d.err) || err == nil && !expires.Equal(at(d.expires)) {
				t.Errorf("%s, command %d: expires at %v, error %v", name, i, expires.Sub(origin), err)
			}
		}
	}
}
