package migration

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/format/fernet"
	db "github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/ops/admin"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
)

func TestKeystonesTokensValidateUnderEveryImportedKey(t *testing.T) {
	c := newKeystone(t).imported()
	for key := range byte(3) {
		text, audit := token(key+1, format.MethodPassword|format.MethodToken)
		c.Admin.Validate(text).Expect(http.StatusOK).Has("token.[methods,issued_at,project.id]", `[["password","token"],"2030-03-01T11:59:00.000000Z","p"]`)
		c.Exchange(text, apitest.Unscoped).Expect(http.StatusCreated).Has("token.audit_ids.1", `"`+audit.String()+`"`)
		c.As(text).With("X-Subject-Token", text).Delete("/v3/auth/tokens").Expect(http.StatusNoContent)
		c.ExpectDead(text + strings.Repeat("=", (4-len(text)%4)%4))
	}
	c.ExpectDead(passwordToken(4))
}

func TestKeystonesTokensThatNameNoDelegationAreStillDelegated(t *testing.T) {
	c := newKeystone(t).imported()
	for shown, rest := range map[string][]any{
		`[[]]`:                                        {2, 0},
		`[["ec2credential"]]`:                         {2, 1 << 32},
		`[["application_credential","token"]]`:        {2, 9},
		`[[],{"x5t#S256":"a\"b"}]`:                    {10, 0},
		`[["oauth2_credential"],{"x5t#S256":"a\"b"}]`: {10, 1 << 33},
	} {
		payload := []any{rest[0], []any{false, "u"}, rest[1], []any{false, "p"}, float64(now.Unix() + 60), [][]byte{[]byte("sixteen letters.")}}
		if rest[0] == 10 {
			payload = append(slices.Insert(payload, 4, any([]any{false, nil})), []any{false, `a"b`})
		}
		text := must(fernet.NewKeys(fernet.Key{2})).Encrypt(must(msgpack.Marshal(payload)), now)
		c.Admin.Validate(text).Expect(http.StatusOK).Has("token.[methods,oauth2_credential]", shown)
		c.Exchange(text, apitest.Unscoped).Expect(http.StatusForbidden)
		for _, path := range []string{"/v3/users/u/credentials/OS-EC2", "/v3/users/u/application_credentials", "/v3/OS-TRUST/trusts?trustor_user_id=u"} {
			c.As(text).Get(path).Expect(http.StatusForbidden)
		}
	}
}

func TestATrustsCatalogHasTheTrustor(t *testing.T) {
	k := newKeystone(t)
	k.Services, k.Endpoints = []db.Service{{ID: "s", Enabled: true}}, []db.Endpoint{{ID: "e", ServiceID: "s", URL: "http://host/$(user_id)s", Enabled: true}}
	k.Trusts, k.TrustRoles = []db.Trust{{ID: "t", TrustorID: "u", TrusteeID: "a", ProjectID: "p"}}, []db.TrustRole{{TrustID: "t", RoleID: "rm"}}
	c := k.imported()
	c.As("").Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":["token"],"token":{"id":%q}},"scope":{"OS-TRUST:trust":{"id":"t"}}}}`, c.Admin.Token).
		Has("token.[user.id,catalog.0.endpoints.0.url]", `["a","http://host/u"]`)
}

func TestAnEmergencyOrTheEndOfTheMoveDropsKeystonesKeys(t *testing.T) {
	for name, drop := range map[string]func(*keystone){
		"emergency": func(k *keystone) { must(admin.ReplaceKeys.Run(t.Context(), k.place, admin.None{})) },
		"finish":    func(k *keystone) { must(admin.FinishImport.Run(t.Context(), k.place, admin.None{})) },
	} {
		t.Run(name, func(t *testing.T) {
			k := newKeystone(t)
			c := k.imported()
			defer must(k.place.Serve(t.Context(), c.Node))()
			drop(k)
			c.Advance(10 * time.Minute)
			c.RenewAdmin()
			forged := format.Claims{Subject: format.Subject{UserID: "u"}, Issuance: format.Issuance{Methods: format.MethodPassword, IssuedAt: c.Now().UnixMicro(), ExpiresAt: c.Now().UnixMicro() + 1e6}}
			c.ExpectDead(must(ringOf(2).Seal(&forged)))
		})
	}
}

func TestALiveKeyDirectoryIsFollowedInPlaceOfTheImportedKeys(t *testing.T) {
	k := newKeystone(t)
	link := filepath.Join(k.dir, "live")
	swap := func(dir string, keys map[string]byte) {
		k.writeKeys(dir, keys)
		must(0, os.Symlink(dir, link+".new"))
		must(0, os.Rename(link+".new", link))
	}
	swap("first", map[string]byte{"0": 4, "1": 2, "0.tmp": 9})
	c := k.imported(func(s *apitest.Setup) { s.Engine.Fernet = engine.Fernet{KeyDir: link, Issue: true} })
	c.ExpectDead(passwordToken(1))
	c.ExpectDead(passwordToken(9))
	issuesUnder := func(key byte) bool {
		return ringOf(key).Open(new(fernet.Opened), []byte(c.Issue("u", apitest.Unscoped).Token)) == nil
	}
	if !issuesUnder(2) {
		t.Error("a token is not under the primary key")
	}

	swap("second", map[string]byte{"0": 5, "2": 4})
	etcdtest.Eventually(t, "the new key seals", func() bool { return issuesUnder(4) })
	c.As(c.Admin.Token).Get("/v3/users").Expect(http.StatusUnauthorized)
	c.RenewAdmin()

	k.write("second/3", "hunter2")
	etcdtest.Eventually(t, "the trouble is logged", func() bool { return strings.Contains(c.Log(), "the old Fernet keys stay in force") })
	c.Admin.Validate(passwordToken(5)).Expect(http.StatusOK)
	if strings.Contains(c.Log(), "hunter2") {
		t.Error("a key file is in the log")
	}
}

func TestAFernetTokenIssuedRightAfterARevocationIsValid(t *testing.T) {
	k := newKeystone(t)
	c := k.imported(func(s *apitest.Setup) { s.Engine.Fernet = engine.Fernet{KeyDir: k.dir + "/keys", Issue: true} })
	before := c.Issue("u", apitest.Unscoped)
	c.Admin.Patch("/v3/users/u", `{"user":{"password":"new"}}`).Expect(http.StatusOK)
	after := c.Login("u", "new", apitest.Unscoped).Expect(http.StatusCreated)
	c.ExpectDead(before.Token)
	if got := c.Admin.Validate(after.Client().Token).Expect(http.StatusOK); got.Body != after.Body || !fernet.Is([]byte(after.Client().Token)) {
		t.Errorf("issued as %s\nand validated as %s", after.Body, got.Body)
	}
}
