package cluster

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	quoin "github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestNodesThatStartAtOnceMakeOneCloudUnderOneKey(t *testing.T) {
	s := newSite(t)
	config := engine.Config{Etcd: s.config(s.etcd.URLs()), MasterKeyFile: s.key, AdminPassword: apitest.Password, Log: slog.New(slog.DiscardHandler)}
	var all, started sync.WaitGroup
	all.Add(3)
	config.BeforeBootstrap = func() error { all.Done(); all.Wait(); return nil }
	made := make([]bool, 3)
	for i := range made {
		started.Go(func() {
			e := must(engine.Open(t.Context(), config))
			made[i] = quoin.Of(e).Bootstrapped
			must(0, e.Close())
		})
	}
	started.Wait()
	if len(slices.DeleteFunc(made, func(b bool) bool { return !b })) != 1 {
		t.Error("not exactly one node made the cloud")
	}
	s.node().Admin.Get("/v3/endpoints").Has("endpoints.#", "3")

	config.MasterKeyFile = filepath.Join(t.TempDir(), "other.key")
	if _, err := engine.Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), "other.key is missing") {
		t.Errorf("with no key: got %v", err)
	}
	must(0, must(seal.NewMasterKey()).WriteFile(config.MasterKeyFile))
	if _, err := engine.Open(t.Context(), config); !errors.Is(err, seal.ErrWrongKey) {
		t.Errorf("with another key: got %v", err)
	}
}

func TestNamesUsesAndLockoutAreExactAcrossNodes(t *testing.T) {
	nodes := newSite(t).nodes(func(s *apitest.Setup) { s.Engine.Compliance.LockoutAttempts = 13 })
	a := nodes[0]
	race(t, nodes, http.StatusCreated, 1, func(n node) *apitest.Response { return n.Admin.Post("/v3/projects", `{"project":{"name":"one"}}`) })

	user := a.Create("user", `"name":"u","password":"right"`)
	own := a.Issue(user, apitest.Unscoped)
	trust := a.Admin.Post("/v3/OS-TRUST/trusts", `{"trust":{"trustor_user_id":%q,"trustee_user_id":%q,"remaining_uses":5}}`, a.AdminID(), user).Text("trust.id")
	race(t, nodes, http.StatusCreated, 5, func(n node) *apitest.Response { return n.exchange(own.Token, `{"OS-TRUST:trust":{"id":%q}}`, trust) })

	race(t, nodes, http.StatusUnauthorized, 12, func(n node) *apitest.Response { return n.Login(user, "wrong", apitest.Unscoped) })
	must(0, a.Node.DB.Sync())
	if identity.Users.Find(a.Node.DB.Snapshot(), user).Failures != 12 {
		t.Errorf("%d failures were counted", identity.Users.Find(a.Node.DB.Snapshot(), user).Failures)
	}
	nodes[1].Login(user, "wrong", apitest.Unscoped)
	nodes[2].Login(user, "right", apitest.Unscoped).Expect(http.StatusUnauthorized)
}

func TestNoncesAndRequestTokensAreSpentOnceAcrossNodes(t *testing.T) {
	nodes := newSite(t).nodes()
	a, key := nodes[0], kdswire.NewKey()
	a.Admin.Put("/v1/keys/a", `{"key":%q}`, key.Base64())
	metadata := base64.StdEncoding.AppendEncode(nil, fmt.Appendf(nil, `{"source":"a","destination":"a","timestamp":%q,"nonce":1}`, a.Now().Format(kdswire.TimeLayout)))
	race(t, nodes, http.StatusOK, 1, func(n node) *apitest.Response {
		return n.As("").Post("/v1/tickets", `{"metadata":%q,"signature":%q}`, metadata, base64.StdEncoding.EncodeToString(key.Sign(metadata)))
	})

	consumer := a.Admin.Post("/v3/OS-OAUTH1/consumers", `{"consumer":{}}`)
	signed := func(n node, path, tokenSecret string, form url.Values) *apitest.Response {
		form["oauth_consumer_key"], form["oauth_signature_method"], form["oauth_timestamp"] = []string{consumer.Text("consumer.id")}, []string{"HMAC-SHA1"}, []string{fmt.Sprint(a.Now().Unix())}
		mac := hmac.New(sha1.New, []byte(consumer.Text("consumer.secret")+"&"+tokenSecret))
		fmt.Fprint(mac, "POST&", url.QueryEscape(apitest.URL+path), "&", url.QueryEscape(form.Encode()))
		form.Set("oauth_signature", base64.StdEncoding.EncodeToString(mac.Sum(nil)))
		return n.As("").With("Requested-Project-Id", a.AdminProjectID()).Post(path + "?" + form.Encode())
	}
	race(t, nodes, http.StatusCreated, 1, func(n node) *apitest.Response {
		return signed(n, "/v3/OS-OAUTH1/request_token", "", url.Values{"oauth_nonce": {"same"}, "oauth_callback": {"oob"}})
	})

	var request delegation.Issued
	var verifier string
	must(0, a.Node.DB.Update(t.Context(), func(tx *state.Tx) (err error) {
		request = must(delegation.RequestAccess(tx, a.Node.Master, consumer.Text("consumer.id"), a.AdminProjectID()))
		verifier, err = delegation.Authorize(tx, a.Node.Master, request.ID, a.AdminID(), []string{a.RoleID("member")})
		return err
	}))
	race(t, nodes, http.StatusCreated, 1, func(n node) *apitest.Response {
		return signed(n, "/v3/OS-OAUTH1/access_token", request.Secret, url.Values{"oauth_nonce": {state.NewID()}, "oauth_token": {request.ID}, "oauth_verifier": {verifier}})
	})
}

func TestKeysRotateOnceAndEveryNodesTokensValidateOnEveryOther(t *testing.T) {
	nodes := newSite(t).nodes(func(s *apitest.Setup) { s.Engine.KeyRotation = time.Minute })
	var tokens []string
	var upkeep sync.WaitGroup
	for _, n := range nodes {
		tokens = append(tokens, n.Admin.Token)
		n.Advance(time.Minute)
		upkeep.Go(func() { must(0, n.Node.Maintain(t.Context())) })
	}
	upkeep.Wait()
	for _, n := range nodes {
		tokens = append(tokens, n.Exchange(n.Admin.Token, apitest.OnSystem).Expect(http.StatusCreated).Client().Token)
	}
	for _, n := range nodes {
		if keys := must(n.Node.Keys.Keys(n.Node.DB.Snapshot())); len(keys) != 3 {
			t.Errorf("there are %d keys", len(keys))
		}
		for _, token := range tokens {
			n.Admin.Validate(token).Expect(http.StatusOK)
		}
	}
}

func TestARevocationDividesTokensAtItsAcknowledgementWhateverTheClocks(t *testing.T) {
	nodes := newSite(t).nodes()
	user := nodes[0].Create("user", `"name":"u","password":"p"`)
	login := func(n node) *apitest.Response { return n.Login(user, "p", apitest.Unscoped).Expect(http.StatusCreated) }
	for i := range 27 {
		issuer, revoker, third := nodes[i%3], nodes[i/3%3], nodes[i/9]
		before := login(issuer)
		criteria := []string{`"user_id":"` + user + `"`, `"audit_id":` + before.JSON("token.audit_ids.0").Raw}[i%2]
		revoker.Admin.Post("/v3/OS-REVOKE/events", `{"event":{%s}}`, criteria).Expect(http.StatusCreated)
		third.ExpectDead(before.Client().Token)
		issuer.Admin.Validate(login(third).Client().Token).Expect(http.StatusOK)
		for _, n := range nodes {
			n.Advance(time.Second)
		}
	}
}

func TestAPollerMissesNoEventOfASlowerNode(t *testing.T) {
	nodes := newSite(t).nodes()
	slow, fast := nodes[0], nodes[2]
	date := must(http.ParseTime(fast.Admin.Get("/v3/OS-REVOKE/events").Header.Get("Date")))
	slow.Admin.With("X-Subject-Token", slow.Admin.Token).Delete("/v3/auth/tokens").Expect(http.StatusNoContent)
	fast.Admin.Get("/v3/OS-REVOKE/events?since="+date.Format(time.RFC3339)).Has("events.#", "1")
}
