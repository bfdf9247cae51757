package cloudlogin

import (
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// form is some files and variables, and the identity and the scope of the login that they give.
type form struct {
	given           map[string]string
	identity, scope string
}

// cloud is a clouds.yaml with one cloud, which OS_CLOUD names. In it, URL is the server's.
func cloud(keys string, more ...string) map[string]string {
	given := map[string]string{"OS_CLOUD": "c", "clouds.yaml": "clouds: {c: {" + keys + "}}"}
	for i := 0; i < len(more); i += 2 {
		given[more[i]] = more[i+1]
	}
	return given
}

func userIn(domain string) string {
	return `{"methods":["password"],"password":{"user":{"name":"u","password":"w","domain":` + domain + `}}}`
}

func projectIn(domain string) string { return `{"project":{"name":"p","domain":` + domain + `}}` }

const (
	signIn       = `auth_url: "URL/v3", username: u, password: w`
	known        = signIn + ", user_domain_name: U"
	auth         = "auth: {" + known + "}"
	byToken      = `{"methods":["token"],"token":{"id":"t"}}`
	byCredential = `{"methods":["application_credential"],"application_credential":{"id":"a","secret":"s"}}`
	onProject    = `{"project":{"id":"i"}}`
	noScope      = "null"
)

var (
	usualUser    = userIn(`{"name":"U"}`)
	usualProject = projectIn(`{"name":"P"}`)
)

// sdkForms are read as openstacksdk reads them.
var sdkForms = map[string]form{
	"a project beside auth": {cloud(auth + ", project_name: p, project_domain_name: P"), usualUser, usualProject},
	"no auth section":       {cloud(known + ", project_id: i"), usualUser, onProject},
	"auth over beside":      {cloud("auth: {" + known + ", project_id: i}, project_id: x, username: x"), usualUser, onProject},
	"a tenant":              {cloud("auth: {" + known + ", tenant_name: p, project_domain_name: P}"), usualUser, usualProject},
	"a project over it":     {cloud("auth: {" + known + ", tenant_id: x}, project_id: i"), usualUser, onProject},
	"dashes": {
		cloud(`auth: {auth-url: "URL/v3", user-name: u, password: w, user-domain-name: U, project-name: p}, project-domain-name: P`), usualUser, usualProject,
	},
	"an id and a name":    {cloud(auth + ", project_id: i, project_name: p, project_domain_id: d"), usualUser, onProject},
	"one domain for both": {cloud("auth: {" + signIn + ", project_name: p, domain_name: D}"), userIn(`{"name":"D"}`), projectIn(`{"name":"D"}`)},
	"a domain id wins":    {cloud(auth + ", project_name: p, domain_id: d"), userIn(`{"id":"d"}`), projectIn(`{"id":"d"}`)},
	"a default domain":    {cloud("auth: {" + signIn + ", project_name: p, default_domain_id: d}"), userIn(`{"id":"d"}`), projectIn(`{"id":"d"}`)},
	"its name":            {cloud(auth + ", project_name: p, default_domain_name: P"), usualUser, usualProject},
	"a domain's scope":    {cloud(auth + ", domain_id: d"), usualUser, `{"domain":{"id":"d"}}`},
	"the system":          {cloud(auth + ", system_scope: all"), usualUser, `{"system":{"all":true}}`},
	"a project first":     {cloud(auth + ", system_scope: all, project_id: i"), usualUser, onProject},
	"a trust":             {cloud(auth + ", trust_id: t"), usualUser, `{"OS-TRUST:trust":{"id":"t"}}`},
	"no scope":            {cloud(auth + ", networks: [{name: n}], compute_api_version: 2.1"), usualUser, noScope},
	"a number":            {cloud(auth + ", project_id: 12"), usualUser, `{"project":{"id":"12"}}`},
	"a token":             {cloud(`auth_type: v3token, auth: {auth_url: "URL/v3", auth_token: t}, password: w, project_id: i`), byToken, onProject},
	"a password first":    {cloud(auth + ", application_credential_id: a, application_credential_secret: s"), usualUser, noScope},
	"a credential": {
		cloud(`auth_type: v3applicationcredential, auth_url: "URL/v3", application_credential_id: a, application_credential_secret: s`),
		byCredential, noScope,
	},
	"a credential's name": {
		cloud(`auth_type: v3applicationcredential, auth: {auth_url: "URL/v3", user_id: i, application_credential_name: a, application_credential_secret: s}`),
		`{"methods":["application_credential"],"application_credential":{"name":"a","secret":"s","user":{"id":"i"}}}`, noScope,
	},
	"secure.yaml": {
		cloud(`auth: {auth_url: "URL/v3", username: u, password: x, user_domain_name: U}`, "secure.yaml", "clouds: {c: {auth: {password: w}, project_id: i}}"),
		usualUser, onProject,
	},
	"only secure.yaml": {map[string]string{"OS_CLOUD": "c", "secure.yaml": "clouds: {c: {" + auth + "}}"}, usualUser, noScope},
	"a profile": {
		cloud("profile: x, region_name: v3, auth: {username: u, password: w}", "clouds-public.yaml",
			`public-clouds: {x: {auth: {auth_url: "URL/{region_name}", username: x, user_domain_name: U}, project_id: i}}`), usualUser, onProject,
	},
	"an unknown profile":  {cloud(auth + ", profile: nobody"), usualUser, noScope},
	"an unlisted region":  {cloud(auth+", regions: [{name: a, values: {auth: {project_id: i}}}]", "OS_REGION_NAME", "b"), usualUser, onProject},
	"keys for the client": {cloud("auth_type: v3password, auth: {" + known + ", reauthenticate: true, include_catalog: true}"), usualUser, noScope},
	"an override":         {cloud(auth + `, identity_endpoint_override: "URL/other"`), usualUser, noScope},
	"numbers for TLS":     {cloud(auth + ", verify: 0, insecure: '1'"), usualUser, noScope},
	"one factor":          {cloud("auth_type: v3multifactor, auth: {" + known + ", auth_methods: [v3password]}"), usualUser, noScope},
	"two factors": {
		cloud("auth_type: v3multifactor, auth: {" + known + ", auth_methods: [v3password, v3totp], passcode: '012345'}"),
		`{"methods":["password","totp"],"password":{"user":{"name":"u","password":"w","domain":{"name":"U"}}},
			"totp":{"user":{"name":"u","passcode":"012345","domain":{"name":"U"}}}}`, noScope,
	},
	"a password first in variables": {
		map[string]string{
			"OS_AUTH_URL": "URL/v3", "OS_USERNAME": "u", "OS_PASSWORD": "w", "OS_USER_DOMAIN_NAME": "U", "OS_INSECURE": "1",
			"OS_APPLICATION_CREDENTIAL_ID": "a", "OS_APPLICATION_CREDENTIAL_SECRET": "s",
		}, usualUser, noScope,
	},
	"a region's values": {cloud(auth + ", regions: [{name: a, values: {auth: {project_id: i}}}, b]"), usualUser, onProject},
	"JSON": {
		map[string]string{"OS_CLOUD": "c", "clouds.json": "{\n\t" + `"clouds":{"c":{"auth":{"auth_url":"URL\/v3","username":"u","password":"w","user_domain_name":"U"},"project_id":12}}}`},
		usualUser, `{"project":{"id":"12"}}`,
	},
	"anchors": {
		map[string]string{"OS_CLOUD": "c", "clouds.yaml": "clouds: {b: &b {auth: &a {" + known + "}, project_name: p}, c: {<<: *b, auth: {<<: *a, project_domain_name: P}}}"},
		usualUser, usualProject,
	},
	"the only cloud":           {cloud(auth, "OS_CLOUD", ""), usualUser, noScope},
	"a cloud before variables": {cloud(auth, "OS_PROJECT_ID", "x", "OS_USERNAME", "x"), usualUser, noScope},
	"variables": {
		map[string]string{"OS_AUTH_URL": "URL/v3", "OS_AUTH_TYPE": "token", "OS_AUTH_TOKEN": "t", "OS_PASSWORD": "w", "OS_TENANT_ID": "i"}, byToken, onProject,
	},
	"variables as a cloud": {
		map[string]string{"OS_CLOUD": "envvars", "OS_AUTH_URL": "URL/v3", "OS_USERNAME": "u", "OS_PASSWORD": "w", "OS_DEFAULT_DOMAIN_NAME": "U"}, usualUser, noScope,
	},
}

// commandForms are those that the openstack command adds.
var commandForms = map[string]form{
	"default_domain": {cloud("auth: {" + signIn + ", project_name: p}, default_domain: d"), userIn(`{"id":"d"}`), projectIn(`{"id":"d"}`)},
	"OS_REGION_NAME": {cloud(auth+", regions: [a, {name: b, values: {project_id: i}}]", "OS_REGION_NAME", "b"), usualUser, onProject},
}

// releasedForms are those that openstacksdk refuses, and that Quoin has always taken.
var releasedForms = map[string]form{
	"a credential under auth": {cloud("auth: {" + known + ", application_credential_id: a, application_credential_secret: s}"), byCredential, noScope},
	"a password with no user": {
		map[string]string{"OS_AUTH_URL": "URL/v3", "OS_PASSWORD": "w", "OS_APPLICATION_CREDENTIAL_ID": "a", "OS_APPLICATION_CREDENTIAL_SECRET": "s"}, byCredential, noScope,
	},
	"an override under auth": {cloud("auth: {" + known + `, identity_endpoint_override: "URL/other"}`), usualUser, noScope},
}

// check wants logIn to send the form's login.
func (f form) check(t *testing.T, logIn func() error) {
	sent := make(chan any, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var body struct{ Auth struct{ Identity, Scope any } }
		if r.URL.Path != "/v3/auth/tokens" || json.NewDecoder(r.Body).Decode(&body) != nil {
			http.NotFound(w, r)
			return
		}
		select {
		case sent <- []any{body.Auth.Identity, body.Auth.Scope}:
		default:
		}
		w.WriteHeader(http.StatusUnauthorized)
	}))
	defer server.Close()
	given := map[string]string{}
	for name, text := range f.given {
		given[name] = strings.ReplaceAll(text, "URL", server.URL)
	}
	arrange(t, given)
	var want any
	if err := json.Unmarshal([]byte("["+f.identity+","+f.scope+"]"), &want); err != nil {
		t.Fatal(err)
	}
	err := logIn()
	if len(sent) == 0 {
		t.Fatalf("no login was sent: %v", err)
	}
	if got := <-sent; !reflect.DeepEqual(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func TestEachFormOfSettingsGivesItsLogin(t *testing.T) {
	for _, forms := range []map[string]form{sdkForms, commandForms, releasedForms} {
		for name, f := range forms {
			t.Run(name, func(t *testing.T) {
				f.check(t, func() error {
					s, err := Find("")
					if err == nil {
						_, err = s.Login(t.Context())
					}
					return err
				})
			})
		}
	}
}

func TestOpenStackSDKSendsTheSameLogins(t *testing.T) {
	if os.Getenv("QUOIN_OUTSIDE") != "1" {
		t.Skip("set QUOIN_OUTSIDE=1 where Debian's packages are installed")
	}
	const script = `
import os
for name in [name for name, text in os.environ.items() if not text]:
    del os.environ[name]
import openstack.config
openstack.config.OpenStackConfig().get_one().get_session().get_token()`
	for name, f := range sdkForms {
		t.Run(name, func(t *testing.T) {
			f.check(t, func() error {
				output, err := exec.CommandContext(t.Context(), "/usr/bin/python3", "-c", script).CombinedOutput()
				return fmt.Errorf("%w: %s", err, output)
			})
		})
	}
}

func TestWhatIsNotSupportedIsRefusedWithoutShowingASecret(t *testing.T) {
	for want, given := range map[string]map[string]string{
		`auth_type "v3oidcpassword" is not supported`: cloud("auth_type: v3oidcpassword, auth: {" + known + ", client_id: x}"),
		`variables: the auth_type "v2password"`:       {"OS_AUTH_URL": "http://a.test", "OS_AUTH_TYPE": "v2password"},
		"key projectname is not supported":            cloud("auth: {" + known + ", projectname: p}"),
		"key token is not supported":                  cloud("auth: {" + known + ", token:hunter2}"),
		"project_name must be text":                   cloud(auth + ", project_name: [p]"),
		"line 1: the value has the wrong form":        cloud("auth: hunter2"),
		`profile "vendor" is in no clouds-public`:     cloud("auth: {username: u, password: w}, profile: vendor"),
		"trust_id can't be given with a project":      cloud(auth + ", trust_id: t, project_id: i"),
		"system_scope must be all":                    cloud(auth + ", system_scope: true"),
		"has no token":                                cloud(auth + ", auth_type: token"),
		"has no region_name":                          cloud(`auth: {auth_url: "http://{region_name}.test", token: t}`),
		"not among the cloud's regions":               cloud(`auth: {auth_url: "http://{region_name}.test", token: t}, regions: [a]`, "OS_REGION_NAME", "b"),
		`OS_REGION_NAME is "c"`:                       cloud(auth+`, regions: [{name: a, values: {auth: {auth_url: "http://b.test"}}}]`, "OS_REGION_NAME", "c"),
		"identity_endpoint_override must begin":       cloud(auth + ", identity_endpoint_override: b.test"),
		"api_timeout must be a number":                cloud(auth + ", api_timeout: 5m"),
		"has no cert":                                 cloud(auth + ", key: k"),
		"OS_AUTH_URL is not set":                      cloud(auth, "OS_CLOUD", "", "OS_USERNAME", "u"),
	} {
		t.Run(want, func(t *testing.T) {
			given["clouds.yaml"] = strings.ReplaceAll(given["clouds.yaml"], "URL", "http://a.test")
			arrange(t, given)
			if _, err := Find(""); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestAValueThatLeavesCertificatesCheckedIsNamedWhenOneFails(t *testing.T) {
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	for variable, value := range map[string]string{"OS_INSECURE": "1", "OS_VERIFY": "0"} {
		arrange(t, map[string]string{"OS_AUTH_URL": server.URL + "/v3", "OS_TOKEN": "t", variable: value})
		s, err := Find("")
		if err == nil {
			_, err = s.Login(t.Context())
		}
		if err == nil || !strings.Contains(err.Error(), "does not turn this check off") {
			t.Errorf("%s: got %v", variable, err)
		}
	}
}

func TestRequestsAfterTheLoginGoToTheOverride(t *testing.T) {
	server := httptest.NewServer(apitest.New(t).API)
	defer server.Close()
	arrange(t, map[string]string{
		"OS_AUTH_URL": server.URL + "/v3", "OS_USERNAME": "admin", "OS_USER_DOMAIN_ID": "default", "OS_PASSWORD": apitest.Password,
		"OS_IDENTITY_ENDPOINT_OVERRIDE": server.URL + "/other/v3/",
	})
	s, err := Find("")
	if err != nil {
		t.Fatal(err)
	}
	provider, err := s.Login(t.Context())
	if err != nil || provider.IdentityBase != server.URL+"/other/" {
		t.Errorf("got %+v and %v", provider, err)
	}
}

func TestTheSettingsOfTheConnectionAreRead(t *testing.T) {
	certificate, key := apitest.Certificate(t)
	type connection struct {
		insecure, ownCAs bool
		certificates     int
		timeout          time.Duration
	}
	for keys, want := range map[string]connection{
		"verify: true":         {},
		"verify: 0":            {},
		"insecure: 1":          {},
		"verify: False":        {insecure: true},
		"insecure: yes":        {insecure: true},
		"cacert: CERT":         {ownCAs: true},
		"verify: CERT":         {ownCAs: true},
		"cert: CERT, key: KEY": {certificates: 1},
		"api-timeout: 2.5":     {timeout: 2500 * time.Millisecond},
	} {
		t.Run(keys, func(t *testing.T) {
			arrange(t, cloud(strings.NewReplacer("URL", "https://a.test", "CERT", certificate, "KEY", key).Replace(auth+", "+keys)))
			s, err := Find("")
			if err != nil {
				t.Fatal(err)
			}
			if got := (connection{s.TLS.InsecureSkipVerify, s.TLS.RootCAs != nil, len(s.TLS.Certificates), s.timeout}); got != want {
				t.Errorf("got %+v", got)
			}
		})
	}
}
