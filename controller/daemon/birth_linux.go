package daemon

import (
	"os"

	"golang.org/x/sys/unix"
)

// birthTime is when a file was created, in Unix nanoseconds, or 0 if that is not
// recorded. Unlike its other times, no tool can set it, and chown leaves it alone.
func birthTime(file *os.File) int64 {
	var stat unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, file.Name(), 0, unix.STATX_BTIME, &stat) != nil || stat.Mask&unix.STATX_BTIME == 0 {
		return 0
	}
	return stat.Btime.Sec*1e9 + int64(stat.Btime.Nsec)
}
