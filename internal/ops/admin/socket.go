package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/internal/node"
)

var errNoServer = errors.New("no server is running")

func (t Target) socketPath() string { return filepath.Join(t.Dir.Path, "run", "control.sock") }

// withSocket gives the socket a name that is short enough to be its address.
func (t Target) withSocket(use func(address string) error) error {
	path := t.socketPath()
	if len(path) < 100 {
		return use(path)
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), filepath.Base(path))), dir.Close())
}

func (t Target) dial(ctx context.Context, _, _ string) (conn net.Conn, err error) {
	err = t.withSocket(func(address string) error {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", address)
		return err
	})
	if err != nil && !errors.Is(err, fs.ErrPermission) && ctx.Err() == nil {
		return nil, errNoServer
	}
	return conn, err
}

// HasServer reports whether one takes jobs in the directory, whose store may be elsewhere.
func (t Target) HasServer(ctx context.Context) bool {
	conn, err := t.dial(ctx, "", "")
	return err == nil && conn.Close() == nil
}

func (t Target) listen(ctx context.Context) (listener net.Listener, err error) {
	dir := filepath.Dir(t.socketPath())
	if t.HasServer(ctx) { // servers on etcd can share a directory
		return nil, errors.New("another server takes them in this directory")
	}
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o700)); err != nil {
		return nil, err
	}
	err = t.withSocket(func(address string) error {
		listener, err = new(net.ListenConfig).Listen(ctx, "unix", address)
		if err == nil {
			listener.(*net.UnixListener).SetUnlinkOnClose(false)
		}
		return err
	})
	return listener, err
}

// Serve takes jobs for the node that has the target's store. Stopping cuts short those
// under way, and waits for them.
func (t Target) Serve(ctx context.Context, n *node.Node) (stop func(), err error) {
	listener, err := t.listen(ctx)
	if err != nil {
		return nil, err
	}
	var running sync.RWMutex
	s := t.site(n)
	server := &http.Server{
		ReadHeaderTimeout: time.Minute, ErrorLog: slog.NewLogLogger(t.Log.Handler(), slog.LevelError),
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			serving := running.TryRLock()
			if serving {
				defer running.RUnlock()
				s.answer(w, r)
			}
		}),
	}
	go func() { _ = server.Serve(listener) }() // until it is closed
	return func() {
		_ = errors.Join(server.Close(), os.RemoveAll(filepath.Dir(t.socketPath()))) // the next server clears what is left
		running.Lock()
	}, nil
}

func (s *site) answer(w http.ResponseWriter, r *http.Request) {
	name := strings.TrimPrefix(r.URL.Path, "/")
	if name == backupJob {
		s.streamBackup(r.Context(), w)
		return
	}
	job := jobs[name]
	if job == nil {
		http.Error(w, "the server is of an older release, and has no such command", http.StatusNotFound)
		return
	}
	out, err := job(r.Context(), s, r.Body)
	if err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
		return
	}
	_ = json.NewEncoder(w).Encode(out) // a command that has gone can't be told
}
