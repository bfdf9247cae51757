package server

import (
	"fmt"
	"os"
	"sync"
)

// AuditFile is a file that lines are appended to, and that can be opened again once it
// has been moved away. It is safe for concurrent use.
type AuditFile struct {
	path string

	mu   sync.Mutex
	file *os.File
	// torn says that the file ends in the middle of a line, as a full disk leaves it.
	torn bool
}

// OpenAuditFile opens the file, and makes it if it is not there.
func OpenAuditFile(path string) (*AuditFile, error) {
	a := &AuditFile{path: path}
	if err := a.reopen(); err != nil {
		return nil, err
	}
	return a, nil
}

func (a *AuditFile) reopen() error {
	file, err := os.OpenFile(a.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return fmt.Errorf("opening the audit log: %w", err)
	}
	return a.replace(file)
}

// Close closes the file.
func (a *AuditFile) Close() error { return a.replace(nil) }

func (a *AuditFile) replace(file *os.File) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	old := a.file
	a.file = file
	if old == nil {
		return nil
	}
	return old.Close()
}

func (a *AuditFile) Write(line []byte) (int, error) {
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
