package broker

import (
	"fmt"
	"strings"

	"github.com/rs/zerolog"
)

// serverLog is the embedded server's logger. It is also the only way to learn
// that the server has failed.
type serverLog struct {
	log   zerolog.Logger
	fatal chan error
}

func newServerLog(log zerolog.Logger) *serverLog {
	return &serverLog{log.With().Str("part", "nats").Logger(), make(chan error, 1)}
}

func (l *serverLog) Tracef(string, ...any)              {}
func (l *serverLog) Debugf(string, ...any)              {}
func (l *serverLog) Noticef(format string, args ...any) { l.log.Debug().Msgf(format, args...) }
func (l *serverLog) Warnf(format string, args ...any)   { l.log.Warn().Msgf(format, args...) }

func (l *serverLog) Errorf(format string, args ...any) {
	l.log.Error().Msgf(format, args...)
	// After these the server, or one stream, refuses writes until it restarts.
	if message := fmt.Sprintf(format, args...); strings.Contains(message, "will be DISABLED") || strings.Contains(message, "Critical write error") {
		l.Fatalf("%s", message)
	}
}

func (l *serverLog) Fatalf(format string, args ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, args...):
	default:
	}
}
