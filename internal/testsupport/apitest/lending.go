package apitest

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
)

// Lending is a cloud in which an owner, who is admin on one project and member on a
// second, can lend roles to a trustee.
type Lending struct {
	*Cloud
	ProjectID, SecondProjectID string
	OwnerID, TrusteeID         string
	Owner                      Client
}

// NewLending makes the test parallel, and starts such a cloud.
func NewLending(t *testing.T, adjust ...func(*Setup)) *Lending {
	t.Helper()
	t.Parallel()
	l := &Lending{Cloud: New(t, adjust...)}
	l.ProjectID, l.SecondProjectID = l.Create("project", `"name":"first"`), l.Create("project", `"name":"second"`)
	l.OwnerID, l.Owner = l.Persona("owner", "admin", l.Scope())
	l.Grant(l.OwnerID, "member", OnProject(l.SecondProjectID))
	l.TrusteeID = l.Create("user", `"name":"trustee"`)
	return l
}

// Scope returns the scope of the project on which the owner is admin.
func (l *Lending) Scope() format.Scope { return OnProject(l.ProjectID) }

// In spells the time that comes d after the cloud's.
func (l *Lending) In(d time.Duration) string { return l.Now().Add(d).Format(time.RFC3339) }

// Inspect validates a token as a service that enforces access rules does.
func (l *Lending) Inspect(c Client) *Response {
	return l.Admin.With("OpenStack-Identity-Access-Rules", "1.0").Validate(c.Token)
}

// LogInWith posts the identity of one method, and a scope if there is one.
func (l *Lending) LogInWith(c Client, method, proof string, scope ...string) *Response {
	rest := ""
	if len(scope) > 0 {
		rest = `,"scope":` + scope[0]
	}
	return c.Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":[%q],%[1]q:{%s}}%s}}`, method, proof, rest)
}

// PostTrust asks for a trust on the owner's project, with some more fields.
func (l *Lending) PostTrust(by Client, trustorID, trusteeID, fields string) *Response {
	return by.Post("/v3/OS-TRUST/trusts", `{"trust":{"trustor_user_id":%q,"trustee_user_id":%q,"project_id":%q,%s}}`, trustorID, trusteeID, l.ProjectID, fields)
}

// Trust makes a trust from the owner to the trustee.
func (l *Lending) Trust(fields string) string {
	l.T.Helper()
	return l.PostTrust(l.Owner, l.OwnerID, l.TrusteeID, fields).Expect(201).Text("trust.id")
}

// UseTrust logs a user in with a trust.
func (l *Lending) UseTrust(userID, trustID string) *Response {
	proof := fmt.Sprintf(`"id":%q`, l.Issue(userID, Unscoped).Token)
	return l.LogInWith(l.As(""), "token", proof, fmt.Sprintf(`{"OS-TRUST:trust":{"id":%q}}`, trustID))
}

// ApplicationsPath returns the path of the owner's application credentials.
func (l *Lending) ApplicationsPath() string {
	return "/v3/users/" + l.OwnerID + "/application_credentials"
}

// PostApplication asks for one of the owner's, with more fields that begin with a comma.
func (l *Lending) PostApplication(by Client, fields string) *Response {
	return by.Post(l.ApplicationsPath(), `{"application_credential":{"name":%q%s}}`, state.NewID(), fields)
}

// UseApplication logs in with an application credential.
func (l *Lending) UseApplication(id, secret string) *Response {
	return l.LogInWith(l.As(""), "application_credential", fmt.Sprintf(`"id":%q,"secret":%q`, id, secret))
}

// Application makes one of the owner's, with more fields that begin with a comma, and
// logs in with it.
func (l *Lending) Application(fields string) (string, Client) {
	l.T.Helper()
	made := l.PostApplication(l.Owner, fields).Expect(201)
	id := made.Text("application_credential.id")
	return id, l.UseApplication(id, made.Text("application_credential.secret")).Expect(201).Client()
}

// OAuthPair is an id and its secret.
type OAuthPair struct{ ID, Secret string }

// OAuthParams returns the signed parameters of a POST, written from RFC 5849.
func OAuthParams(target string, at time.Time, consumer, token OAuthPair, more url.Values) url.Values {
	escape := func(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }
	params := url.Values{
		"oauth_consumer_key": {consumer.ID}, "oauth_signature_method": {"HMAC-SHA1"},
		"oauth_timestamp": {fmt.Sprint(at.Unix())}, "oauth_nonce": {state.NewID()},
	}
	if token.ID != "" {
		params.Set("oauth_token", token.ID)
	}
	for name := range more {
		params[name] = more[name]
	}
	mac := hmac.New(sha1.New, []byte(consumer.Secret+"&"+token.Secret))
	mac.Write([]byte("POST&" + escape(target) + "&" + escape(strings.ReplaceAll(params.Encode(), "+", "%20"))))
	params.Set("oauth_signature", base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	return params
}

// OAuthHeader spells signed parameters for the Authorization header.
func OAuthHeader(params url.Values) string {
	pairs := []string{`realm="a, realm"`}
	for name := range params {
		pairs = append(pairs, name+`="`+url.PathEscape(params.Get(name))+`"`)
	}
	return "OAuth " + strings.Join(pairs, ", ")
}

func (l *Lending) signer(path string, consumer, token OAuthPair, more url.Values) Client {
	return l.As("").With("Authorization", OAuthHeader(OAuthParams(URL+path, l.Now(), consumer, token, more)))
}

// OAuthPairOf wants a reply to hold a new request token or access token, and returns it.
func (l *Lending) OAuthPairOf(r *Response) OAuthPair {
	l.T.Helper()
	form, err := url.ParseQuery(r.Expect(201).Body)
	if err != nil {
		l.T.Fatal(err)
	}
	return OAuthPair{form.Get("oauth_token"), form.Get("oauth_token_secret")}
}

// The paths at which a consumer gets its tokens.
const (
	OAuthRequestPath = "/v3/OS-OAUTH1/request_token"
	OAuthAccessPath  = "/v3/OS-OAUTH1/access_token"
)

// Consumer makes an OAuth1 consumer.
func (l *Lending) Consumer() OAuthPair {
	made := l.Admin.Post("/v3/OS-OAUTH1/consumers", `{"consumer":{"description":"d"}}`).Expect(201)
	return OAuthPair{made.Text("consumer.id"), made.Text("consumer.secret")}
}

// RequestToken gets a consumer a request token for the owner's project.
func (l *Lending) RequestToken(consumer OAuthPair) OAuthPair {
	return l.OAuthPairOf(l.signer(OAuthRequestPath, consumer, OAuthPair{}, nil).With("Requested-Project-Id", l.ProjectID).Post(OAuthRequestPath))
}

// Authorize has the owner authorize a request token for one role.
func (l *Lending) Authorize(request OAuthPair, role string) *Response {
	return l.Owner.Put("/v3/OS-OAUTH1/authorize/"+request.ID, `{"roles":[{"name":%q}]}`, role)
}

// Redeem asks for the access token of an authorized request token.
func (l *Lending) Redeem(consumer, request OAuthPair, verifier string) *Response {
	return l.signer(OAuthAccessPath, consumer, request, url.Values{"oauth_verifier": {verifier}}).Post(OAuthAccessPath)
}

// UseAccessToken logs in with an access token.
func (l *Lending) UseAccessToken(consumer, access OAuthPair) *Response {
	return l.LogInWith(l.signer("/v3/auth/tokens", consumer, access, nil), "oauth1", "")
}

// OAuth goes through the whole flow, for one of the owner's roles.
func (l *Lending) OAuth(role string) (consumer, access OAuthPair, client Client) {
	consumer = l.Consumer()
	request := l.RequestToken(consumer)
	access = l.OAuthPairOf(l.Redeem(consumer, request, l.Authorize(request, role).Expect(200).Text("token.oauth_verifier")))
	return consumer, access, l.UseAccessToken(consumer, access).Expect(201).Client()
}

// StoreEC2Key stores a key whose blob has more fields that begin with a comma.
func (l *Lending) StoreEC2Key(userID, projectID, fields string) (access string) {
	access = state.NewID()
	blob := fmt.Sprintf(`{"access":%q,"secret":"ec2-secret"%s}`, access, fields)
	l.Create("credential", `"type":"ec2","user_id":%q,"project_id":%q,"blob":%q`, userID, projectID, blob)
	return access
}

// EC2Body is a request signed with version 2 at a time.
func EC2Body(access, secret string, at time.Time) string {
	stamp := at.Format(time.RFC3339)
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte("GET\nec2.test\n/\nSignatureMethod=HmacSHA256&SignatureVersion=2&Timestamp=" + url.QueryEscape(stamp)))
	return fmt.Sprintf(`{"credentials":{"access":%q,"signature":%q,"verb":"GET","host":"ec2.test:8773","path":"/",
		"params":{"SignatureMethod":"HmacSHA256","SignatureVersion":"2","Timestamp":%q}}}`, access, base64.StdEncoding.EncodeToString(mac.Sum(nil)), stamp)
}

// UseEC2Key logs in with a key that [Lending.StoreEC2Key] has stored.
func (l *Lending) UseEC2Key(access string) *Response {
	return l.Admin.Post("/v3/ec2tokens", EC2Body(access, "ec2-secret", l.Now()))
}

// DelegatedCallers returns a token of every delegated kind, each with the owner's
// admin role, so that policy alone would let it do anything.
func (l *Lending) DelegatedCallers() map[string]Client {
	_, _, oauth := l.OAuth("admin")
	_, restricted := l.Application("")
	_, unrestricted := l.Application(`,"unrestricted":true`)
	return map[string]Client{
		"trust":         l.UseTrust(l.TrusteeID, l.Trust(`"roles":[{"name":"admin"}]`)).Expect(201).Client(),
		"impersonation": l.UseTrust(l.TrusteeID, l.Trust(`"roles":[{"name":"admin"}],"impersonation":true`)).Expect(201).Client(),
		"oauth1":        oauth,
		"restricted":    restricted,
		"unrestricted":  unrestricted,
		"ec2":           l.UseEC2Key(l.StoreEC2Key(l.OwnerID, l.ProjectID, "")).Expect(200).Client(),
	}
}

// LendMember is the field of a delegation that lends the member role.
const LendMember = `"roles":[{"name":"member"}]`

// S3Body is a signed S3 request.
func S3Body(access, secret string) string {
	const text = "GET\n\n\nFri, 01 Mar 2030 12:00:00 GMT\n/bucket/???>>>"
	mac := hmac.New(sha1.New, []byte(secret))
	mac.Write([]byte(text))
	return fmt.Sprintf(`{"credentials":{"access":%q,"token":%q,"signature":%q}}`,
		access, base64.StdEncoding.EncodeToString([]byte(text)), base64.StdEncoding.EncodeToString(mac.Sum(nil)))
}

// V2ChangePassword asks v2.0 to change a user's own password.
func V2ChangePassword(by Client, userID, original, next string) *Response {
	return by.Patch("/v2.0/OS-KSCRUD/users/"+userID, `{"user":{"original_password":%q,"password":%q}}`, original, next)
}
