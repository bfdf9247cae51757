// Package admin does the jobs of an operator's commands on a data directory: in the
// server if one is running there, and otherwise in the command's own process.
//
// A server takes jobs on a Unix socket that only its own user, and root, can reach.
// Whoever can could read the store and its key anyway, so there is no login.
package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/node/audit"
	"github.com/quoin-identity/quoin/internal/node/datadir"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Target is where jobs are done.
type Target struct {
	Dir datadir.Dir
	Log *slog.Logger
	// Audit may be nil.
	Audit io.Writer
}

// site is a target with a node on it.
type site struct {
	node    *node.Node
	keyFile string
	audit   *audit.Log
	// resealing keeps a backup from being made under two master keys.
	resealing sync.Mutex
}

func (t Target) site(n *node.Node) *site {
	return &site{node: n, keyFile: t.Dir.KeyFile(), audit: audit.New(t.Audit, n.DB.Now, t.Log)}
}

// Job is something that can be asked of a store. Its input and output pass as JSON.
type Job[In, Out any] struct {
	name string
	// action is what the audit log calls it, or empty if it changes nothing.
	action string
	do     func(context.Context, *site, In) (Out, error)
}

// jobs holds how a server does each job, by name.
var jobs = map[string]func(context.Context, *site, io.Reader) (any, error){}

func declare[In, Out any](name, action string, do func(context.Context, *site, In) (Out, error)) Job[In, Out] {
	j := Job[In, Out]{name, action, do}
	jobs[name] = func(ctx context.Context, s *site, body io.Reader) (any, error) {
		var in In
		decoder := json.NewDecoder(body)
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&in); err != nil {
			return nil, fmt.Errorf("the server is of another release, and can't read the request: %w", err)
		}
		return j.at(ctx, s, in)
	}
	return j
}

func (j Job[In, Out]) at(ctx context.Context, s *site, in In) (Out, error) {
	if err := s.node.DB.Sync(); err != nil {
		return *new(Out), err
	}
	out, err := j.do(ctx, s, in)
	if j.action != "" {
		s.record(j.action, j.name, err)
	}
	return out, err
}

func commandEvent(action, command string, err error) audit.Event {
	e := audit.Event{Action: action, Outcome: audit.Success, Initiator: audit.Initiator{Host: audit.Host{Agent: "quoin " + command}}}
	if err != nil {
		e.Outcome = audit.Failure
	}
	return e
}

func (s *site) record(action, command string, err error) {
	e := commandEvent(action, command, err)
	s.audit.Write(e)
	s.node.Log.Info("an operator's command", "command", command, "outcome", e.Outcome)
}

// Run does the job on a directory that has a store.
func (j Job[In, Out]) Run(ctx context.Context, t Target, in In) (out Out, err error) {
	request, err := json.Marshal(in)
	if err != nil {
		return out, err
	}
	err = t.either(ctx, j.name, request, func(reply io.Reader) error { return json.NewDecoder(reply).Decode(&out) }, func() error {
		n, err := t.Dir.Start(ctx, node.Passive(t.Log))
		if err != nil {
			return err
		}
		out, err = j.at(ctx, t.site(n), in)
		return errors.Join(err, n.Close())
	})
	return out, err
}

// patience is how long a server may take to start or stop, during which it has the
// store but takes no jobs.
const patience = 10 * time.Second

// either asks the server and reads its reply, or if there is none does the job alone.
func (t Target) either(ctx context.Context, name string, request []byte, read func(io.Reader) error, alone func() error) error {
	if t.Dir.Etcd != nil { // which takes any number of processes
		return alone()
	}
	for began := time.Now(); ; time.Sleep(100 * time.Millisecond) {
		err := t.ask(ctx, name, request, read)
		if !errors.Is(err, errNoServer) {
			return err
		}
		if !t.Dir.HasStore() {
			return fmt.Errorf("there is no store in %s: name the server's data directory with --data, or its etcd with --etcd", t.Dir.Path)
		}
		if err := t.Dir.CheckOwner(); err != nil {
			return err
		}
		err = alone()
		if !errors.Is(err, store.ErrInUse) || time.Since(began) > patience || ctx.Err() != nil {
			return err
		}
	}
}

func (t Target) ask(ctx context.Context, name string, body []byte, read func(io.Reader) error) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://quoin/"+name, bytes.NewReader(body))
	if err != nil {
		return err
	}
	reply, err := (&http.Transport{DialContext: t.dial, DisableKeepAlives: true, DisableCompression: true}).RoundTrip(request)
	if err != nil {
		return fmt.Errorf("asking the server: %w", err)
	}
	defer func() { _ = reply.Body.Close() }() // it was only read
	if reply.StatusCode != http.StatusOK {
		text, err := io.ReadAll(reply.Body)
		return errors.Join(errors.New(string(bytes.TrimSpace(text))), err)
	}
	return read(reply.Body)
}
