package stored

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"net/http"
	"testing"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// probe is a request, and the answer that it must get at the cloud's first moment.
type probe struct {
	Method, Path, Caller, Subject, Body string

	Status int
	// Reply is what the answer to a GET must hold. Other answers differ each time.
	Reply string
}

func (p probe) send(c *apitest.Cloud) *apitest.Response {
	return c.As(p.Caller).With("X-Subject-Token", p.Subject).With("Openstack-Identity-Access-Rules", "1").Do(p.Method, p.Path, p.Body)
}

// filler makes records, and the probes that show them.
type filler struct {
	*apitest.Cloud
	probes []probe

	user, project string
	own           apitest.Client
}

func (f *filler) show(paths ...string) {
	for _, path := range paths {
		f.probes = append(f.probes, probe{Method: http.MethodGet, Path: path, Caller: f.Admin.Token, Status: http.StatusOK})
	}
}

func (f *filler) token(status int, text string) {
	f.probes = append(f.probes, probe{Method: http.MethodGet, Path: "/v3/auth/tokens", Caller: f.Admin.Token, Subject: text, Status: status})
}

func (f *filler) post(status int, path, body string, args ...any) {
	f.probes = append(f.probes, probe{Method: http.MethodPost, Path: path, Caller: f.Admin.Token, Body: fmt.Sprintf(body, args...), Status: status})
}

func (f *filler) put(path string, body ...any) {
	f.T.Helper()
	if r := f.Admin.Put(path, body...); r.Status >= http.StatusMultipleChoices {
		f.T.Fatalf("%s: %s", path, r.Body)
	}
}

// fill gives a cloud a record of every kind, and returns the probes with their answers.
func fill(c *apitest.Cloud) []probe {
	f := &filler{Cloud: c}
	f.identities()
	f.catalog()
	f.delegations()
	f.keyDistribution()
	f.federation()
	f.imported()
	f.guests()
	return f.answered()
}

// answered returns the probes, with the replies that they get now.
func (f *filler) answered() []probe {
	for i, p := range f.probes {
		if p.Method == http.MethodGet {
			f.probes[i].Reply = p.send(f.Cloud).Expect(p.Status).Body
		}
	}
	return f.probes
}

func (f *filler) identities() {
	domain := f.Create("domain", `"name":"Ünïted"`)
	f.project = f.Create("project", `"name":"p","domain_id":%q,"tags":["t"],"colour":"red"`, domain)
	f.user = f.Create("user", `"name":"u","domain_id":%q,"password":"u's password","options":{"lock_password":true}`, domain)
	group := f.Create("group", `"name":"g"`)
	f.put("/v3/groups/" + group + "/users/" + f.user)
	f.put("/v3/OS-INHERIT/domains/" + domain + "/groups/" + group + "/roles/" + f.RoleID("member") + "/inherited_to_projects")
	f.put("/v3/domains/"+domain+"/config", `{"config":{"ldap":{"url":"ldap://directory.example","password":"sealed"}}}`)
	f.own = f.Issue(f.user, apitest.OnProject(f.project))
	f.post(http.StatusCreated, "/v3/auth/tokens", `{"auth":{"identity":{"methods":["password"],"password":{"user":{"id":%q,"password":"u's password"}}}}}`, f.user)

	revoked := f.Issue(f.user, apitest.OnProject(f.project))
	f.Admin.With("X-Subject-Token", revoked.Token).Delete("/v3/auth/tokens").Expect(http.StatusNoContent)
	f.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"role_id":%q}}`, f.RoleID("service")).Expect(http.StatusCreated)
	f.token(http.StatusNotFound, revoked.Token)
	for _, client := range []apitest.Client{f.own, f.Issue(f.user, format.Scope{}), f.Issue(f.AdminID(), format.Scope{Kind: format.System})} {
		f.token(http.StatusOK, client.Token)
	}
	f.show("/v3/domains", "/v3/projects", "/v3/users", "/v3/groups", "/v3/role_inferences", "/v3/role_assignments?effective",
		"/v3/domains/"+domain+"/config", "/v3/OS-REVOKE/events", "/v3/OS-SIMPLE-CERT/certificates")
}

func (f *filler) catalog() {
	service := f.Create("service", `"type":"compute","name":"nova"`)
	endpoint := func(name string) string {
		return f.Create("endpoint", `"service_id":%q,"interface":%q,"url":"https://nova.example/$(project_id)s"`, service, name)
	}
	public, internal := endpoint("public"), endpoint("internal")
	f.Admin.Post("/v2.0/endpoints", `{"endpoint":{"service_id":%q,"region":"RegionOne","publicurl":"https://old.example"}}`, service).Expect(http.StatusOK)
	policy := f.Admin.Post("/v3/policies", `{"policy":{"type":"text/plain","blob":"b"}}`).Text("policy.id")
	f.put("/v3/policies/" + policy + "/OS-ENDPOINT-POLICY/endpoints/" + public)
	limit := fmt.Sprintf(`"service_id":%q,"resource_name":"cores"`, service)
	f.Admin.Post("/v3/registered_limits", `{"registered_limits":[{%s,"default_limit":9}]}`, limit).Expect(http.StatusCreated)
	f.Admin.Post("/v3/limits", `{"limits":[{%s,"project_id":%q,"resource_limit":3}]}`, limit, f.project).Expect(http.StatusCreated)

	// An endpoint that is revoked, and then leaves one project's catalog and enters another's.
	filtered, other := f.Create("project", `"name":"filtered"`), f.Create("project", `"name":"other"`)
	group := f.Admin.Post("/v3/OS-EP-FILTER/endpoint_groups", `{"endpoint_group":{"name":"e","filters":{"interface":"public"}}}`).Text("endpoint_group.id")
	for _, project := range []string{f.project, f.AdminProjectID(), other} {
		f.put("/v3/OS-EP-FILTER/endpoint_groups/" + group + "/projects/" + project)
	}
	f.put("/v3/OS-EP-FILTER/projects/" + filtered + "/endpoints/" + public)
	f.put("/v3/OS-EP-FILTER/projects/" + filtered + "/endpoints/" + internal)
	system := f.Issue(f.AdminID(), format.Scope{Kind: format.System})
	f.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"endpoint_id":%q,"project_id":%q}}`, internal, filtered).Expect(http.StatusCreated)
	system.Delete("/v3/OS-EP-FILTER/projects/" + filtered + "/endpoints/" + internal).Expect(http.StatusNoContent)
	f.show("/v3/regions", "/v3/endpoints", "/v2.0/endpoints", "/v3/policies/"+policy+"/OS-ENDPOINT-POLICY/endpoints", "/v3/limits", "/v3/registered_limits")
}

func (f *filler) delegations() {
	through := func(userID string, kind format.OriginKind, id string) {
		text, err := synth.Token(f.T.Context(), f.Node, format.Subject{UserID: userID, Scope: apitest.OnProject(f.project), Origin: format.Origin{Kind: kind, ID: id}})
		must(f.T, err)
		f.token(http.StatusOK, text)
	}
	through(f.AdminID(), format.Trust, f.own.Post("/v3/OS-TRUST/trusts",
		`{"trust":{"trustor_user_id":%q,"trustee_user_id":%q,"project_id":%q,"roles":[{"name":"member"}],"impersonation":true}}`, f.user, f.AdminID(), f.project).Text("trust.id"))

	application := f.own.Post("/v3/users/"+f.user+"/application_credentials",
		`{"application_credential":{"name":"a","secret":"s","access_rules":[{"service":"compute","method":"GET","path":"/**"}]}}`).Text("application_credential.id")
	through(f.user, format.ApplicationCredential, application)
	f.post(http.StatusCreated, "/v3/auth/tokens", `{"auth":{"identity":{"methods":["application_credential"],"application_credential":{"id":%q,"secret":"s"}}}}`, application)

	through(f.user, format.EC2, f.Create("credential", `"type":"ec2","user_id":%q,"project_id":%q,"blob":%q`, f.user, f.project, `{"access":"a","secret":"s"}`))
	mac := hmac.New(sha1.New, []byte("s"))
	mac.Write([]byte("GET"))
	f.post(http.StatusOK, "/v3/s3tokens", `{"credentials":{"access":"a","token":"R0VU","signature":%q}}`, base64.StdEncoding.EncodeToString(mac.Sum(nil)))

	consumer := f.Admin.Post("/v3/OS-OAUTH1/consumers", `{"consumer":{}}`).Text("consumer.id")
	var access delegation.Issued
	must(f.T, f.Node.DB.Update(f.T.Context(), func(tx *state.Tx) (err error) {
		var verifier string
		for i := 0; err == nil && i < 2; i++ { // the first stays a request token
			access, err = delegation.RequestAccess(tx, f.Node.Master, consumer, f.project)
			if err == nil {
				verifier, err = delegation.Authorize(tx, f.Node.Master, access.ID, f.user, []string{f.RoleID("member")})
			}
		}
		if err == nil {
			access, err = delegation.ExchangeRequestToken(tx, f.Node.Master, access.ID, verifier)
		}
		return err
	}))
	through(f.user, format.OAuth1, access.ID)
	f.show("/v3/credentials", "/v3/OS-TRUST/trusts", "/v3/OS-OAUTH1/consumers", "/v3/users/"+f.user+"/application_credentials")
}

func (f *filler) keyDistribution() {
	key := kdswire.NewKey()
	for _, k := range []kdswire.Key{kdswire.NewKey(), key} {
		f.put("/v1/keys/g.a", `{"key":%q}`, k.Base64())
	}
	f.put("/v1/groups/g")
	request := func(nonce int) string {
		metadata := base64.StdEncoding.AppendEncode(nil, fmt.Appendf(nil, `{"source":"g.a","destination":"g","timestamp":%q,"nonce":%d}`, f.Now().Format(kdswire.TimeLayout), nonce))
		return fmt.Sprintf(`{"metadata":%q,"signature":%q}`, metadata, base64.StdEncoding.EncodeToString(key.Sign(metadata)))
	}
	f.As("").Post("/v1/tickets", request(1)).Expect(http.StatusOK)
	f.post(http.StatusUnauthorized, "/v1/tickets", "%s", request(1))
	f.post(http.StatusOK, "/v1/tickets", "%s", request(2))
	f.show("/v1/keys", "/v1/groups")
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
