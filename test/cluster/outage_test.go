package cluster

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
)

func (n node) await(status int, path string) {
	n.T.Helper()
	etcdtest.Eventually(n.T, path+" answers "+http.StatusText(status), func() bool { return n.As("").Get(path).Status == status })
}

func TestAStrictNodeThatIsCutOffAnswersNothingUntilItHasCaughtUp(t *testing.T) {
	for name, fault := range map[string]etcdtest.Fault{"refusing": etcdtest.Refusing, "silent": etcdtest.Silent} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			a, b := s.node(), s.node()
			b.links.Set(fault)
			a.Admin.With("X-Subject-Token", b.Admin.Token).Delete("/v3/auth/tokens").Expect(http.StatusNoContent)
			b.As(a.Admin.Token).Validate(b.Admin.Token).Expect(http.StatusServiceUnavailable)
			b.Exchange(b.Admin.Token, apitest.Unscoped).Expect(http.StatusServiceUnavailable)
			for _, path := range []string{"/ready", "/healthcheck", "/v3/users", "/v2.0/tokens/" + b.Admin.Token} {
				b.Admin.Get(path).Expect(http.StatusServiceUnavailable)
			}
			if _, err := b.Engine.Validate(b.Admin.Token); !errors.Is(err, engine.ErrUnavailable) {
				t.Errorf("the library gives %v", err)
			}
			b.links.Set(etcdtest.None)
			b.await(http.StatusOK, "/ready")
			b.As(a.Admin.Token).Validate(b.Admin.Token).Expect(http.StatusNotFound)
			if got := strings.Count(b.Log(), "level=ERROR") + strings.Count(b.Log(), "level=WARN"); got != 1 {
				t.Errorf("the outage is logged %d times:\n%s", got, b.Log())
			}
		})
	}
}

func TestABoundedNodeValidatesThroughAnOutageForItsBoundAndNoLonger(t *testing.T) {
	s := newSite(t)
	within := func(bound time.Duration) func(*apitest.Setup) {
		return func(s *apitest.Setup) { s.Engine.Etcd.Staleness = bound }
	}
	patient, hasty := s.node(within(time.Hour)), s.node(within(200*time.Millisecond))
	for _, n := range []node{patient, hasty} {
		n.links.Set(etcdtest.Silent)
	}
	time.Sleep(200 * time.Millisecond)
	hasty.Admin.Validate(hasty.Admin.Token).Expect(http.StatusServiceUnavailable)
	hasty.As("").Get("/ready").Expect(http.StatusServiceUnavailable)

	patient.Admin.Get("/v3/users").Expect(http.StatusServiceUnavailable)
	patient.Login(patient.AdminID(), apitest.Password, apitest.Unscoped).Expect(http.StatusServiceUnavailable)
	patient.Admin.Validate(patient.Admin.Token).Expect(http.StatusOK)
	patient.As("").Get("/ready").Expect(http.StatusOK).Has("writable", "false")
	patient.As("").Get("/ready?writes").Expect(http.StatusServiceUnavailable)
}

func TestANodeCatchesUpPastCompactedHistory(t *testing.T) {
	s := newSite(t)
	a, b := s.node(), s.node()
	gone, changed := a.Create("user", `"name":"gone"`), a.Create("project", `"name":"before"`)
	a.Grant(a.AdminID(), "member", apitest.OnProject(changed))
	onChanged, revoked := a.Issue(a.AdminID(), apitest.OnProject(changed)), a.Issue(a.AdminID(), apitest.Unscoped)
	a.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"user_id":"earlier"}}`)
	b.Admin.Validate(onChanged.Token).Has("token.project.name", `"before"`)

	b.links.Set(etcdtest.Refusing)
	a.Admin.Delete("/v3/users/" + gone).Expect(http.StatusNoContent)
	a.Admin.Patch("/v3/projects/"+changed, `{"project":{"name":"after"}}`).Expect(http.StatusOK)
	a.Admin.With("X-Subject-Token", revoked.Token).Delete("/v3/auth/tokens").Expect(http.StatusNoContent)
	a.Create("user", `"name":"new"`)
	s.etcd.Compact(t.Context())
	b.links.Set(etcdtest.None)

	b.await(http.StatusOK, "/ready")
	b.Admin.Get("/v3/users").Lists("users.#.name", "admin", "new")
	b.Admin.Validate(onChanged.Token).Has("token.project.name", `"after"`)
	b.ExpectDead(revoked.Token)
	b.Create("user", `"name":"gone"`)
	if b.Node.Revocations.Len() != 3 {
		t.Errorf("it counts %d events", b.Node.Revocations.Len())
	}
}

func TestANodeStopsIfEtcdHasGoneBack(t *testing.T) {
	s := newSite(t)
	other := etcdtest.Start(t, 1)
	n := s.node(func(setup *apitest.Setup) {
		setup.Engine.Etcd.Endpoints, setup.Engine.Etcd.Staleness = append(setup.Engine.Etcd.Endpoints, other[0].URL), time.Hour
	})
	n.links.Set(etcdtest.Refusing)
	<-n.Node.DB.Stopped()
	n.await(http.StatusServiceUnavailable, "/healthcheck")
	n.Admin.Validate(n.Admin.Token).Expect(http.StatusServiceUnavailable)
	if !strings.Contains(n.Node.DB.Err().Error(), "gone back") {
		t.Error(n.Node.DB.Err())
	}
}
