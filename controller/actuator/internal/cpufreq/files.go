package cpufreq

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// The files of a policy that takt writes.
const (
	governorFile = "scaling_governor"
	speedFile    = "scaling_setspeed"
	minFile      = "scaling_min_freq"
	maxFile      = "scaling_max_freq"
)

const userspace = "userspace"

// files are one policy's. Tests put a model of the kernel behind them.
type files interface {
	read(name string) (string, error)
	write(name, content string) error
}

// directory is a policyN directory.
type directory string

func (d directory) read(name string) (string, error) {
	content, err := os.ReadFile(filepath.Join(string(d), name))
	return string(content), err
}

// write never creates a file, so a wrong root gains none. In a trial tree of
// ordinary files, truncating afterwards spares readers an empty one.
func (d directory) write(name, content string) error {
	file, err := os.OpenFile(filepath.Join(string(d), name), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	if _, err = file.WriteString(content); err == nil {
		_ = file.Truncate(int64(len(content))) // sysfs has no use for it
	}
	return errors.Join(err, file.Close())
}

// shown describes writes instead of making them.
type shown struct {
	directory
	show func(write string)
}

func (s shown) write(name, content string) error {
	s.show(strings.TrimSpace(content) + " to " + filepath.Join(string(s.directory), name))
	return nil
}

// readWords gives none for a file that is missing or unreadable.
func readWords(f files, name string) []string {
	content, _ := f.read(name)
	return strings.Fields(content)
}

func readKHz(f files, name string) (int64, error) {
	content, err := f.read(name)
	if err != nil {
		return 0, err
	}
	kHz, err := strconv.ParseInt(strings.TrimSpace(content), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%s: %.40q is not a frequency", name, content)
	}
	return kHz, nil
}

func line(kHz int64) string { return strconv.FormatInt(kHz, 10) + "\n" }

// writeLimits never asks for crossed limits, which older kernels refuse: the
// maximum goes first when raising. As the limits in force may not be the ones
// that are read, a first write that fails is made again after the second.
func writeLimits(f files, low, high string, raising bool) error {
	first, second := [2]string{minFile, low}, [2]string{maxFile, high}
	if raising {
		first, second = second, first
	}
	firstErr := f.write(first[0], first[1])
	secondErr := f.write(second[0], second[1])
	if firstErr != nil {
		firstErr = f.write(first[0], first[1])
	}
	if firstErr != nil {
		return firstErr
	}
	return secondErr
}

// errOffline stands for the kernel's EBUSY.
var errOffline = errors.New("all of the policy's CPUs are offline")

// explain adds the likely cause to an error from a policy's files.
func explain(err error) error {
	switch {
	case errors.Is(err, syscall.EBUSY):
		return fmt.Errorf("%w: %w", errOffline, err)
	case errors.Is(err, syscall.EROFS):
		return fmt.Errorf("%w; sysfs is read-only in a container, and under systemd's ProtectKernelTunables", err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; run as root, or give this user write access to the file", err)
	}
	return err
}
