package federation

import (
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"
)

// signTyped is [issuer.sign] with a typ in the header.
func (i *issuer) signTyped(typ string) string {
	token, _, err := jwt.NewParser().ParseUnverified(i.sign(nil), jwt.MapClaims{})
	must(0, err)
	token.Header["typ"] = typ
	return must(token.SignedString(i.Keypair.PrivateKey))
}

func TestOnlyAPlainAccessOrIDTokenLogsIn(t *testing.T) {
	i := newIssuer(t)
	c := withIssuer(t, i, "")
	for typ, status := range map[string]int{
		"JWT": 201, "at+jwt": 201, "application/AT+JWT": 201,
		"logout+jwt": 401, "application/logout+jwt": 401, "secevent+jwt": 401, "dpop+jwt": 401, "token-introspection+jwt": 401, "unheard-of": 401,
	} {
		if got := c.bear(i.signTyped(typ)).Status; got != status {
			t.Errorf("the typ %s gives %d", typ, got)
		}
	}
	for status, all := range map[int][]jwt.MapClaims{
		201: {{"typ": "Bearer"}, {"typ": "ID"}, {"token_use": "access"}, {"cnf": nil}},
		401: {
			{"cnf": map[string]string{"jkt": "x"}}, {"cnf": map[string]string{"x5t#S256": "x"}},
			{"events": map[string]struct{}{"http://schemas.openid.net/event/backchannel-logout": {}}},
			{"typ": "Refresh"}, {"typ": "Offline"}, {"typ": "Logout"}, {"token_type": "DPoP"}, {"tokenName": "refresh_token"},
		},
	} {
		for _, claims := range all {
			if got := c.bear(i.sign(claims)).Status; got != status {
				t.Errorf("%v gives %d", claims, got)
			}
		}
	}
}

func TestIntrospectionMustShowAPlainTokenToo(t *testing.T) {
	const active = `{"active":true,"client_id":"cli","sub":"17","preferred_username":"jane",`
	i := newIssuer(t, introspecting(t, map[string]string{
		"plain": active + `"token_type":"Bearer"}`, "bound": active + `"cnf":{"jkt":"x"}}`, "refresh": active + `"token_use":"refresh_token"}`,
	}))
	c := withIssuer(t, i, "audiences: cli\n  access-tokens: introspection")
	for token, status := range map[string]int{"plain": 201, "bound": 401, "refresh": 401} {
		c.bear(token).Expect(status)
	}
}

func TestOktaAndEntraNameTheClientInClaimsOfTheirOwn(t *testing.T) {
	i := newIssuer(t)
	c := withIssuer(t, i, "")
	for _, claim := range []string{"cid", "appid"} {
		c.bear(i.sign(jwt.MapClaims{"aud": "api://default", claim: i.ClientID})).Expect(201)
		c.bear(i.sign(jwt.MapClaims{"aud": "api://default", claim: "wiki"})).Expect(401)
	}
}

// endpoint counts the requests for one of an issuer's paths, and can refuse them.
type endpoint struct {
	path           string
	asked, refusal atomic.Int64
}

func (e *endpoint) wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == e.path {
			e.asked.Add(1)
		}
		if status := int(e.refusal.Load()); status != 0 && r.URL.Path == e.path {
			w.WriteHeader(status)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func TestWebSSOCanSkipUserInfoAndAddParameters(t *testing.T) {
	userInfo := &endpoint{path: mockoidc.UserinfoEndpoint}
	userInfo.refusal.Store(http.StatusUnauthorized)
	i, path := newIssuer(t, userInfo.wrap), signOnPath("a", "openid", dashboard)
	browser, back := withIssuer(t, i, "").visit(path)
	browser.Get(back).Expect(401)

	c := withIssuer(t, i, "websso-userinfo: False\n  authorization-parameters: {max_age: 0, resource: \"urn:a&b=c\"}")
	browser, back = c.visit(path)
	c.Admin.Validate(c.posted(browser.Get(back)).Token).Has("token.user.name", `"jane.doe"`)
	query := must(url.Parse(c.As("").Get(path).Header.Get("Location"))).Query()
	if query.Get("max_age") != "0" || query.Get("resource") != "urn:a&b=c" || userInfo.asked.Load() != 1 {
		t.Errorf("sent away with %v, and userinfo was asked %d times", query, userInfo.asked.Load())
	}
}

func TestOldKeysServeForADayWhileOnlyTheirURLIsDown(t *testing.T) {
	for _, status := range []int64{http.StatusBadGateway, http.StatusNotFound, http.StatusOK} { // the last with no body
		keys := &endpoint{path: mockoidc.JWKSEndpoint}
		i := newIssuer(t, keys.wrap)
		c := withIssuer(t, i, "")
		after := func(wait time.Duration, status int) {
			c.Advance(wait)
			c.bear(i.sign(jwt.MapClaims{"exp": c.Now().Add(time.Minute).Unix()})).Expect(status)
		}
		after(0, 201)
		keys.refusal.Store(status)
		after(11*time.Minute, 201)
		after(time.Second, 201)
		if keys.asked.Load() != 2 {
			t.Errorf("the keys were asked for %d times", keys.asked.Load())
		}
		after(23*time.Hour, 201)
		after(time.Hour, 503)
	}
}

func TestAWithdrawnKeyIsDroppedAndANewOneIsFetched(t *testing.T) {
	i := newIssuer(t)
	c, lasting := withIssuer(t, i, ""), jwt.MapClaims{"exp": i.Now().Add(time.Hour).Unix()}
	first := i.sign(lasting)
	c.bear(first).Expect(201)
	i.Keypair = must(mockoidc.RandomKeypair(2048))
	second := i.sign(lasting)
	c.bear(second).Expect(201)
	c.bear(first).Expect(401)
	i.Keypair = must(mockoidc.DefaultKeypair())
	c.Advance(11 * time.Minute)
	c.bear(second).Expect(401)
}

func TestForgedTokensDoNotEachHaveTheKeysFetched(t *testing.T) {
	keys := &endpoint{path: mockoidc.JWKSEndpoint}
	i := newIssuer(t, keys.wrap)
	c, good := withIssuer(t, i, ""), i.sign(nil)
	forged, began := good[:strings.LastIndex(good, ".")]+".AAAA", time.Now()
	for range 50 {
		c.bear(forged).Expect(401)
	}
	if most := 2 + int64(time.Since(began).Seconds()); keys.asked.Load() > most {
		t.Errorf("they were fetched %d times", keys.asked.Load())
	}
}
