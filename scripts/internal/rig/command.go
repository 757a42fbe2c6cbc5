//go:build linux

package rig

// Start runs any long-lived takt command, and does not wait for it.
func (r *Rig) Start(name string, args ...string) *Process {
	return r.start(&Process{name: name, argv: append([]string{r.takt}, args...)})
}
