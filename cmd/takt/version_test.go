package main

import (
	"debug/buildinfo"
	"encoding/json"
	"runtime"
	"strings"
	"testing"
)

func TestVersionIsWhatTheToolchainRecorded(t *testing.T) {
	stdout, stderr, _ := takt(t, "version", "--json")
	var told build
	if err := json.Unmarshal([]byte(stdout), &told); err != nil {
		t.Fatal(err, stderr)
	}
	recorded, err := buildinfo.ReadFile(binary)
	if err != nil {
		t.Fatal(err)
	}
	version := strings.Replace(recorded.Main.Version, "(devel)", unknownVersion, 1)
	if told.Version != version || told.Go != recorded.GoVersion || !strings.HasPrefix(told.Platform, runtime.GOOS+"/") {
		t.Errorf("told %+v, but recorded %v", told, recorded.Main)
	}
}
