//go:build !unix

package nvidia

import (
	"io/fs"
	"os/exec"
)

func isolate(*exec.Cmd) {}

// isOurs leaves it to the directory's access list.
func isOurs(fs.FileInfo) bool { return true }
