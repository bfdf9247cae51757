package main

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"

	"github.com/spf13/pflag"
)

// logs is the settings of the server's log and its audit log.
type logs struct {
	level  slog.LevelVar
	format string
	audit  auditFile
}

func (l *logs) declare(flags *pflag.FlagSet) {
	flags.Var(level{&l.level}, "log-level", "debug, info, warn or error")
	l.format = "text"
	flags.Var(choice{&l.format, []string{"text", "json"}}, "log-format", "text or json")
	flags.StringVar(&l.audit.path, "audit-log", "", "`file` for a CADF event of each login and change, or - for standard output")
}

func (l *logs) logger(to io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: &l.level}
	if l.format == "json" {
		return slog.New(slog.NewJSONHandler(to, options))
	}
	return slog.New(slog.NewTextHandler(to, options))
}

// auditFile is a file that lines are appended to, and that can be opened again once it
// has been moved away. It is safe for concurrent use.
type auditFile struct {
	path string

	mu   sync.Mutex
	file *os.File
	// torn says that the file ends in the middle of a line, as a full disk leaves it.
	torn bool
}

func (a *auditFile) isFile() bool { return a.path != "" && a.path != "-" }

// open returns nil if there is to be no audit log.
func (a *auditFile) open(stdout io.Writer) (io.Writer, error) {
	switch a.path {
	case "":
		return nil, nil
	case "-":
		return stdout, nil
	}
	return a, a.reopen()
}

func (a *auditFile) reopen() error {
	file, err := os.OpenFile(a.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return fmt.Errorf("opening the audit log: %w", err)
	}
	return a.replace(file)
}

func (a *auditFile) Close() error { return a.replace(nil) }

func (a *auditFile) replace(file *os.File) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.file, file = file, a.file; file == nil {
		return nil
	}
	return file.Close()
}

func (a *auditFile) Write(line []byte) (int, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.torn {
		if _, err := a.file.WriteString("\n"); err != nil {
			return 0, err
		}
	}
	n, err := a.file.Write(line)
	a.torn = n > 0 && n < len(line)
	return n, err
}
