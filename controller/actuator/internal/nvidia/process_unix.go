//go:build unix

package nvidia

import (
	"io/fs"
	"os"
	"os/exec"
	"syscall"
)

// isolate gives a call a process group of its own. A terminal's Ctrl-C then
// spares the reset, and a time-out ends a wrapper script with its children.
func isolate(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}

// isOurs reports whether only this user can have written a file.
func isOurs(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid() && info.Mode().Perm()&0o022 == 0
}
