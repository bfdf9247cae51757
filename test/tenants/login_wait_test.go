package tenants

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestALoginWaitsOnlyForARevocationThatCouldMatchItsToken(t *testing.T) {
	t.Parallel()
	c := apitest.New(t)
	domain := c.Create("domain", `"name":"own"`)
	project := c.Create("project", `"name":"own","domain_id":%q`, domain)
	user, client := c.Persona("ann", "member", apitest.OnProject(project))
	for _, test := range []struct {
		event revocation.Criteria
		waits bool
	}{
		{revocation.Criteria{UserID: "another"}, false},
		{revocation.Criteria{ProjectID: "another"}, false},
		{revocation.Criteria{DomainID: "another"}, false},
		{revocation.Criteria{TrustID: "another"}, false},
		{revocation.Criteria{UserID: user}, true},
		{revocation.Criteria{ProjectID: project}, true},
		{revocation.Criteria{DomainID: domain}, true},
		{revocation.Criteria{DomainID: "default"}, true},
		{revocation.Criteria{RoleID: c.RoleID("member")}, true},
	} {
		staged, release, result := make(chan struct{}), make(chan struct{}), make(chan error)
		go func() {
			result <- c.Node.DB.Update(t.Context(), func(tx *state.Tx) error {
				err := revocation.Revoke(tx, test.event)
				close(staged)
				<-release
				return errors.Join(err, errUndone)
			})
		}()
		<-staged
		// Only a login that waits looks at its deadline.
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		_, _, err := c.Engine.Authenticate(ctx, engine.Login{Token: client.Token, Scope: engine.ProjectScope(engine.Ref{ID: project})})
		cancel()
		if waited := errors.Is(err, context.DeadlineExceeded); waited != test.waits || (!waited && err != nil) {
			t.Errorf("beside %+v the login gave %v", test.event, err)
		}
		close(release)
		if err := <-result; !errors.Is(err, errUndone) {
			t.Fatal(err)
		}
	}
	c.Admin.Validate(client.Token).Expect(http.StatusOK)
}

var errUndone = errors.New("the test does not commit its event")
