// Package failsafe leaves devices safe when the process is about to end.
//
// Whatever drives a device registers how to let it go. A panic ends a Go process
// from the goroutine in which it happens, so every goroutine and callback of the
// daemon and the actuators starts with
//
//	defer failsafe.Catch()
package failsafe

import (
	"sync"
	"time"
)

// Limit bounds Run. A drive that does not answer is tried for nearly all of it.
const Limit = 10 * time.Second

var process struct {
	mu      sync.Mutex
	actions map[*func()]struct{}
	ending  bool
}

// Register has Run call action, unless forget is called first. If Run has begun,
// Register calls it at once, so that nothing is opened behind Run's back.
func Register(action func()) (forget func()) {
	process.mu.Lock()
	if process.actions == nil {
		process.actions = map[*func()]struct{}{}
	}
	process.actions[&action] = struct{}{}
	ending := process.ending
	process.mu.Unlock()
	if ending {
		action()
	}
	return func() {
		process.mu.Lock()
		defer process.mu.Unlock()
		delete(process.actions, &action)
	}
}

// Run calls the actions side by side, and waits up to Limit for them. Later
// callers wait for the first. The process must end afterwards.
func Run() { runOnce() }

var runOnce = sync.OnceFunc(func() {
	process.mu.Lock()
	process.ending = true
	left := len(process.actions)
	done := make(chan struct{}, left)
	for action := range process.actions {
		go func() {
			// A second panic would end the process before the other devices are safe.
			defer func() { _ = recover(); done <- struct{}{} }()
			(*action)()
		}()
	}
	process.mu.Unlock()
	for limit := time.After(Limit); left > 0; left-- {
		select {
		case <-done:
		case <-limit:
			return
		}
	}
})

// Catch holds a panic back until Run has returned. It must be deferred.
func Catch() {
	if bug := recover(); bug != nil {
		Run()
		panic(bug)
	}
}

// Guard returns f with Catch deferred, for starting it as a goroutine.
func Guard(f func()) func() {
	return func() {
		defer Catch()
		f()
	}
}
