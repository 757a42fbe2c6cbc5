package main

import "errors"

const (
	exitFailed   = 1
	exitBadInput = 2
	exitLate     = 3
)

// exitError is an error that chooses the process's exit code.
type exitError struct {
	code int
	err  error
}

func (e exitError) Error() string { return e.err.Error() }
func (e exitError) Unwrap() error { return e.err }

// badInput marks err, if any, as the user's to correct.
func badInput(err error) error {
	if err == nil {
		return nil
	}
	return exitError{exitBadInput, err}
}

func exitCode(err error) int {
	if chosen, ok := errors.AsType[exitError](err); ok {
		return chosen.code
	}
	return exitFailed
}
