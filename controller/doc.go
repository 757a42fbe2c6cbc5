// Package controller decides the speed of every stage of one line.
//
// It has no clock and does no I/O, so the daemon, the simulator and journal
// replay all drive the same code. The caller's duties are:
//
//  1. Call [Controller.Step] with the time and the events that have come.
//  2. Send the commands and notices that it returns.
//  3. Call Step again by [Output.Wake], even with no events.
//
// Times are seconds on any clock that does not go back. A Controller's state
// depends only on the sequence of Step and Snapshot calls. It is not safe for
// concurrent use.
//
// Step, in controller.go, is the whole of one step. docs/architecture.md maps the
// inner packages that it calls on.
package controller
