package broker

import (
	"context"
	"strconv"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/config"
)

// JetStream returns the JetStream that the settings name.
func JetStream(conn *nats.Conn, settings config.NATS) (jetstream.JetStream, error) {
	if settings.Domain != "" {
		return jetstream.NewWithDomain(conn, settings.Domain)
	}
	return jetstream.New(conn)
}

// Account is the limits, and the use so far, that apply to takt's streams.
type Account struct {
	jetstream.Tier
	copies int64 // of each byte, that count against the limit
}

// ReadAccount picks the tier for a number of replicas, if the account has tiers.
func ReadAccount(ctx context.Context, js jetstream.JetStream, replicas int) (Account, error) {
	info, err := js.AccountInfo(ctx)
	if err != nil {
		return Account{}, err
	}
	replicas = max(1, replicas)
	if tier, ok := info.Tiers["R"+strconv.Itoa(replicas)]; ok {
		return Account{tier, 1}, nil
	}
	return Account{info.Tier, int64(replicas)}, nil
}

// Room is what all streams' sizes may add up to, or -1 if there is no limit.
func (a Account) Room() int64 {
	if a.Limits.MaxStore < 0 {
		return -1
	}
	return a.Limits.MaxStore / a.copies
}

// Full reports whether the account would refuse an event of ordinary size.
func (a Account) Full() bool {
	const event = 1 << 10
	return a.Limits.MaxStore >= 0 && int64(a.Store)+event > a.Limits.MaxStore
}

// Unreserved is the part of Room that no stream has reserved. Version 2.9 does
// not say what is reserved, and then only what is used counts.
func (a Account) Unreserved() int64 {
	return (a.Limits.MaxStore - int64(max(a.ReservedStore, a.Store))) / a.copies
}
