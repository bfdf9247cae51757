package httpapi_test

import (
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// lending is a cloud in which an owner, who is admin on one project and member on a
// second, can lend roles to a trustee.
type lending struct {
	*apitest.Cloud
	project, second    string
	ownerID, trusteeID string
	owner              apitest.Client
}

func newLending(t *testing.T, adjust ...func(*apitest.Setup)) *lending {
	t.Helper()
	t.Parallel()
	l := &lending{Cloud: apitest.New(t, adjust...)}
	l.project, l.second = l.Create("project", `"name":"first"`), l.Create("project", `"name":"second"`)
	l.ownerID, l.owner = l.Persona("owner", "admin", l.scope())
	l.Grant(l.ownerID, "member", apitest.OnProject(l.second))
	l.trusteeID = l.Create("user", `"name":"trustee"`)
	return l
}

func (l *lending) scope() format.Scope { return apitest.OnProject(l.project) }

func (l *lending) in(d time.Duration) string { return l.Now().Add(d).Format(time.RFC3339) }

// inspect validates a token as a service that enforces access rules does.
func (l *lending) inspect(c apitest.Client) *apitest.Response {
	return l.Admin.With("OpenStack-Identity-Access-Rules", "1.0").Validate(c.Token)
}

// logInWith posts the identity of one method, and a scope if there is one.
func (l *lending) logInWith(c apitest.Client, method, proof string, scope ...string) *apitest.Response {
	rest := ""
	if len(scope) > 0 {
		rest = `,"scope":` + scope[0]
	}
	return c.Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":[%q],%[1]q:{%s}}%s}}`, method, proof, rest)
}

func (l *lending) postTrust(by apitest.Client, trustorID, trusteeID, fields string) *apitest.Response {
	return by.Post("/v3/OS-TRUST/trusts", `{"trust":{"trustor_user_id":%q,"trustee_user_id":%q,"project_id":%q,%s}}`, trustorID, trusteeID, l.project, fields)
}

// trust makes a trust from the owner to the trustee.
func (l *lending) trust(fields string) string {
	l.T.Helper()
	return l.postTrust(l.owner, l.ownerID, l.trusteeID, fields).Expect(201).Text("trust.id")
}

func (l *lending) useTrust(userID, trustID string) *apitest.Response {
	proof := fmt.Sprintf(`"id":%q`, l.Issue(userID, apitest.Unscoped).Token)
	return l.logInWith(l.As(""), "token", proof, fmt.Sprintf(`{"OS-TRUST:trust":{"id":%q}}`, trustID))
}

func (l *lending) applicationsPath() string {
	return "/v3/users/" + l.ownerID + "/application_credentials"
}

func (l *lending) postApplication(by apitest.Client, fields string) *apitest.Response {
	return by.Post(l.applicationsPath(), `{"application_credential":{"name":%q%s}}`, state.NewID(), fields)
}

func (l *lending) useApplication(id, secret string) *apitest.Response {
	return l.logInWith(l.As(""), "application_credential", fmt.Sprintf(`"id":%q,"secret":%q`, id, secret))
}

// application makes one of the owner's, with more fields that begin with a comma, and
// logs in with it.
func (l *lending) application(fields string) (string, apitest.Client) {
	l.T.Helper()
	made := l.postApplication(l.owner, fields).Expect(201)
	id := made.Text("application_credential.id")
	return id, l.useApplication(id, made.Text("application_credential.secret")).Expect(201).Client()
}

// oauthPair is an id and its secret.
type oauthPair struct{ id, secret string }

// oauthParams returns the signed parameters of a POST, written from RFC 5849.
func oauthParams(target string, at time.Time, consumer, token oauthPair, more url.Values) url.Values {
	escape := func(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }
	params := url.Values{
		"oauth_consumer_key": {consumer.id}, "oauth_signature_method": {"HMAC-SHA1"},
		"oauth_timestamp": {fmt.Sprint(at.Unix())}, "oauth_nonce": {state.NewID()},
	}
	if token.id != "" {
		params.Set("oauth_token", token.id)
	}
	for name := range more {
		params[name] = more[name]
	}
	mac := hmac.New(sha1.New, []byte(consumer.secret+"&"+token.secret))
	mac.Write([]byte("POST&" + escape(target) + "&" + escape(strings.ReplaceAll(params.Encode(), "+", "%20"))))
	params.Set("oauth_signature", base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	return params
}

func oauthHeader(params url.Values) string {
	pairs := []string{`realm="a, realm"`}
	for name := range params {
		pairs = append(pairs, name+`="`+url.PathEscape(params.Get(name))+`"`)
	}
	return "OAuth " + strings.Join(pairs, ", ")
}

func (l *lending) signer(path string, consumer, token oauthPair, more url.Values) apitest.Client {
	return l.As("").With("Authorization", oauthHeader(oauthParams(apitest.URL+path, l.Now(), consumer, token, more)))
}

func (l *lending) oauthPairOf(r *apitest.Response) oauthPair {
	l.T.Helper()
	form, err := url.ParseQuery(r.Expect(201).Body)
	if err != nil {
		l.T.Fatal(err)
	}
	return oauthPair{form.Get("oauth_token"), form.Get("oauth_token_secret")}
}

const (
	oauthRequestPath = "/v3/OS-OAUTH1/request_token"
	oauthAccessPath  = "/v3/OS-OAUTH1/access_token"
)

func (l *lending) consumer() oauthPair {
	made := l.Admin.Post("/v3/OS-OAUTH1/consumers", `{"consumer":{"description":"d"}}`).Expect(201)
	return oauthPair{made.Text("consumer.id"), made.Text("consumer.secret")}
}

func (l *lending) requestToken(consumer oauthPair) oauthPair {
	return l.oauthPairOf(l.signer(oauthRequestPath, consumer, oauthPair{}, nil).With("Requested-Project-Id", l.project).Post(oauthRequestPath))
}

func (l *lending) authorize(request oauthPair, role string) *apitest.Response {
	return l.owner.Put("/v3/OS-OAUTH1/authorize/"+request.id, `{"roles":[{"name":%q}]}`, role)
}

func (l *lending) redeem(consumer, request oauthPair, verifier string) *apitest.Response {
	return l.signer(oauthAccessPath, consumer, request, url.Values{"oauth_verifier": {verifier}}).Post(oauthAccessPath)
}

func (l *lending) useAccessToken(consumer, access oauthPair) *apitest.Response {
	return l.logInWith(l.signer("/v3/auth/tokens", consumer, access, nil), "oauth1", "")
}

// oauth goes through the whole flow, for one of the owner's roles.
func (l *lending) oauth(role string) (consumer, access oauthPair, client apitest.Client) {
	consumer = l.consumer()
	request := l.requestToken(consumer)
	access = l.oauthPairOf(l.redeem(consumer, request, l.authorize(request, role).Expect(200).Text("token.oauth_verifier")))
	return consumer, access, l.useAccessToken(consumer, access).Expect(201).Client()
}

// storeEC2Key stores a key whose blob has more fields that begin with a comma.
func (l *lending) storeEC2Key(userID, projectID, fields string) (access string) {
	access = state.NewID()
	blob := fmt.Sprintf(`{"access":%q,"secret":"ec2-secret"%s}`, access, fields)
	l.Create("credential", `"type":"ec2","user_id":%q,"project_id":%q,"blob":%q`, userID, projectID, blob)
	return access
}

// ec2Body is a request signed with version 2 at a time.
func ec2Body(access, secret string, at time.Time) string {
	stamp := at.Format(time.RFC3339)
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte("GET\nec2.test\n/\nSignatureMethod=HmacSHA256&SignatureVersion=2&Timestamp=" + url.QueryEscape(stamp)))
	return fmt.Sprintf(`{"credentials":{"access":%q,"signature":%q,"verb":"GET","host":"ec2.test:8773","path":"/",
		"params":{"SignatureMethod":"HmacSHA256","SignatureVersion":"2","Timestamp":%q}}}`, access, base64.StdEncoding.EncodeToString(mac.Sum(nil)), stamp)
}

func (l *lending) useEC2Key(access string) *apitest.Response {
	return l.Admin.Post("/v3/ec2tokens", ec2Body(access, "ec2-secret", l.Now()))
}

// delegatedCallers returns a token of every delegated kind, each with the owner's
// admin role, so that policy alone would let it do anything.
func (l *lending) delegatedCallers() map[string]apitest.Client {
	_, _, oauth := l.oauth("admin")
	_, restricted := l.application("")
	_, unrestricted := l.application(`,"unrestricted":true`)
	return map[string]apitest.Client{
		"trust":         l.useTrust(l.trusteeID, l.trust(`"roles":[{"name":"admin"}]`)).Expect(201).Client(),
		"impersonation": l.useTrust(l.trusteeID, l.trust(`"roles":[{"name":"admin"}],"impersonation":true`)).Expect(201).Client(),
		"oauth1":        oauth,
		"restricted":    restricted,
		"unrestricted":  unrestricted,
		"ec2":           l.useEC2Key(l.storeEC2Key(l.ownerID, l.project, "")).Expect(200).Client(),
	}
}

const lendMember = `"roles":[{"name":"member"}]`

func s3Body(access, secret string) string {
	const text = "GET\n\n\nFri, 01 Mar 2030 12:00:00 GMT\n/bucket/???>>>"
	mac := hmac.New(sha1.New, []byte(secret))
	mac.Write([]byte(text))
	return fmt.Sprintf(`{"credentials":{"access":%q,"token":%q,"signature":%q}}`,
		access, base64.StdEncoding.EncodeToString([]byte(text)), base64.StdEncoding.EncodeToString(mac.Sum(nil)))
}

func v2ChangePassword(by apitest.Client, userID, original, next string) *apitest.Response {
	return by.Patch("/v2.0/OS-KSCRUD/users/"+userID, `{"user":{"original_password":%q,"password":%q}}`, original, next)
}
