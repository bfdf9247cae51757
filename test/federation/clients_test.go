package federation

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// run returns a command's output, and its complaints with the error.
func run(t *testing.T, command ...string) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Env, cmd.Stderr, cmd.WaitDelay = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + t.TempDir()}, &complaints, 5*time.Second
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%w: %s", err, &complaints)
	}
	return string(out), err
}

// serve puts a cloud on its real listener, and returns its URL.
func (c *cloud) serve() string {
	listener, served := must(new(net.ListenConfig).Listen(c.T.Context(), "tcp", "127.0.0.1:0")), make(chan error)
	go func() { served <- c.API.Serve(c.T.Context(), listener) }()
	c.T.Cleanup(func() { must(0, <-served) })
	return "http://" + listener.Addr().String()
}

func TestTheOpenStackCommandLogsInWithAnAccessToken(t *testing.T) {
	needsOutside(t)
	i := newIssuer(t)
	c := withIssuer(t, i, "access-tokens: userinfo")
	token := must(run(t, "openstack", "--os-auth-type", "v3oidcaccesstoken", "--os-auth-url", c.serve()+"/v3", "--os-identity-provider", "a", "--os-protocol", "openid",
		"--os-access-token", i.accessToken(), "--os-project-name", "p", "--os-project-domain-name", "Default", "token", "issue", "-f", "value", "-c", "id"))
	c.Admin.Validate(strings.TrimSpace(token)).Has("token.user.name", `"jane"`).Lists("token.roles.#.name", "member", "reader")
}

func TestChromiumSignsOnAndBringsTheDashboardAToken(t *testing.T) {
	needsOutside(t)
	i, tokens := newIssuer(t), make(chan string, 10)
	horizon := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			tokens <- r.PostFormValue("token")
			fmt.Fprint(w, "Welcome")
		}
	}))
	defer horizon.Close()
	origin := horizon.URL + "/auth/websso/"
	c := withIssuer(t, i, "", func(s *apitest.Setup) { s.API.Federation.TrustedDashboards = []string{origin} })
	// Under another name the cloud is another site than the issuer, which a cookie must survive.
	start := strings.Replace(c.serve(), "127.0.0.1", "localhost", 1) + signOnPath("a", "openid", origin)
	says(t, must(run(t, "chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--no-proxy-server",
		"--host-resolver-rules=MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--virtual-time-budget=20000", "--dump-dom", start)), "Welcome")
	select {
	case token := <-tokens:
		c.Admin.Validate(token).Has("token.user.name", `"jane.doe"`)
	default:
		t.Error("the dashboard has got no token")
	}
}

// The other cloud's web server is played by a handler that reads the assertion, and trusts it.
func TestKeystoneauthCarriesAnAssertionToAnotherCloud(t *testing.T) {
	needsOutside(t)
	home, _ := assertingCloud(t)
	away := withProvider(t, byGroups("REMOTE_USER", "groups"))
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if cookie, err := r.Cookie("user"); err == nil {
			reply := away.logIn(cookie.Value, "staff")
			w.Header().Set("X-Subject-Token", reply.Client().Token)
			fmt.Fprint(w, reply.Body)
			return
		}
		envelope := etree.NewDocument()
		must(envelope.ReadFrom(r.Body))
		w.Header().Set("Set-Cookie", "user="+envelope.FindElement("//NameID").Text())
		w.WriteHeader(http.StatusFound)
	}))
	defer front.Close()
	home.Admin.Patch(root+"service_providers/sp", `{"service_provider":{"auth_url":%q,"sp_url":%q}}`, front.URL+authPath("a", "saml2"), front.URL+"/ECP").Expect(200)
	url := home.serve() + "/v3"
	for _, id := range home.Admin.Get("/v3/endpoints").Sorted("endpoints.#.id") {
		home.Admin.Patch("/v3/endpoints/"+id, `{"endpoint":{"url":%q}}`, url).Expect(200)
	}
	token := must(run(t, "/usr/bin/python3", "-c", `import sys
from keystoneauth1 import session
from keystoneauth1.identity import v3
home = v3.Token(sys.argv[1], sys.argv[2], project_id=sys.argv[3])
print(v3.Keystone2Keystone(home, "sp").get_token(session.Session()))`, url, home.Admin.Token, home.AdminProjectID()))
	away.Admin.Validate(strings.TrimSpace(token)).Has("token.user.name", `"admin"`).Has("token.user.domain.name", `"guests"`)
}
