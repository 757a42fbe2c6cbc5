package main

import (
	"context"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/takt-control/takt/controller/actuator"
)

const (
	// sameRequest is how long further signals only repeat the first. A wrapper
	// such as timeout signals both the process and its group.
	sameRequest = time.Second
	// devicesFirst is how long a slow device may keep a standby from the line.
	devicesFirst = time.Second
)

// handleSignals returns a context that SIGINT or SIGTERM ends. Every signal that
// ends the process, and can be caught, makes the devices safe first.
func handleSignals() context.Context {
	// Go would exit with 2 after a crash, which a supervisor takes for bad settings.
	debug.SetTraceback("crash")
	aborts := make(chan os.Signal, 1)
	signal.Notify(aborts, syscall.SIGQUIT, syscall.SIGABRT, syscall.SIGILL, syscall.SIGTRAP, syscall.SIGBUS, syscall.SIGFPE, syscall.SIGSEGV)
	go func() {
		received := <-aborts
		actuator.MakeSafe()
		panic("signal: " + received.String()) // prints every goroutine's stack
	}()

	ctx, cancel := context.WithCancel(context.Background())
	stops := make(chan os.Signal, 1)
	signal.Notify(stops, os.Interrupt, syscall.SIGTERM)
	go func() {
		<-stops
		first := time.Now()
		time.AfterFunc(devicesFirst, cancel)
		go func() {
			actuator.MakeSafe()
			cancel()
		}()
		for <-stops; time.Since(first) < sameRequest; {
			<-stops
		}
		actuator.MakeSafe()
		os.Exit(exitFailed) // with no message, since a blocked log may be why it is still here
	}()
	return ctx
}
