package stage

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"

	"github.com/quoin-identity/quoin/bench/internal/drive"
)

// login is the body of a request for a token.
type login struct {
	Auth struct {
		Identity identity          `json:"identity"`
		Scope    map[string]record `json:"scope,omitempty"`
	} `json:"auth"`
}

type identity struct {
	Methods     []string          `json:"methods"`
	Password    map[string]record `json:"password,omitempty"`
	Token       *record           `json:"token,omitempty"`
	Application *record           `json:"application_credential,omitempty"`
}

func (u *user) login(proof identity) (l login) {
	l.Auth.Identity = proof
	if proof.Application == nil {
		l.Auth.Scope = map[string]record{"project": {ID: u.projectID}}
	}
	return l
}

func (u *user) byPassword() login {
	return u.login(identity{Methods: []string{"password"}, Password: map[string]record{"user": {ID: u.id, Password: u.password}}})
}

func (u *user) byToken() login {
	return u.login(identity{Methods: []string{"token"}, Token: &record{ID: *u.token.Load()}})
}

func (s *Stage) byApplication(ctx context.Context, u *user) (login, error) {
	const kind = "application_credential"
	var made map[string]record
	_, err := s.call(ctx, http.MethodPost, "/v3/users/"+u.id+"/"+kind+"s", http.Header{callerHeader: {*u.token.Load()}},
		map[string]record{kind: {Name: "bench"}}, &made)
	if err != nil {
		return login{}, fmt.Errorf("making an application credential: %w", err)
	}
	return u.login(identity{Methods: []string{kind}, Application: &record{ID: made[kind].ID, Secret: made[kind].Secret}}), nil
}

// The methods of [Logins].
const (
	ByPassword    = "password"
	ByToken       = "token"
	ByApplication = "application-credential"
)

var loginNames = map[string]string{ByPassword: "password login", ByToken: "token login", ByApplication: "application login"}

// prepared is a request about a user, and the check of its answer.
type prepared struct {
	*user
	request drive.Request
	check   check
}

func anyOf[T any](list []T) *T { return &list[rand.IntN(len(list))] }

func (s *Stage) tokensPath() string {
	if s.size.NoCatalog {
		return tokensPath + "?nocatalog"
	}
	return tokensPath
}

// logins returns a login for each user.
func (s *Stage) logins(ctx context.Context, method string) (func() *prepared, error) {
	lasting := make([]login, len(s.users))
	err := each(ctx, len(s.users), func(i int) (err error) {
		lasting[i] = s.users[i].byPassword()
		if method == ByApplication {
			lasting[i], err = s.byApplication(ctx, s.users[i])
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	latest, err := renewing(ctx, s, func(context.Context) (all []prepared, _ error) {
		for i, u := range s.users {
			l := lasting[i]
			if method == ByToken {
				l = u.byToken()
			}
			request := s.Target.Request(http.MethodPost, s.tokensPath(), encode(l))
			all = append(all, prepared{u, request, accepts("a good login", http.StatusCreated, u.id, u.projectID)})
		}
		return all, nil
	})
	return func() *prepared { return anyOf(*latest.Load()) }, err
}

// Logins returns a step that gets a token. Now and then it validates that token too.
func Logins(ctx context.Context, s *Stage, method string) (drive.Step, error) {
	next, err := s.logins(ctx, method)
	operation := loginNames[method]
	return func(w *drive.Worker) {
		p := next()
		reply := w.Send(operation, p.request, p.check)
		if reply != nil && probes(w) {
			w.Send(validateNew, s.about(http.MethodGet, string(reply.Header.Peek(subjectHeader))), p.validates())
		}
	}, err
}
