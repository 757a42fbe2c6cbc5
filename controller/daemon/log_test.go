package daemon

import (
	"bufio"
	"encoding/json"
	"io"
	"strings"
	"testing"

	"github.com/takt-control/takt/config"
)

func TestBlockedLogDropsEntriesAndSaysSo(t *testing.T) {
	reader, writer := io.Pipe()
	log, _ := NewLog(config.Log{Level: "info", Format: "auto"}, writer)
	for range 2 * queuedLogEntries {
		log.Info().Msg("nobody is reading")
	}
	written := 0
	for rows := bufio.NewScanner(reader); rows.Scan(); written++ {
		var entry struct {
			Time    string
			Entries int
		}
		if check(t, json.Unmarshal(rows.Bytes(), &entry)); entry.Entries > 0 {
			if written+entry.Entries != 2*queuedLogEntries || entry.Time == "" {
				t.Errorf("%d written, and then %s", written, rows.Text())
			}
			return
		}
	}
}

func TestTextLogKeepsUsersTextAsText(t *testing.T) {
	var out logBuffer
	log, flush := NewLog(config.Log{Level: "warn", Format: "text"}, &out)
	log.Info().Msg("too quiet")
	log.Warn().Str("task", "\x1b[2J").Msg("a\nb\x1b[31m")
	flush()
	await(t, "the entry", func() bool { return out.String() != "" })
	if text := out.String(); strings.Count(text, "\n") != 1 || strings.Contains(text, "\x1b") || !strings.Contains(text, "WRN") {
		t.Errorf("%q", text)
	}
}
