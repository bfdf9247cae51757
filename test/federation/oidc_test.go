package federation

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"

	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// issuer is another project's OpenID provider, on the clock of package apitest.
type issuer struct {
	*mockoidc.MockOIDC
	down atomic.Bool
}

func newIssuer(t *testing.T, wrap ...func(http.Handler) http.Handler) *issuer {
	i := &issuer{MockOIDC: must(mockoidc.NewServer(nil))}
	for _, w := range append(wrap, i.failing) {
		must(0, i.AddMiddleware(w))
	}
	i.FastForward(time.Until(time.Date(2030, time.March, 1, 12, 0, 0, 0, time.UTC)))
	must(0, i.Start(must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")), nil))
	t.Cleanup(func() { _ = i.Server.Close() })
	return i
}

func (i *issuer) failing(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if i.down.Load() {
			w.WriteHeader(http.StatusBadGateway)
		} else {
			next.ServeHTTP(w, r)
		}
	})
}

func (i *issuer) entry(more string) string {
	return fmt.Sprintf("%s:\n  client-id: %q\n  client-secret: %q\n  scopes: [email, profile, groups]\n  %s\n", i.Issuer(), i.ClientID, i.ClientSecret, more)
}

// sign returns an access token of jane's, with some claims changed.
func (i *issuer) sign(changes jwt.MapClaims) string {
	claims := jwt.MapClaims{"iss": i.Issuer(), "aud": i.ClientID, "sub": "17", "exp": i.Now().Add(time.Minute).Unix(), "preferred_username": "jane", "groups": []string{"staff", "x"}}
	maps.Copy(claims, changes)
	return must(i.Keypair.SignJWT(claims))
}

func withIssuer(t *testing.T, i *issuer, more string, adjust ...func(*apitest.Setup)) *cloud {
	c := newCloud(t, append(adjust, func(s *apitest.Setup) { s.API.Federation.OIDCFile = apitest.File(t, i.entry(more)) })...)
	c.addProvider("a", i.Issuer(), "openid", byGroups("OIDC-preferred_username", "HTTP_OIDC_GROUPS"))
	return c
}

func (c *cloud) bear(token string) *apitest.Response {
	return c.As("").With("Authorization", "Bearer "+token).Post(authPath("a", "openid"))
}

func TestAJWTLogsInOnlyIfItIsTheIssuersAndForThisCloud(t *testing.T) {
	i, stranger := newIssuer(t), newIssuer(t)
	c := withIssuer(t, i, "audiences: [cli]")
	r := c.bear(i.sign(nil)).Expect(201).Has("token.user.name", `"jane"`).Has("token.methods", `["openid"]`)
	c.scoped(r.Client()).Lists("token.roles.#.name", "member", "reader")
	c.bear(i.sign(jwt.MapClaims{"aud": "account", "azp": "cli"})).Expect(201)

	stranger.Keypair = must(mockoidc.RandomKeypair(2048))
	parts := strings.Split(i.sign(nil), ".")
	for name, token := range map[string]string{
		"another audience": i.sign(jwt.MapClaims{"aud": "wiki"}),
		"expired":          i.sign(jwt.MapClaims{"exp": c.Now().Add(-time.Second).Unix()}),
		"no expiry":        i.sign(jwt.MapClaims{"exp": nil}),
		"not yet":          i.sign(jwt.MapClaims{"nbf": c.Now().Add(time.Hour).Unix()}),
		"no subject":       i.sign(jwt.MapClaims{"sub": nil}),
		"another key":      stranger.sign(jwt.MapClaims{"iss": i.Issuer(), "aud": i.ClientID}),
		"unknown issuer":   stranger.sign(jwt.MapClaims{"aud": i.ClientID}),
		"unsigned":         base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + parts[1] + ".",
		"opaque":           "an-opaque-token",
	} {
		if got := c.bear(token); got.Status != 401 || strings.Contains(c.Log(), token) {
			t.Errorf("%s: %d, or it is in the log", name, got.Status)
		}
	}
}

func TestOneIssuersTokenIsRefusedAtAnothersProvider(t *testing.T) {
	a, b := newIssuer(t), newIssuer(t)
	c := withIssuer(t, a, "\n"+b.entry(""))
	c.addProvider("b", b.Issuer(), "openid", "")
	c.bear(b.sign(nil)).Expect(403)
}

func TestClaimsHaveTheNamesOfModAuthOpenidc(t *testing.T) {
	i := newIssuer(t)
	c := withIssuer(t, i, "")
	token := i.sign(jwt.MapClaims{"email_verified": true, "given-name": "J", "age": 7, "none": nil})
	for attribute, want := range map[string]string{
		"OIDC-sub": "17", "OIDC_CLAIM_sub": "17", "HTTP_OIDC_SUB": "17", "HTTP_OIDC_CLAIM_SUB": "17", "REMOTE_USER": "17",
		"OIDC-email_verified": "1", "HTTP_OIDC_GIVEN_NAME": "J", "OIDC-age": "7", "HTTP_OIDC_ISS": i.Issuer(),
	} {
		c.Admin.Patch(root+"mappings/a", `{"mapping":{"rules":[%s]}}`, byGroups(attribute, "OIDC-none")).Expect(200)
		c.bear(token).Has("token.user.name", `"`+want+`"`)
	}
}

func TestAnEmptyListOfGroupsStillMatches(t *testing.T) {
	i := newIssuer(t)
	c := withIssuer(t, i, "")
	c.Admin.Patch(root+"mappings/a", `{"mapping":{"rules":[{"remote":[{"type":"OIDC-groups"}],"local":[{"groups":"{0}","group_ids":"{0}","domain":{"id":"default"}}]}]}}`).Expect(200)
	c.bear(i.sign(jwt.MapClaims{"groups": []string{}})).Expect(201).Has("token.user.OS-FEDERATION.groups", "[]")
}

func TestAnIssuerThatIsDownGives503(t *testing.T) {
	i := newIssuer(t)
	warm, cold := withIssuer(t, i, ""), withIssuer(t, i, "")
	warm.bear(i.sign(nil)).Expect(201)
	i.down.Store(true)
	cold.bear(i.sign(nil)).Expect(503)
	warm.bear(i.sign(nil)).Expect(201)
	rotated := &issuer{MockOIDC: &mockoidc.MockOIDC{Keypair: must(mockoidc.RandomKeypair(2048))}}
	warm.bear(rotated.sign(jwt.MapClaims{"iss": i.Issuer()})).Expect(503)
}

// introspecting adds an endpoint that the provider lacks, which knows tokens by their text.
func introspecting(t *testing.T, answers map[string]string) func(http.Handler) http.Handler {
	endpoint := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, secret, _ := r.BasicAuth(); secret != "" {
			fmt.Fprint(w, answers[r.PostFormValue("token")])
		}
	}))
	t.Cleanup(endpoint.Close)
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			recorder, published := httptest.NewRecorder(), map[string]any{"introspection_endpoint": endpoint.URL}
			next.ServeHTTP(recorder, r)
			must(0, json.Unmarshal(recorder.Body.Bytes(), &published))
			must(0, json.NewEncoder(w).Encode(published))
		})
	}
}

func TestAnOpaqueTokenIsIntrospected(t *testing.T) {
	const jane = `"sub":"17","preferred_username":"jane"`
	i := newIssuer(t, introspecting(t, map[string]string{
		"good": `{"active":true,"client_id":"cli",` + jane + `}`, "revoked": `{"active":false,"client_id":"cli",` + jane + `}`,
		"wiki": `{"active":true,"client_id":"wiki",` + jane + `}`, "foreign": `{"active":true,"iss":"x","client_id":"cli",` + jane + `}`, "null": "null",
	}))
	c := withIssuer(t, i, "audiences: cli\n  access-tokens: introspection")
	for token, status := range map[string]int{"good": 201, "revoked": 401, "wiki": 401, "foreign": 401, "null": 401, "no answer": 503} {
		c.bear(token).Expect(status)
	}
}

func (i *issuer) accessToken() string {
	jane := &mockoidc.MockUser{Subject: "17", PreferredUsername: "jane", Groups: []string{"staff"}}
	return must(must(i.SessionStore.NewSession("openid profile groups", "", jane, "", "")).AccessToken(i.Config(), i.Keypair, i.Now()))
}

func TestUserInfoAddsTheClaimsThatAnAccessTokenLacks(t *testing.T) {
	i := newIssuer(t)
	withIssuer(t, i, "").bear(i.accessToken()).Expect(401)
	c := withIssuer(t, i, "access-tokens: userinfo")
	c.bear(i.accessToken()).Has("token.user.name", `"jane"`).Has("token.user.OS-FEDERATION.groups.0.id", `"`+c.staff+`"`)
	c.bear("unknown").Expect(401)
}

func TestABrokenListOfIssuersNamesItsLineAndLeavesTheOldOne(t *testing.T) {
	for text, want := range map[string]string{
		"http://sso.example:\n  client-id: q":                                "line 1: each key must be",
		"https://sso.example:\n  scopes: [a]":                                "line 1: the issuer has no client-id",
		"https://sso.example:\n  client-id: q\n  hunter2: x":                 "line 3: an issuer has no such setting",
		"https://sso.example:\n  client-id: q\n  client_id: r":               "line 3: client-id: it is set twice",
		"https://sso.example:\n  client-id: q\n  client-secret: [hunter2]":   "line 3: client-secret",
		"https://sso.example:\n  access-tokens: hunter2":                     "line 2: access-tokens",
		"https://sso.example:\n  client-id: q\n  ca: absent.pem":             "absent.pem",
		"https://sso.example:\n  websso-userinfo: hunter2":                   "line 2: websso-userinfo",
		"https://sso.example:\n  authorization-parameters: hunter2":          "line 2: authorization-parameters",
		"https://sso.example:\n  authorization-parameters: {state: hunter2}": "state can't be changed",
		"https://sso.example:\n  client-id: q\n  keys: absent.json":          "absent.json",
		"https://sso.example:\n  client-id: q\n  keys: http://sso.example/k": "must have https",
		"https://sso.example:\n  client-id: q\n  keys: k\n  scopes: [a]":     "never asked",
		"https://sso.example: hunter2":                                       "line 1: expected",
	} {
		err := httpapi.Options{Federation: httpapi.FederationOptions{OIDCFile: apitest.File(t, text)}}.Check()
		says(t, err, want)
		if strings.Contains(fmt.Sprint(err), "hunter2") {
			t.Errorf("a value is quoted: %v", err)
		}
	}
	i, file := newIssuer(t), apitest.File(t, "")
	c := newCloud(t, func(s *apitest.Setup) { s.API.Federation.OIDCFile = file })
	c.addProvider("a", i.Issuer(), "openid", "")
	c.bear(i.sign(nil)).Expect(401)
	for _, text := range []string{i.entry(""), "["} {
		must(0, os.WriteFile(file, []byte(text), 0o600))
		if err := c.API.ReloadIssuers(); (err != nil) != (text == "[") {
			t.Error(err)
		}
		c.bear(i.sign(nil)).Expect(201)
	}
}
