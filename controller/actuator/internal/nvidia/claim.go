package nvidia

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/takt-control/takt/controller/actuator/internal/device"
)

const (
	noteFormat = 1
	// resetTimeout ends a reset in time for the process's own limit on stopping.
	resetTimeout = 5 * time.Second
)

// note exists from before a GPU's first lock until its reset, so one that is
// found marks a killed run. An index names the same GPU throughout one boot.
type note struct {
	Format  int    `json:"format"`
	Boot    string `json:"boot"`
	GPU     string `json:"gpu"`
	Command string `json:"command"`
}

// claim is a GPU's note, and the lock that keeps others from acting on it.
type claim struct {
	path string
	lock *flock.Flock
}

func notePath(dir, gpu string) string {
	return filepath.Join(dir, "gpu-"+strings.ReplaceAll(gpu, ":", "_")+".json")
}

func lockNote(path string) (*claim, error) {
	c := &claim{path, flock.New(strings.TrimSuffix(path, ".json") + ".lock")}
	locked, err := c.lock.TryLock()
	if err == nil && !locked {
		err = fmt.Errorf("%w this GPU, or is resetting it", device.ErrLocked)
	}
	return c, err
}

// claimGPU also says whether an earlier run may have left the clock locked.
func claimGPU(dir string, s *smi) (_ *claim, inherited bool, err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, false, fmt.Errorf("the GPU cannot be noted under store.dir, so it is left alone: %w", err)
	}
	c, err := lockNote(notePath(dir, s.gpu))
	if err != nil {
		return nil, false, err
	}
	_, err = readNote(c.path)
	inherited = !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, device.ErrRebooted)
	command := s.command
	if strings.ContainsRune(command, filepath.Separator) { // the next start may be in another directory
		if command, err = filepath.Abs(command); err != nil {
			command = s.command
		}
	}
	if err := device.WriteNote(c.path, note{noteFormat, device.Boot(), s.gpu, command}); err != nil {
		return nil, false, errors.Join(fmt.Errorf("the GPU cannot be noted under store.dir, so it is left alone: %w", err), c.lock.Unlock())
	}
	return c, inherited, nil
}

// release forgets the GPU, unless it needs a reset that fails.
func (c *claim) release(s *smi, reset bool) error {
	ctx, cancel := context.WithTimeout(context.Background(), resetTimeout)
	defer cancel()
	if reset {
		if err := s.change(ctx, "-rgc"); err != nil && !errors.Is(err, errUnsupported) {
			return errors.Join(fmt.Errorf("GPU %s stays noted in %s for the next start, as its clock could not be reset: %w", s.gpu, c.path, err), c.lock.Unlock())
		}
	}
	return errors.Join(device.RemoveNote(c.path), c.lock.Unlock())
}

// readNote trusts only this user's own file, since a note names a program to run.
func readNote(path string) (n note, err error) {
	file, err := os.Open(path)
	if err != nil {
		return n, err
	}
	defer func() { _ = file.Close() }()
	if info, err := file.Stat(); err != nil || !isOurs(info) {
		return n, fmt.Errorf("%s is not this user's alone; reset the GPU with nvidia-smi -rgc, and remove the file", path)
	}
	err = json.NewDecoder(io.LimitReader(file, maxOutput)).Decode(&n)
	switch {
	case n.Format > noteFormat:
		return n, fmt.Errorf("%s has format %d, from a newer takt; start and stop that one to reset the GPU", path, n.Format)
	case err != nil || n.Format != noteFormat || n.GPU == "" || notePath(filepath.Dir(path), n.GPU) != path:
		return n, fmt.Errorf("%s is damaged; reset the GPU with nvidia-smi -rgc, and remove the file", path)
	case device.Rebooted(n.Boot):
		return n, device.ErrRebooted
	}
	return n, nil
}

func recoverAll(dir string) (restored []string, err error) {
	return device.RecoverEach(dir, func(path string) (string, error) {
		c, err := lockNote(path)
		if err != nil {
			return "", err
		}
		n, err := readNote(path)
		if err != nil {
			return "", errors.Join(err, c.lock.Unlock())
		}
		return "GPU " + n.GPU, c.release(&smi{command: n.Command, gpu: n.GPU, timeout: resetTimeout}, true)
	})
}

func isMissing(err error) bool {
	return errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission)
}
