package identityapi_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestAUsersRecordsShareAQuotaThatDeletingFrees(t *testing.T) {
	l := apitest.NewLending(t, func(s *apitest.Setup) { s.API.UserQuota = 10 << 10 })
	store := func(userID string, size int) *apitest.Response {
		return l.Admin.Post("/v3/credentials", `{"credential":{"type":"cert","user_id":%q,"blob":%q}}`, userID, strings.Repeat("x", size))
	}
	store(l.OwnerID, 10<<10).Expect(403)
	large := store(l.OwnerID, 8500).Expect(201).Text("credential.id")
	store(l.TrusteeID, 8500).Expect(201)
	for _, want := range []int{403, 201} {
		store(l.OwnerID, 1).Expect(want)
		l.PostApplication(l.Owner, "").Expect(want)
		l.PostTrust(l.Owner, l.OwnerID, l.TrusteeID, `"roles":[{"name":"member"}]`).Expect(want)
		l.Owner.Post("/v3/users/"+l.OwnerID+"/credentials/OS-EC2", `{"tenant_id":%q}`, l.ProjectID).Expect(want)
		l.Admin.Delete("/v3/credentials/" + large)
	}
}

func TestNoUserRecordCanBeMadeTooLargeToLock(t *testing.T) {
	a := newAccount(t, engine.Compliance{LockoutAttempts: 2})
	a.patch(fmt.Sprintf(`"a":%q`, strings.Repeat("x", 100_000))).Expect(200)
	a.patch(fmt.Sprintf(`"b":%q`, strings.Repeat("x", 31_000))).Expect(200)
	a.patch(fmt.Sprintf(`"c":%q`, strings.Repeat("x", 100))).Expect(400)
	a.patch(fmt.Sprintf(`"options":{"multi_factor_auth_rules":[[%q]]}`, strings.Repeat("x", 9000))).Expect(400)
	a.patch(fmt.Sprintf(`"options":{"multi_factor_auth_rules":[[%q]]}`, strings.Repeat("x", 8000))).Expect(200)
	for _, password := range []string{"wrong", "wrong", "first1"} {
		a.logIn(password).Expect(401)
	}
}

func TestAListOfCredentialsHoldsWhatTheRuleForOneAllows(t *testing.T) {
	for rule, want := range map[string][]string{
		"user_id:%(target.credential.user_id)s":       {"own"},
		"project_id:%(target.credential.project_id)s": {"shared"},
		"not 'private':%(target.credential.type)s":    {"own", "shared"},
	} {
		t.Run(rule, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "policy.yaml")
			if err := os.WriteFile(path, fmt.Appendf(nil, "identity:get_credential: %q", rule), 0o600); err != nil {
				t.Fatal(err)
			}
			l := apitest.NewLending(t, func(s *apitest.Setup) { s.API.PolicyFile = path })
			l.Create("credential", `"type":"own","blob":"b","user_id":%q`, l.OwnerID)
			l.Create("credential", `"type":"shared","blob":"b","user_id":%q,"project_id":%q`, l.TrusteeID, l.ProjectID)
			l.Create("credential", `"type":"private","blob":"b","user_id":%q`, l.TrusteeID)
			l.Owner.Get("/v3/credentials").Expect(200).Lists("credentials.#.type", want...)
		})
	}
}
