//go:build linux

package main

import (
	"net"
	"sync"
	"time"

	"github.com/takt-control/takt/scripts/internal/rig"
)

// cable forwards TCP. While cut is locked it holds all that is sent, and then
// delivers it late, as a network that heals does.
type cable struct {
	address string
	cut     sync.RWMutex
}

// direction is one way along a cable, which all its connections share.
type direction struct {
	delay time.Duration
	rate  float64 // bits a second; 0 for no limit

	mu     sync.Mutex
	freeAt time.Time
}

// lay takes the delay each way, and the bits a second or 0.
func lay(to string, delay time.Duration, rate float64) *cable {
	listener := rig.Must(net.Listen("tcp", "127.0.0.1:0"))
	c := &cable{address: listener.Addr().String()}
	up, down := &direction{delay: delay, rate: rate}, &direction{delay: delay, rate: rate}
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			if far, err := net.Dial("tcp", to); err != nil {
				_ = near.Close()
			} else {
				go c.carry(near, far, down)
				go c.carry(far, near, up)
			}
		}
	}()
	return c
}

// arrival says when bytes that are sent now reach the other end.
func (d *direction) arrival(bytes int) time.Time {
	d.mu.Lock()
	defer d.mu.Unlock()
	if now := time.Now(); d.freeAt.Before(now) {
		d.freeAt = now
	}
	if d.rate > 0 {
		d.freeAt = d.freeAt.Add(time.Duration(float64(8*bytes) / d.rate * float64(time.Second)))
	}
	return d.freeAt.Add(d.delay)
}

func (c *cable) carry(to, from net.Conn, way *direction) {
	type packet struct {
		data []byte
		due  time.Time
	}
	packets := make(chan packet, 64)
	go func() {
		defer close(packets)
		buffer := make([]byte, 32<<10)
		for n, err := from.Read(buffer); err == nil; n, err = from.Read(buffer) {
			packets <- packet{append([]byte(nil), buffer[:n]...), way.arrival(n)}
		}
	}()
	for p := range packets {
		time.Sleep(time.Until(p.due))
		c.cut.RLock()
		_, _ = to.Write(p.data) // the other direction finds it closed, and ends this one
		c.cut.RUnlock()
	}
	_ = to.Close()
}
