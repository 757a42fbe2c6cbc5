//go:build !linux

package daemon

import "os"

func birthTime(*os.File) int64 { return 0 }
