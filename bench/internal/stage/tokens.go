package stage

import (
	"context"
	"fmt"
	"net/http"

	"github.com/quoin-identity/quoin/bench/internal/drive"
)

// The operations that more than one step has.
const (
	validateNew     = "validate new"
	validateRevoked = "validate revoked"
)

// about returns the admin's request about a token.
func (s *Stage) about(method, subject string) drive.Request {
	return s.Target.Request(method, s.tokensPath(), nil, callerHeader, s.Caller(), subjectHeader, subject)
}

// Tokens issues tokens to the users in turn.
func (s *Stage) Tokens(ctx context.Context, count int) ([]string, error) {
	texts := make([]string, count)
	return texts, each(ctx, count, func(i int) (err error) {
		texts[i], err = s.issue(ctx, s.users[i%len(s.users)].byToken())
		return err
	})
}

// pool is validations of live tokens, and of one that has been revoked.
type pool struct {
	live    []prepared
	revoked drive.Request
}

func (s *Stage) fillPool(ctx context.Context) (p pool, err error) {
	texts, err := s.Tokens(ctx, s.size.Tokens+1)
	if err != nil {
		return p, err
	}
	for i, text := range texts[:s.size.Tokens] {
		u := s.users[i%len(s.users)]
		p.live = append(p.live, prepared{u, s.about(http.MethodGet, text), u.validates()})
	}
	// The server has seen it valid, so that a cache which outlives a revocation shows.
	last := texts[s.size.Tokens]
	for _, method := range []string{http.MethodGet, http.MethodDelete} {
		if _, err := s.call(ctx, method, s.tokensPath(), http.Header{callerHeader: {s.Caller()}, subjectHeader: {last}}, nil, nil); err != nil {
			return p, fmt.Errorf("validating and revoking a new token: %w", err)
		}
	}
	p.revoked = s.about(http.MethodGet, last)
	return p, nil
}

// Validations returns a step that validates a live token, and now and then a revoked one.
func Validations(ctx context.Context, s *Stage) (drive.Step, error) {
	latest, err := renewing(ctx, s, s.fillPool)
	return func(w *drive.Worker) {
		p := latest.Load()
		live := anyOf(p.live)
		reply := w.Send("validate", live.request, live.check)
		if reply != nil && probes(w) {
			w.Send(validateRevoked, p.revoked, isRevoked)
		}
	}, err
}

// Revocations returns a step that gets a token, validates it, revokes it, and checks
// that the very next validation refuses it.
func Revocations(ctx context.Context, s *Stage) (drive.Step, error) {
	next, err := s.logins(ctx, ByToken)
	revokes := accepts("the revocation of a live token", http.StatusNoContent)
	return func(w *drive.Worker) {
		p := next()
		reply := w.Send(loginNames[ByToken], p.request, p.check)
		if reply == nil {
			return
		}
		text := string(reply.Header.Peek(subjectHeader))
		validation := s.about(http.MethodGet, text)
		validated := w.Send(validateNew, validation, p.validates())
		if validated == nil {
			return
		}
		revoked := w.Send("revoke", s.about(http.MethodDelete, text), revokes)
		if revoked != nil {
			w.Send(validateRevoked, validation, isRevoked)
		}
	}, err
}
