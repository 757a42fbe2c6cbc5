//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/takt-control/takt/scripts/internal/rig"
)

// fullDisk restarts a daemon on a full disk, and then makes room. It mounts a
// small tmpfs, so run it in a mount namespace of its own.
func fullDisk(r *rig.Rig) {
	const size = 16 << 20
	dir := filepath.Join(r.Dir, "takt")
	rig.Check(os.Mkdir(dir, 0o700))
	rig.Check(syscall.Mount("tmpfs", dir, "tmpfs", 0, fmt.Sprint("size=", size)))
	defer func() { rig.Check(syscall.Unmount(dir, syscall.MNT_DETACH)) }()
	takt := r.Daemon("takt", rig.Setup{})
	line := r.Line(r.Dial(takt.Address), 0)
	submit := func(id string) bool {
		ctx, cancel := context.WithTimeout(r, time.Second)
		defer cancel()
		_, err := line.Submit(ctx, rig.Task(id, 1, 24*time.Hour))
		return err == nil
	}
	filler := filepath.Join(dir, "filler")
	rig.Require(os.WriteFile(filler, make([]byte, size), 0o600) != nil, "the disk did not fill")
	accepted := 0
	for submit(fmt.Sprint(accepted)) {
		accepted++
	}
	takt.Kill()
	takt.Start()
	r.Sleep(2 * time.Second)

	rig.Check(os.Remove(filler))
	began, restarts := time.Now(), 0
	for !submit(fmt.Sprint(accepted)) {
		rig.Require(time.Since(began) < 30*time.Second, "there is room, and the daemon neither resumes nor exits")
		if takt.Ended() { // as a supervisor would
			restarts++
			takt.Start()
		}
	}
	status := r.Status(line)
	fmt.Printf("resumed %.1f s after room was made, and %d restarts; %d of %d accepted tasks are pending\n", time.Since(began).Seconds(), restarts, status.Pending, accepted+1)
	rig.Require(status.Pending == accepted+1, "tasks were lost")
}
