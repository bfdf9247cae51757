package federation

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

const signOnRoot = "/v3/auth/OS-FEDERATION/"

func signOnPath(provider, protocol, origin string) string {
	return signOnRoot + "identity_providers/" + provider + "/protocols/" + protocol + "/websso?origin=" + url.QueryEscape(origin)
}

// posted returns a client with the token that a page posts to the dashboard.
func (c *cloud) posted(page *apitest.Response) apitest.Client {
	c.T.Helper()
	found := regexp.MustCompile(`(?s)action="` + dashboard + `".*name="token" value="([^"]+)"`).FindStringSubmatch(page.Expect(200).Body)
	if found == nil || page.Header.Get("Cache-Control") != "no-store" {
		c.T.Fatal(page.Header, page.Body)
	}
	return c.As(found[1])
}

func TestATokenIsPostedOnlyToATrustedDashboard(t *testing.T) {
	c := withProvider(t, "")
	browser := c.proxied("A", "u", "staff")
	for _, origin := range []string{dashboard, "https://HORIZON.example/auth/websso/", url.QueryEscape(dashboard)} {
		c.scoped(c.posted(browser.Get(signOnPath("a", "saml2", origin)))).Expect(201)
	}
	c.posted(browser.Post(signOnRoot + "websso/saml2?origin=" + dashboard))
	browser.Get(signOnPath("a", "saml2", "")).Expect(400)
	c.proxied("B", "u", "").Get(signOnRoot + "websso/saml2?origin=" + dashboard).Expect(401)
	c.proxied("B", "u", "").Get(signOnPath("a", "saml2", dashboard)).Expect(403)
	for _, origin := range []string{
		"https://Horizon.example/AUTH/websso/", "http://Horizon.example/auth/websso/", dashboard + "x", dashboard + "?x", "https://Horizon.example.evil/auth/websso/",
		"https://Horizon.example@evil/auth/websso/", "https://Horizon.example", "%", `"><script>`,
	} {
		browser.Get(signOnPath("a", "saml2", origin)).Expect(401)
	}
}

// visit takes a browser to the issuer, and returns it with the URL that it is sent back to.
func (c *cloud) visit(path string) (browser apitest.Client, back string) {
	c.T.Helper()
	away := c.As("").Get(path).Expect(302)
	query, cookie := must(url.Parse(away.Header.Get("Location"))).Query(), must(http.ParseSetCookie(away.Header.Get("Set-Cookie")))
	if query.Get("code_challenge_method") != "S256" || query.Get("nonce") == "" || !cookie.HttpOnly || !strings.HasSuffix(query.Get("redirect_uri"), cookie.Path) {
		c.T.Errorf("sent away with %v and %v", query, cookie)
	}
	reply := must(http.DefaultTransport.RoundTrip(must(http.NewRequestWithContext(c.T.Context(), http.MethodGet, away.Header.Get("Location"), nil)))) //nolint:bodyclose // it is, below
	must(0, reply.Body.Close())
	return c.As("").With("Cookie", cookie.Name+"="+cookie.Value), reply.Header.Get("Location")
}

func TestTheCodeFlowLogsInOnlyTheBrowserThatBeganIt(t *testing.T) {
	i := newIssuer(t)
	c, path := withIssuer(t, i, ""), signOnPath("a", "openid", dashboard)
	browser, back := c.visit(path)
	other, otherBack := c.visit(path)
	c.As("").Get(back).Expect(401)
	other.Get(back).Expect(401)
	browser.Get(back + "&iss=https://other.example").Expect(401)
	browser.Get(strings.Replace(back, "/a/", "/b/", 1)).Expect(401)
	says(t, browser.Get(strings.Replace(back, "code=", "error=denied&was=", 1)).Expect(401).Body, "denied")

	token := c.posted(browser.Get(back)).Token
	c.Admin.Validate(token).Has("token.user.name", `"jane.doe"`).Has("token.methods", `["openid"]`)
	browser.Get(back).Expect(401)

	// A stolen code is of no use with the thief's own state.
	_, stolen := c.visit(path)
	code := regexp.MustCompile(`code=[^&]*`)
	other.Get(code.ReplaceAllString(otherBack, code.FindString(stolen))).Expect(401)
	c.Advance(16 * time.Minute)
	i.FastForward(16 * time.Minute)
	other.Get(otherBack).Expect(401)
	for _, secret := range []string{token, i.ClientSecret, must(url.Parse(back)).Query().Get("code")} {
		if strings.Contains(c.Log(), secret) {
			t.Errorf("%s is in the log", secret)
		}
	}
}

func TestABrowsersRemoteUserHasItsIssuer(t *testing.T) {
	i := newIssuer(t)
	c := withIssuer(t, i, "")
	c.Admin.Patch(root+"mappings/a", `{"mapping":{"rules":[%s]}}`, byGroups("REMOTE_USER", "none")).Expect(200)
	browser, back := c.visit(signOnRoot + "websso/openid?origin=" + dashboard)
	c.Admin.Validate(c.posted(browser.Get(back)).Token).Has("token.user.name", `"1234567890@`+i.Issuer()+`"`)
}

func TestABrowserChoosesAmongSeveralProviders(t *testing.T) {
	a, b := newIssuer(t), newIssuer(t)
	c := withIssuer(t, a, "\n"+b.entry(""))
	c.Admin.Put(root+"identity_providers/%3Cb%3E", `{"identity_provider":{"enabled":true,"remote_ids":[%q]}}`, b.Issuer()).Expect(201)
	c.Admin.Put(root+"identity_providers/%3Cb%3E/protocols/openid", `{"protocol":{"mapping_id":"a"}}`).Expect(201)
	page := c.As("").Get(signOnRoot + "websso/openid?origin=" + dashboard).Expect(200).Body
	says(t, page, ">a</a>", ">&lt;b&gt;</a>")
	browser, back := c.visit(regexp.MustCompile(`href="([^"]*%3Cb[^"]*)"`).FindStringSubmatch(page)[1])
	c.Admin.Validate(c.posted(browser.Get(back)).Token).Has("token.user.OS-FEDERATION.identity_provider.id", `"<b>"`)
}
