// Package engine is Quoin as a library: it authenticates users, and issues,
// validates and revokes their tokens, with no HTTP in between.
//
// [Open] an engine, call [Engine.Authenticate], [Engine.Validate] and
// [Engine.Revoke], and [Engine.Close] it. To manage users, projects and roles,
// or to serve the Identity API, pass the engine to package httpapi.
//
// An engine is safe for concurrent use. A change is durable before it is
// acknowledged, and shows in every call that begins after that.
package engine

import (
	"context"
	"sync"

	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/node/datadir"
	"github.com/quoin-identity/quoin/internal/storage/badgerstore"
	"github.com/quoin-identity/quoin/internal/storage/memstore"
	"github.com/quoin-identity/quoin/internal/storage/seal"
)

// The errors to test for with [errors.Is].
var (
	// ErrUnauthenticated is a login with wrong credentials or to a scope where
	// the user has no role.
	ErrUnauthenticated error = fault.Unauthenticated
	// ErrForbidden is a login that good credentials do not permit.
	ErrForbidden error = fault.Forbidden
	// ErrUnavailable is a call that may succeed later.
	ErrUnavailable error = fault.Unavailable
	// ErrInvalidToken is any token that is not valid, whatever the reason.
	ErrInvalidToken = token.ErrInvalid
	// ErrExpired is an [ErrInvalidToken] that is past its expiry.
	ErrExpired = token.ErrExpired
	// ErrRevoked is an [ErrInvalidToken] that a revocation event matches.
	ErrRevoked = token.ErrRevoked
)

type handle = node.Handle

// Engine is one running Quoin.
type Engine struct {
	handle
	close func() error
}

// Open loads the store that config names into memory. If the store is new it is
// bootstrapped as Keystone's would be, with a user and a project named admin in
// the domain Default.
func Open(ctx context.Context, config Config) (*Engine, error) {
	settings, err := config.settings()
	if err != nil {
		return nil, err
	}
	n, err := start(ctx, config, settings)
	if err != nil {
		return nil, err
	}
	return &Engine{n.Handle(), sync.OnceValue(n.Close)}, nil
}

func start(ctx context.Context, config Config, settings node.Settings) (*node.Node, error) {
	if !config.InMemory {
		return datadir.Dir{Path: config.DataDir, MasterKey: config.MasterKeyFile, Etcd: config.Etcd.store()}.Start(ctx, settings)
	}
	master, err := seal.NewMasterKey()
	if err != nil {
		return nil, err
	}
	return node.Start(ctx, memstore.New(badgerstore.Limits), master, settings)
}

// Close releases the store. Calling it again does nothing.
func (e *Engine) Close() error { return e.close() }
