// Package ldap serves a domain's users and groups from LDAP, which it only reads.
//
// The state holds a copy of each entry, so that validation, grants and policy treat them like
// any other. The copies are read again in the background, and for each login and list. A
// directory is not contacted until one of those has asked for it.
//
// Copies that have not been read for too long are refused. A [Service] is safe for concurrent use,
// and makes one whole reading of a directory at a time.
package ldap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Settings is how fresh the copies are kept.
type Settings struct {
	// Refresh is how often a directory is read. Staleness is how long after that its users'
	// tokens still validate.
	Refresh, Staleness time.Duration
}

// Service is one node's connections to directories. It is safe for concurrent use.
type Service struct {
	Settings
	db     *state.DB
	master *seal.MasterKey
	log    *slog.Logger

	running context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup

	mu      sync.Mutex
	domains map[string]*domain
}

// domain is a directory under one configuration.
type domain struct {
	*Service
	mirror
	options map[string]string
	// checked is the last version of the domain's settings that was found to give those options.
	checked atomic.Pointer[domainconfig.Version]
	client  *client
	// gaps is what the last whole reading lacked.
	gaps atomic.Pointer[gaps]

	// reading is held by the whole reading that is under way. The rest is the Service's to lock.
	reading sync.Mutex
	next    *reading
	triedAt time.Time
	failing bool
}

type reading struct {
	done chan struct{}
	err  error
}

// New returns a service that does nothing until it is asked.
func New(db *state.DB, master *seal.MasterKey, settings Settings, log *slog.Logger) *Service {
	s := &Service{Settings: settings, db: db, master: master, log: log, domains: map[string]*domain{}}
	s.running, s.stop = context.WithCancel(context.Background())
	return s
}

// Close ends the readings and the connections.
func (s *Service) Close() {
	s.mu.Lock()
	s.stop()
	for id := range s.domains {
		s.forget(id)
	}
	s.mu.Unlock()
	s.workers.Wait()
}

func (s *Service) forget(id string) {
	if d := s.domains[id]; d != nil {
		delete(s.domains, id)
		s.workers.Go(func() { d.client.searches.drain(); d.client.binds.drain() })
	}
}

// isCurrent reports whether the domain still has this configuration. It decodes the options only
// if some setting has been written since it last did.
func (d *domain) isCurrent(v state.View) bool {
	id := string(d.mirror)
	version := domainconfig.VersionOf(v, id)
	if checked := d.checked.Load(); checked != nil && checked.Equal(version) {
		return true
	}
	options, err := domainconfig.LDAP(v, d.master, id)
	if err != nil || !domainconfig.UsesLDAP(v, id) || !maps.Equal(options, d.options) {
		return false
	}
	d.checked.Store(&version)
	return true
}

func (s *Service) domain(id string) (*domain, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.db.Snapshot()
	if d := s.domains[id]; d != nil && d.isCurrent(v) {
		return d, nil
	} else if s.running.Err() != nil {
		return nil, s.running.Err()
	}
	s.forget(id)
	options, err := domainconfig.LDAP(v, s.master, id)
	if err != nil {
		return nil, err
	}
	c, err := readConfig(options)
	if err != nil {
		return nil, err
	}
	for _, warning := range c.warnings {
		s.log.Warn("an option of a directory has no effect", "domain_id", id, "option", warning)
	}
	s.domains[id] = &domain{Service: s, mirror: mirror(id), options: options, client: &client{config: c, searches: newPool(c, c.searches, true), binds: newPool(c, c.binds, false)}}
	return s.domains[id], nil
}

// Check reports what is wrong with a domain's LDAP options and the files that they name. It returns the
// options that are set and have no effect.
func Check(v state.View, master *seal.MasterKey, domainID string) (idle []string, err error) {
	options, err := domainconfig.LDAP(v, master, domainID)
	if err != nil {
		return nil, err
	}
	c, err := readConfig(options)
	return c.warnings, err
}

// with is [Service.ask] after a whole reading, if the copies are too old to be used.
func (s *Service) with(ctx context.Context, domainID string, do func(*domain) error) error {
	return s.ask(domainID, func(d *domain) error {
		if identity.CheckDirectory(s.db.Snapshot(), domainID) != nil {
			if err := d.await(ctx); err != nil {
				return err
			}
		}
		return do(d)
	})
}

// ask turns the directory's failures into a fault of that domain's alone.
func (s *Service) ask(domainID string, do func(*domain) error) error {
	d, err := s.domain(domainID)
	if err == nil {
		err = do(d)
	}
	if err == nil || errors.Is(err, ErrRefused) || errors.Is(err, fault.Unavailable) {
		return err
	}
	return identity.DirectoryDown(domainID, err)
}

// begin returns a whole reading that has not yet begun, which all who ask meanwhile share.
func (d *domain) begin() *reading {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.next != nil {
		return d.next
	}
	r := &reading{done: make(chan struct{}), err: d.running.Err()}
	if r.err != nil {
		close(r.done)
		return r
	}
	d.next, d.triedAt = r, time.Now()
	d.workers.Go(func() {
		d.reading.Lock()
		defer d.reading.Unlock()
		d.mu.Lock()
		d.next = nil
		d.mu.Unlock()
		r.err = d.readAll(d.running)
		d.report(r.err)
		close(r.done)
	})
	return r
}

// report logs a change between working and failing.
func (d *domain) report(err error) {
	switch {
	case d.running.Err() != nil || errors.Is(err, errReconfigured):
	case err != nil && !d.failing:
		d.failing = true
		d.log.Warn("a directory can't be read", "domain_id", d.mirror, "error", err)
	case err == nil && d.failing:
		d.failing = false
		d.log.Info("a directory can be read again", "domain_id", d.mirror)
	}
}

func (d *domain) await(ctx context.Context) error {
	r := d.begin()
	select {
	case <-r.done:
		return r.err
	case <-ctx.Done():
		return fmt.Errorf("it is still being read: %w", ctx.Err())
	}
}

// Ready reads a domain's directory only if its copies are too old to be used.
func (s *Service) Ready(ctx context.Context, domainID string) error {
	return s.with(ctx, domainID, func(*domain) error { return nil })
}

// ReadAll brings all of a domain's copies up to date.
func (s *Service) ReadAll(ctx context.Context, domainID string) error {
	return s.ask(domainID, func(d *domain) error { return d.await(ctx) })
}

// CutShort reports whether the directory's limits cut this node's last reading of a domain short.
func (s *Service) CutShort(domainID string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	d := s.domains[domainID]
	return d != nil && cmp.Or(d.gaps.Load(), &gaps{}).cutShort
}

// ReadUserNamed brings the copy of one user up to date, if there is such a user.
func (s *Service) ReadUserNamed(ctx context.Context, domainID, name string) error {
	return s.with(ctx, domainID, func(d *domain) error {
		_, err := d.readUser(ctx, sought{name, true})
		return err
	})
}

// ReadGroupNamed is [Service.ReadUserNamed] for a group.
func (s *Service) ReadGroupNamed(ctx context.Context, domainID, name string) error {
	return s.with(ctx, domainID, func(d *domain) error { return d.readGroup(ctx, sought{name, true}) })
}

// ReadUser brings a copy up to date, with its groups.
func (s *Service) ReadUser(ctx context.Context, u *identity.User) error {
	return s.with(ctx, u.DomainID, func(d *domain) error {
		_, err := d.readUser(ctx, byID(u.LocalID))
		return err
	})
}

// Authenticate binds as the user who has a local id, or if that is empty a name, and returns
// that user's copy. The error is [ErrRefused], or an unavailable fault.
//
// Once the user is known, around is called to make the bind, or to refuse it.
func (s *Service) Authenticate(
	ctx context.Context, domainID, localID, name, password string, around func(u *identity.User, bind func() error) error,
) (u *identity.User, err error) {
	if password == "" { // which a directory would take for an anonymous bind, and accept
		return nil, fmt.Errorf("%w: the password is empty", ErrRefused)
	}
	err = s.with(ctx, domainID, func(d *domain) error {
		entry, err := d.readUser(ctx, sought{cmp.Or(localID, name), localID == ""})
		if err != nil {
			return err
		} else if entry != nil && entry.enabled {
			u = identity.UserOfEntry(s.db.Snapshot(), domainID, entry.id)
		}
		if u == nil {
			return fmt.Errorf("%w: it has no such user who is enabled, or several", ErrRefused)
		}
		return around(u, func() error { return d.client.bind(ctx, entry.dn, password) })
	})
	return u, err
}
