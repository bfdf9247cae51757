package gate

import (
	"fmt"
	"testing"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/ldaptest"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// guests returns the usual cloud with a second domain.
func guests(b *testing.B) (c *apitest.Cloud, domainID string) {
	c = apitest.New(b, apitest.Quiet, func(s *apitest.Setup) { s.Engine.Now = nil })
	must.Do(usual.Build(b.Context(), c.Node))
	return c, c.Create("domain", `"name":"guests"`)
}

// requireAsFastAsLocal gives a group a role on each project, and then has one of its users on each.
func requireAsFastAsLocal(b *testing.B, c *apitest.Cloud, name, groupID string, user func(i int) format.Subject) {
	subjects := make([]format.Subject, usual.Users)
	for i := range subjects {
		subjects[i] = user(i)
		subjects[i].Scope = usual.Subject(i).Scope
	}
	must.Do(synth.InBatches(b.Context(), c.Node, usual.Users, func(tx *state.Tx, i int) error {
		return assignment.Grant(tx, &assignment.Assignment{Actor: assignment.Actor{GroupID: groupID}, TargetKind: format.Project, TargetID: subjects[i].Scope.ID, RoleID: c.RoleID("member")})
	}))
	subject := func(i int) format.Subject { return subjects[i%len(subjects)] }
	requireNoAllocations(b, c.Engine, subject)
	requireRatio(b, unseen(b, name, c.Engine, subject), unseen(b, "local", c.Engine, usual.Subject), shortRounds, 0.8)
}

func BenchmarkValidateFederated(b *testing.B) {
	const root = "/v3/OS-FEDERATION/"
	c, domainID := guests(b)
	groupID := c.Create("group", `"name":"guests"`)
	c.Admin.Put(root+"identity_providers/keycloak", `{"identity_provider":{"enabled":true,"domain_id":%q,"remote_ids":["issuer"]}}`, domainID).Expect(201)
	c.Admin.Put(root+"mappings/m", `{"mapping":{"rules":[{"remote":[{"type":"name"}],"local":[{"user":{"name":"{0}"},"group":{"id":%q}}]}]}}`, groupID).Expect(201)
	c.Admin.Put(root+"identity_providers/keycloak/protocols/openid", `{"protocol":{"mapping_id":"m"}}`).Expect(201)
	requireAsFastAsLocal(b, c, "federated", groupID, func(i int) format.Subject {
		proof := login.Federated{ProviderID: "keycloak", ProtocolID: "openid", Issuer: "issuer", Assertion: mapping.Assertion{"name": {fmt.Sprint("guest-", i)}}}
		return must.Get(c.Node.Tokens.Claims([]byte(must.Get(c.Node.Logins.Login(b.Context(), login.Request{Proofs: []login.Proof{proof}})).Text))).Subject
	})
}

// BenchmarkValidateLDAP needs Debian's slapd.
func BenchmarkValidateLDAP(b *testing.B) {
	c, domainID := guests(b)
	directory, ids := ldaptest.New(b), make([]string, usual.Users)
	for i := range ids {
		ids[i] = fmt.Sprint("guest-", i)
		directory.AddUser(ids[i], ids[i])
	}
	directory.AddGroup("all", "all", ids...)
	c.Admin.Put("/v3/domains/"+domainID+"/config", `{"config":{"identity":{"driver":"ldap"},"ldap":{%s}}}`, directory.Options()).Expect(201)
	groupID := c.Admin.Get("/v3/groups?domain_id=" + domainID).Expect(200).Text("groups.0.id")
	requireAsFastAsLocal(b, c, "ldap", groupID, func(i int) format.Subject { return format.Subject{UserID: identity.PublicID(domainID, "user", ids[i])} })
}
