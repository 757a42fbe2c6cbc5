package device

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// ErrLocked is in the error for a device that a live process is driving.
var ErrLocked = errors.New("another takt is steering")

// ErrRebooted is the error for a note from before the host's last boot, which
// has undone all that the note would.
var ErrRebooted = errors.New("the host has rebooted since")

// Boot identifies this boot of the host. It is "" where the system does not say.
func Boot() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(id))
}

// Rebooted reports whether boot is known to be an earlier one.
func Rebooted(boot string) bool {
	now := Boot()
	return boot != "" && now != "" && boot != now
}

// WriteNote stores a note whole or not at all. It does not sync the directory,
// as a power cut resets the device anyway.
func WriteNote(path string, note any) error {
	content, err := json.MarshalIndent(note, "", "  ")
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o700)
	}
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(append(content, '\n'))
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// RemoveNote takes a note that is gone already for removed.
func RemoveNote(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// RecoverEach calls undo with each note in dir, and returns the devices that it
// restored. It drops the notes of earlier boots, and leaves those of live processes.
func RecoverEach(dir string, undo func(path string) (device string, err error)) (restored []string, err error) {
	entries, _ := os.ReadDir(dir) // without it, nothing was noted
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if filepath.Ext(path) != ".json" {
			continue
		}
		switch device, failure := undo(path); {
		case failure == nil:
			restored = append(restored, device)
		case errors.Is(failure, ErrRebooted):
			err = errors.Join(err, RemoveNote(path))
		case !errors.Is(failure, ErrLocked):
			err = errors.Join(err, failure)
		}
	}
	return restored, err
}
