package pipeline_test

import (
	"errors"
	"testing"

	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestAWriteIsRefusedIfItsCallerLosesTheRightWhileItWaits(t *testing.T) {
	for name, row := range map[string]struct {
		meanwhile func(l *apitest.Lending)
		want      int
	}{
		"no concern":   {func(l *apitest.Lending) { l.Create("project", `"name":"another"`) }, 200},
		"another role": {func(l *apitest.Lending) { l.Grant(l.OwnerID, "service", l.Scope()) }, 200},
		"disabled": {func(l *apitest.Lending) {
			l.Admin.Patch("/v3/users/"+l.OwnerID, `{"user":{"enabled":false}}`).Expect(200)
		}, 401},
		"new password": {func(l *apitest.Lending) {
			l.Admin.Patch("/v3/users/"+l.OwnerID, `{"user":{"password":"new"}}`).Expect(200)
		}, 401},
		"token revoked": {func(l *apitest.Lending) {
			l.Admin.With("X-Subject-Token", l.Owner.Token).Delete("/v3/auth/tokens").Expect(204)
		}, 401},
		"role removed": {func(l *apitest.Lending) { l.Admin.Delete(l.GrantPath(l.OwnerID, "admin", l.Scope())).Expect(204) }, 403},
	} {
		t.Run(name, func(t *testing.T) {
			l := apitest.NewLending(t)
			l.Grant(l.OwnerID, "member", l.Scope())
			var reply *apitest.Response
			l.InTurn(func() { row.meanwhile(l) }, func() { reply = l.Owner.Patch("/v3/users/"+l.OwnerID, `{"user":{"enabled":true,"password":"mine"}}`) })
			reply.Expect(row.want)
			if changed := l.Login(l.OwnerID, "mine", apitest.Unscoped).Status == 201; changed != (row.want == 200) {
				t.Errorf("the change was made: %v", changed)
			}
		})
	}
}

func TestARevocationInTheSameCommitStopsItsCaller(t *testing.T) {
	l := apitest.NewLending(t)
	var caller token.Token
	if err := l.Node.Tokens.Validate(&caller, []byte(l.Owner.Token), false); err != nil {
		t.Fatal(err)
	}
	for _, row := range []struct {
		event revocation.Criteria
		want  error
	}{
		{revocation.Criteria{UserID: l.OwnerID, ProjectID: l.SecondProjectID}, nil},
		{revocation.Criteria{AuditID: [16]byte{1}}, nil},
		{revocation.Criteria{UserID: l.OwnerID, ProjectID: l.ProjectID}, token.ErrRevoked},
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
