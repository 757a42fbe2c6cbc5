package daemon

import (
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	terminal "golang.org/x/term"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller/internal/failsafe"
)

const (
	queuedLogEntries = 4096
	logTimeFormat    = "2006-01-02T15:04:05.000Z07:00"
)

// NewLog returns a logger that never blocks: when out does, entries are dropped
// and counted. flush waits up to a second for those that are queued.
func NewLog(settings config.Log, out io.Writer) (log zerolog.Logger, flush func()) {
	file, isFile := out.(*os.File)
	onTerminal := isFile && terminal.IsTerminal(int(file.Fd()))
	if settings.Format == "text" || settings.Format == "auto" && onTerminal {
		out = zerolog.ConsoleWriter{
			Out: out, TimeFormat: "15:04:05.000", NoColor: !onTerminal || os.Getenv("NO_COLOR") != "",
			// A message may quote a producer.
			FormatMessage: func(message any) string { s, _ := message.(string); return text.Plain(s) },
		}
	}
	stamp := zerolog.HookFunc(func(entry *zerolog.Event, _ zerolog.Level, _ string) {
		entry.Str(zerolog.TimestampFieldName, time.Now().Format(logTimeFormat))
	})
	queue := &logQueue{entries: make(chan logEntry, queuedLogEntries)}
	go failsafe.Guard(func() { queue.run(out, zerolog.New(out).Hook(stamp)) })()
	level, _ := zerolog.ParseLevel(settings.Level) // it has been validated
	return zerolog.New(queue).Level(level).Hook(stamp), queue.flush
}

// logQueue stands in for zerolog's diode, which cannot be flushed with a limit
// and drops the oldest entries, often those that tell the cause.
type logQueue struct {
	entries chan logEntry
	dropped atomic.Uint64
}

type logEntry struct {
	text    []byte
	reached chan struct{} // in place of text: closed in its turn
}

func (q *logQueue) Write(p []byte) (int, error) {
	select {
	case q.entries <- logEntry{text: append([]byte(nil), p...)}:
	default:
		q.dropped.Add(1)
	}
	return len(p), nil
}

func (q *logQueue) run(out io.Writer, direct zerolog.Logger) {
	for entry := range q.entries {
		if entry.text != nil {
			_, _ = out.Write(entry.text) // there is nowhere to report it
		}
		if len(q.entries) == 0 && q.dropped.Load() > 0 {
			direct.Warn().Uint64("entries", q.dropped.Swap(0)).Msg("the log was blocked, and dropped some entries")
		}
		if entry.reached != nil {
			close(entry.reached)
		}
	}
}

func (q *logQueue) flush() {
	reached, limit := make(chan struct{}), time.After(time.Second)
	select {
	case q.entries <- logEntry{reached: reached}:
		select {
		case <-reached:
		case <-limit:
		}
	case <-limit:
	}
}
