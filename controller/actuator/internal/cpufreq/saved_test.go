//go:build linux

package cpufreq

import (
	"bytes"
	"os"
	"testing"
)

// killedBeforeReboot leaves a saved policy as an earlier boot would, and then gives the policy a newer limit.
func killedBeforeReboot(t *testing.T) *kernel {
	boot, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	if err != nil {
		t.Skip(err)
	}
	k := active(t, nil)
	p := k.policy()
	k.set(p, 1)
	must(t, p.lock.Unlock())
	path := savedPath(k.savedDir, string(k.directory))
	content, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, bytes.ReplaceAll(content, bytes.TrimSpace(boot), []byte("an earlier boot")), 0o600))
	k.put(minFile, 800_000)
	k.put(maxFile, 2_400_000)
	k.found = k.contents()
	return k
}

func TestSettingsOfAnEarlierBootAreDropped(t *testing.T) {
	k := killedBeforeReboot(t)
	_, err := Recover(k.savedDir)
	must(t, err)
	k.wantAsFound()

	k = killedBeforeReboot(t)
	p := k.policy()
	k.set(p, 2)
	k.release(p)
}

func TestReloadKeepsTheOriginalLimits(t *testing.T) {
	k := active(t, nil)
	k.lazyLimits = true
	before, after := k.policy(), k.policy()
	k.set(before, 1.5)
	k.settle()
	must(t, before.Release()) // the files still show 1.5 GHz
	k.set(after, 2)
	k.settle()
	k.release(after)
}
