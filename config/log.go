package config

// Log configures what the daemon and the agent write to standard error.
type Log struct {
	Level  string `json:"level"`
	Format string `json:"format"` // auto is text on a terminal and json elsewhere
}

func (l *Log) setDefaults() { *l = Log{Level: "info", Format: "auto"} }

func (l *Log) validate() error {
	return firstError(
		oneOf("level", l.Level, "debug", "info", "warn", "error"),
		oneOf("format", l.Format, "auto", "text", "json"),
	)
}
