package cpufreq

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"github.com/takt-control/takt/controller/actuator/internal/device"
)

const (
	savedFormat = 1
	// applyTime is ample for the kernel to apply limits, which it does in the background.
	applyTime = 2 * time.Second
)

var errLocked = fmt.Errorf("%w this policy", device.ErrLocked)

// lastRestored has a restoration for each policy that this process has restored.
// Just after one, as at a reload, the files may still show takt's own limits.
var lastRestored sync.Map

type restoration struct {
	files map[string]string
	at    time.Time
}

// saved is a policy's original settings. Its file exists from before the first
// write until all of them are back, so one that is found marks a killed run.
type saved struct {
	Format int               `json:"format"`
	Policy string            `json:"policy"`         // its directory
	Files  map[string]string `json:"files"`          // contents, by name
	Boot   string            `json:"boot,omitempty"` // in which they were saved
}

// lock takes the policy's own directory, so that it also keeps out a takt with
// another store. The kernel drops it when the process dies.
func lock(policy string) (*flock.Flock, error) {
	lock := flock.New(policy, flock.SetFlag(os.O_RDONLY))
	locked, err := lock.TryLock()
	if err == nil && !locked {
		err = errLocked
	}
	return lock, err
}

func absolute(policy string) string {
	if path, err := filepath.Abs(policy); err == nil {
		return path
	}
	return policy
}

// savedPath tells apart policies of one name under different roots.
func savedPath(dir, policy string) string {
	sum := sha256.Sum256([]byte(absolute(policy)))
	return filepath.Join(dir, fmt.Sprintf("%s-%x.json", filepath.Base(policy), sum[:4]))
}

func readOriginal(f files, policy string, names []string) (*saved, error) {
	s := &saved{savedFormat, absolute(policy), map[string]string{}, device.Boot()}
	for _, name := range names {
		content, err := f.read(name)
		if err != nil {
			return nil, explain(err)
		}
		s.Files[name] = content
	}
	if last, ok := lastRestored.Load(s.Policy); ok && time.Since(last.(restoration).at) < applyTime && s.has(minFile, maxFile) {
		maps.Copy(s.Files, last.(restoration).files)
	}
	return s, nil
}

// save stores the named files of a locked policy. It first undoes a killed
// run, whose settings must not be taken for the original ones.
func save(f files, policy string, names []string, dir string) (*saved, error) {
	path := savedPath(dir, policy)
	earlier, err := load(path)
	if err == nil {
		err = earlier.restore(f, dir)
	} else if errors.Is(err, device.ErrRebooted) {
		err = device.RemoveNote(path)
	}
	if _, statErr := os.Stat(path); statErr == nil {
		return nil, err
	}
	s, err := readOriginal(f, policy, names)
	if err != nil {
		return nil, err
	}
	if err := device.WriteNote(path, s); err != nil {
		return nil, fmt.Errorf("the original settings cannot be saved under store.dir, so they are left alone: %w", err)
	}
	return s, nil
}

func load(path string) (*saved, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var s saved
	err = json.Unmarshal(content, &s)
	switch {
	case s.Format > savedFormat:
		return nil, fmt.Errorf("%s has format %d, from a newer takt; start and stop that one to restore the policy", path, s.Format)
	case err != nil || s.Format != savedFormat || savedPath(filepath.Dir(path), s.Policy) != path || !s.has(minFile, maxFile) && !s.has(governorFile, speedFile):
		return nil, fmt.Errorf("%s is damaged; set the policy as you want it left, and remove the file", path)
	case device.Rebooted(s.Boot):
		return nil, device.ErrRebooted
	}
	return &s, nil
}

func (s *saved) has(first, second string) bool { return s.Files[first] != "" && s.Files[second] != "" }

// restore writes the settings back and, if all were taken, forgets them.
func (s *saved) restore(f files, dir string) error {
	path := savedPath(dir, s.Policy)
	if err := s.writeBack(f); err != nil {
		return fmt.Errorf("the original settings stay in %s for the next start, as they could not be restored: %w", path, explain(err))
	}
	if s.has(minFile, maxFile) {
		lastRestored.Store(s.Policy, restoration{s.Files, time.Now()})
	}
	return device.RemoveNote(path)
}

func (s *saved) writeBack(f files) error {
	if s.has(minFile, maxFile) {
		floor, _ := strconv.ParseInt(strings.TrimSpace(s.Files[minFile]), 10, 64)
		ceiling, _ := readKHz(f, maxFile)
		return writeLimits(f, s.Files[minFile], s.Files[maxFile], floor > ceiling)
	}
	err := f.write(governorFile, s.Files[governorFile])
	// Under any other governor the speed reads "<unsupported>" again by itself.
	if now, _ := f.read(speedFile); now != s.Files[speedFile] {
		if speedErr := f.write(speedFile, s.Files[speedFile]); strings.TrimSpace(s.Files[governorFile]) == userspace {
			err = errors.Join(err, speedErr)
		}
	}
	return err
}

// Recover restores each policy that is saved in dir and that no live process
// is steering. It returns those that it restored.
func Recover(dir string) (restored []string, err error) {
	return device.RecoverEach(dir, recoverOne)
}

func recoverOne(path string) (policy string, err error) {
	s, err := load(path)
	if err != nil {
		return "", err
	}
	held, err := lock(s.Policy)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return s.Policy, errors.Join(s.restore(directory(s.Policy), filepath.Dir(path)), held.Unlock())
}
