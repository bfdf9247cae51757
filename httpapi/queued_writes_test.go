package httpapi_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// interrupted runs something when a request first waits, which is after its guard.
type interrupted struct {
	context.Context
	interrupt func()
}

func (i interrupted) Done() <-chan struct{} {
	i.interrupt()
	return i.Context.Done()
}

func TestAWriteIsRefusedIfItsCallerLosesTheRightWhileItWaits(t *testing.T) {
	for name, row := range map[string]struct {
		meanwhile func(l *lending)
		want      int
	}{
		"nothing":       {func(*lending) {}, 200},
		"another role":  {func(l *lending) { l.Grant(l.ownerID, "service", l.scope()) }, 200},
		"disabled":      {func(l *lending) { l.Admin.Patch("/v3/users/"+l.ownerID, `{"user":{"enabled":false}}`).Expect(200) }, 401},
		"new password":  {func(l *lending) { l.Admin.Patch("/v3/users/"+l.ownerID, `{"user":{"password":"new"}}`).Expect(200) }, 401},
		"token revoked": {func(l *lending) { l.Admin.With("X-Subject-Token", l.owner.Token).Delete("/v3/auth/tokens").Expect(204) }, 401},
		"role removed":  {func(l *lending) { l.Admin.Delete(l.GrantPath(l.ownerID, "admin", l.scope())).Expect(204) }, 403},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLending(t)
			l.Grant(l.ownerID, "member", l.scope())
			ctx := interrupted{t.Context(), sync.OnceFunc(func() { row.meanwhile(l) })}
			body := strings.NewReader(`{"user":{"enabled":true,"password":"mine"}}`)
			request, reply := httptest.NewRequestWithContext(ctx, http.MethodPatch, "/v3/users/"+l.ownerID, body), httptest.NewRecorder()
			request.Header.Set("X-Auth-Token", l.owner.Token)
			l.API.ServeHTTP(reply, request)
			if reply.Code != row.want {
				t.Fatalf("got %d, want %d: %s", reply.Code, row.want, reply.Body)
			}
			if changed := l.Login(l.ownerID, "mine", apitest.Unscoped).Status == 201; changed != (row.want == 200) {
				t.Errorf("the change was made: %v", changed)
			}
		})
	}
}

func TestARevocationInTheSameCommitStopsItsCaller(t *testing.T) {
	l := newLending(t)
	var caller token.Token
	if err := l.Node.Tokens.Validate(&caller, []byte(l.owner.Token), false); err != nil {
		t.Fatal(err)
	}
	for _, row := range []struct {
		event revocation.Criteria
		want  error
	}{
		{revocation.Criteria{UserID: l.ownerID, ProjectID: l.second}, nil},
		{revocation.Criteria{AuditID: [16]byte{1}}, nil},
		{revocation.Criteria{UserID: l.ownerID, ProjectID: l.project}, token.ErrRevoked},
		{revocation.Criteria{AuditID: caller.AuditID}, token.ErrRevoked},
	} {
		err := l.Node.DB.Update(t.Context(), func(tx *state.Tx) error {
			if err := revocation.Revoke(tx, row.event); err != nil {
				return err
			}
			_, err := l.Node.Tokens.Confirm(tx, &caller)
			return err
		})
		if !errors.Is(err, row.want) {
			t.Errorf("%+v: got %v, want %v", row.event, err, row.want)
		}
	}
}
