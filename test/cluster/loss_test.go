package cluster

import (
	"net/http"
	"strings"
	"testing"

	"go.etcd.io/etcd/api/v3/mvccpb"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
)

const reloadLine = "reading the whole store again"

func TestANodeReloadsWhenItsWatchLosesPartOfABatch(t *testing.T) {
	t.Parallel()
	for name, lost := range map[string]func(*mvccpb.Event) bool{
		"deletions":   etcdtest.IsDeletion,
		"revocations": func(e *mvccpb.Event) bool { return strings.Contains(string(e.Kv.Key), "/data/event/") },
		"heads":       func(e *mvccpb.Event) bool { return strings.HasSuffix(string(e.Kv.Key), "/!head") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var loss etcdtest.Loss
			s := siteOn(t, etcdtest.Start(t, 1, loss.Install))
			a, b := s.node(), s.node()
			project := apitest.OnProject(a.Create("project", `"name":"p"`))
			user, granted := a.Persona("granted", "member", project)
			_, revoked := a.Persona("revoked", "member", project)
			b.Admin.Validate(granted.Token).Expect(http.StatusOK)
			b.Admin.Validate(revoked.Token).Expect(http.StatusOK)
			if strings.Contains(b.Log(), reloadLine) {
				t.Errorf("it has reloaded with nothing lost:\n%s", b.Log())
			}

			loss.Set(lost)
			a.Admin.Delete(a.GrantPath(user, "member", project)).Expect(http.StatusNoContent)
			a.Admin.With("X-Subject-Token", revoked.Token).Delete("/v3/auth/tokens").Expect(http.StatusNoContent)
			for _, n := range []node{a, b} {
				n.Admin.Validate(granted.Token).Expect(http.StatusNotFound)
				n.Admin.Validate(revoked.Token).Expect(http.StatusNotFound)
				n.Admin.Get("/v3/role_assignments?user.id="+user).Has("role_assignments", "[]")
				if !strings.Contains(n.Log(), reloadLine) {
					t.Errorf("no reload is logged:\n%s", n.Log())
				}
			}
		})
	}
}
