// Package stage makes what a load test needs on any Keystone v3 endpoint, gives the
// steps that use it and check the answers, and removes it again.
//
// Everything is made in one new domain, but for KDS keys, whose names end in that
// domain's. A request of the set-up is never cut short, so nothing is made that the
// stage does not know of.
package stage

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/bench/internal/drive"
	"github.com/quoin-identity/quoin/internal/ops/cloudlogin"
)

// Size is how much a stage makes.
type Size struct {
	// Users each have a project, and on it the Role.
	Users int
	Role  string
	// Tokens is how many are validated in turn.
	Tokens    int
	NoCatalog bool
}

// Stage is a domain on a cloud. Its steps are safe for concurrent use; its methods are not.
type Stage struct {
	Target *drive.Target
	// URL is where the Identity API's versions are.
	URL string
	// Domain is the domain's name.
	Domain string

	size     Size
	login    cloudlogin.Settings
	client   *http.Client
	domainID string
	users    []*user
	parties  []*party

	caller *atomic.Pointer[string]
	// renewals make again whatever holds tokens, in the order in which it was first made.
	renewals []func(context.Context) error
	madeAt   time.Time
	lifetime atomic.Int64
}

type user struct {
	id, projectID, password string
	// token is for the user's own requests, and for exchange.
	token atomic.Pointer[string]
}

// Open logs in, and makes the domain and its users. If there is a stage, close it,
// even if there is an error too.
func Open(ctx context.Context, login cloudlogin.Settings, size Size) (*Stage, error) {
	s := &Stage{size: size, login: login, Domain: "quoin-bench-" + strings.ToLower(rand.Text()[:10]), madeAt: time.Now()}
	provider, err := login.Login(ctx)
	if err != nil {
		return nil, err
	}
	s.URL, s.client, s.caller = strings.TrimSuffix(provider.IdentityBase, "/"), &provider.HTTPClient, &atomic.Pointer[string]{}
	s.caller.Store(new(provider.Token()))
	s.renewals = append(s.renewals, s.logInAgain)
	s.Target, err = drive.NewTarget(s.URL, login.TLS)
	if err != nil {
		return nil, err
	}
	roleID, err := s.findRole(ctx)
	if err != nil {
		return nil, err
	}
	s.domainID, err = s.create(ctx, "/v3/domains", "domain", record{Name: s.Domain, Description: "Made for a load test, and removed after it."})
	if err != nil {
		return nil, fmt.Errorf("making a domain, which takes an admin: %w", err)
	}
	s.users = make([]*user, size.Users)
	if err := each(ctx, size.Users, func(i int) error { return s.addUser(ctx, i, roleID) }); err != nil {
		return s, err
	}
	s.renewals = append(s.renewals, s.logInUsers)
	return s, s.logInUsers(ctx)
}

func (s *Stage) logInAgain(ctx context.Context) error {
	provider, err := s.login.Login(ctx)
	if err == nil {
		s.caller.Store(new(provider.Token()))
		provider.HTTPClient.CloseIdleConnections()
	}
	return err
}

// Caller returns the admin's present token.
func (s *Stage) Caller() string { return *s.caller.Load() }

func (s *Stage) findRole(ctx context.Context) (string, error) {
	var found struct{ Roles []record }
	if err := s.asAdmin(ctx, http.MethodGet, "/v3/roles?name="+url.QueryEscape(s.size.Role), nil, &found); err != nil {
		return "", fmt.Errorf("listing roles, which takes an admin: %w", err)
	}
	if len(found.Roles) == 0 {
		return "", fmt.Errorf("the cloud has no role named %q: name another for the test's users", s.size.Role)
	}
	return found.Roles[0].ID, nil
}

func (s *Stage) addUser(ctx context.Context, i int, roleID string) (err error) {
	// The password has every class of character that a cloud's rules may ask for.
	u, name := &user{password: "q1-" + rand.Text()}, fmt.Sprint("bench-", i)
	u.projectID, err = s.create(ctx, "/v3/projects", "project", record{Name: name, DomainID: s.domainID})
	if err != nil {
		return fmt.Errorf("making a project: %w", err)
	}
	u.id, err = s.create(ctx, "/v3/users", "user", record{
		Name: name, DomainID: s.domainID, Password: u.password, Options: map[string]bool{"ignore_change_password_upon_first_use": true},
	})
	if err == nil {
		err = s.asAdmin(ctx, http.MethodPut, "/v3/projects/"+u.projectID+"/users/"+u.id+"/roles/"+roleID, nil, nil)
	}
	s.users[i] = u
	if err != nil {
		return fmt.Errorf("making a user: %w", err)
	}
	return nil
}

func (s *Stage) logInUsers(ctx context.Context) error {
	return each(ctx, len(s.users), func(i int) error {
		text, err := s.issue(ctx, s.users[i].byPassword())
		if err == nil {
			s.users[i].token.Store(&text)
		}
		return err
	})
}

// renewing makes a value that holds tokens, and has [Stage.KeepFresh] make it again.
func renewing[T any](ctx context.Context, s *Stage, build func(context.Context) (T, error)) (*atomic.Pointer[T], error) {
	latest := &atomic.Pointer[T]{}
	renew := func(ctx context.Context) error {
		value, err := build(ctx)
		if err == nil {
			latest.Store(&value)
		}
		return err
	}
	s.renewals = append(s.renewals, renew)
	return latest, renew(ctx)
}

// KeepFresh replaces all tokens when a third of their life is over, until ctx ends.
func (s *Stage) KeepFresh(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(time.Until(s.madeAt.Add(cmp.Or(time.Duration(s.lifetime.Load()), time.Hour) / 3))):
		}
		s.madeAt = time.Now()
		for _, renew := range s.renewals {
			err := renew(ctx)
			if err != nil && ctx.Err() == nil {
				return fmt.Errorf("renewing the test's tokens: %w", err)
			}
		}
	}
}

// Close removes all that the stage made, even if ctx has ended.
func (s *Stage) Close(ctx context.Context) error {
	ctx = context.WithoutCancel(ctx)
	defer s.client.CloseIdleConnections()
	_ = s.logInAgain(ctx) // the old token may still do
	path := "/v3/domains/" + s.domainID
	err := s.asAdmin(ctx, http.MethodPatch, path, map[string]record{"domain": {Enabled: new(false)}}, nil)
	if err == nil {
		err = s.asAdmin(ctx, http.MethodDelete, path, nil, nil)
	}
	if err != nil {
		err = fmt.Errorf("the domain %s is left behind, so disable and delete it: %w", s.Domain, err)
	}
	return errors.Join(err, s.removeParties(ctx))
}
