package config

import (
	"io"
	"log/slog"

	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/internal/node/accesslog"
)

// Logs is the settings of the server's log and its audit log.
type Logs struct {
	Level slog.LevelVar
	// Audit is the audit log's file, or - for standard output, or empty for none.
	Audit  string
	format string
}

func (l *Logs) declare(flags *pflag.FlagSet) {
	flags.Var(level{&l.Level}, "log-level", "debug, info, warn or error")
	l.format = "text"
	flags.Var(choice{&l.format, []string{"text", "json"}}, "log-format", "text or json")
	flags.StringVar(&l.Audit, "audit-log", "", "`file` for a CADF event of each login and change, or - for standard output")
}

// Logger returns a log of the chosen level and format.
func (l *Logs) Logger(to io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: &l.Level}
	if l.format == "json" {
		return slog.New(slog.NewJSONHandler(to, options))
	}
	return slog.New(slog.NewTextHandler(to, options))
}

// Buffered returns a handler that writes what [Logs.Logger] does, and is fast enough for an access log.
func (l *Logs) Buffered(to io.Writer) *accesslog.Handler {
	return accesslog.NewHandler(to, l.format == "json", &l.Level)
}

// AuditsToFile reports whether Audit names a file.
func (l *Logs) AuditsToFile() bool { return l.Audit != "" && l.Audit != "-" }
