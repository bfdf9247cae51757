package httpapi_test

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestAnOAuth1TokenHoldsTheAuthorizedRoleAndWhatItImplies(t *testing.T) {
	l := newLending(t)
	consumer, access, client := l.oauth("member")
	l.inspect(client).Expect(200).Lists("token.roles.#.name", "member", "reader").Lists("token.methods", "oauth1").
		Has("token.OS-OAUTH1", fmt.Sprintf(`{"access_token_id":%q,"consumer_id":%q}`, access.id, consumer.id))
	path := "/v3/users/" + l.ownerID + "/OS-OAUTH1/access_tokens"
	l.owner.Get(path).Expect(200).Lists("access_tokens.#.id", access.id)
	l.owner.Get(path+"/"+access.id+"/roles").Expect(200).Lists("roles.#.name", "member")
	l.owner.Get(path + "/" + access.id + "/roles/" + l.RoleID("reader")).Expect(404)
	l.owner.Get("/v3/users/" + l.trusteeID + "/OS-OAUTH1/access_tokens/" + access.id).Expect(404)
	l.Admin.Get("/v3/OS-OAUTH1/consumers/"+consumer.id).Expect(200).Has("consumer.secret", "")
	l.authorize(l.requestToken(consumer), "service").Expect(401)
}

func TestDeletingAConsumerOrAnAccessTokenKillsItsTokens(t *testing.T) {
	l := newLending(t)
	consumer, access, client := l.oauth("member")
	other, otherAccess, otherClient := l.oauth("member")
	l.owner.Delete("/v3/users/" + l.ownerID + "/OS-OAUTH1/access_tokens/" + access.id).Expect(204)
	l.ExpectDead(client.Token)
	l.useAccessToken(consumer, access).Expect(404)
	l.inspect(otherClient).Expect(200)

	waiting := l.requestToken(other)
	l.Admin.Delete("/v3/OS-OAUTH1/consumers/" + other.id).Expect(204)
	l.ExpectDead(otherClient.Token)
	l.useAccessToken(other, otherAccess).Expect(404)
	l.authorize(waiting, "member").Expect(404)
}

func TestOAuth1ParametersMayBeInTheHeaderTheQueryOrTheForm(t *testing.T) {
	const public = "https://cloud.example/identity"
	l := newLending(t, func(s *apitest.Setup) { s.API.PublicURL = public })
	consumer, client := l.consumer(), l.As("").With("Requested-Project-Id", l.project)
	params := func(target string) url.Values {
		return oauthParams(target+oauthRequestPath, l.Now(), consumer, oauthPair{}, url.Values{"oauth_callback": {"a b+c/é"}})
	}
	client.With("Authorization", oauthHeader(params(public))).Post(oauthRequestPath).Expect(201)
	client.Post("/identity" + oauthRequestPath + "?" + params(public).Encode()).Expect(201)
	client.With("Content-Type", "application/x-www-form-urlencoded").Post(oauthRequestPath, params(public).Encode()).Expect(201)

	client.With("Authorization", oauthHeader(params("https://elsewhere.example"))).Post(oauthRequestPath).Expect(401)
	client.With("Authorization", oauthHeader(params(public))).Post(oauthRequestPath + "?added=1").Expect(401)
	client.With("Authorization", oauthHeader(params(public))).Post(oauthRequestPath + "?oauth_nonce=twice").Expect(400)
	client.Post(oauthRequestPath).Expect(400)
}

func TestAStaleOrRepeatedOAuth1RequestIsRefusedAndOnlyAGoodOneIsRemembered(t *testing.T) {
	l := newLending(t)
	consumer, access, _ := l.oauth("member")
	signed := func(at time.Time, consumer, token oauthPair) apitest.Client {
		return l.As("").With("Authorization", oauthHeader(oauthParams(apitest.URL+"/v3/auth/tokens", at, consumer, token, nil)))
	}
	stranger := l.consumer()
	before := l.Node.DB.Snapshot().Revision()
	for _, bad := range []apitest.Client{
		signed(l.Now().Add(-11*time.Minute), consumer, access), signed(l.Now().Add(11*time.Minute), consumer, access),
		signed(l.Now(), oauthPair{consumer.id, "wrong"}, access), signed(l.Now(), consumer, oauthPair{access.id, "wrong"}),
		signed(l.Now(), stranger, access),
	} {
		l.logInWith(bad, "oauth1", "").Expect(401)
	}
	if l.Node.DB.Snapshot().Revision() != before {
		t.Error("a refused request was stored")
	}
	good := signed(l.Now(), consumer, access)
	l.logInWith(good, "oauth1", "").Expect(201)
	for range 4 { // past the point where the nonce is swept
		l.logInWith(good, "oauth1", "").Expect(401)
		l.Advance(4 * time.Minute)
		l.Maintain()
	}
}

func TestARequestTokenIsSpentOnceAndOnlyWithItsVerifier(t *testing.T) {
	l := newLending(t)
	consumer := l.consumer()
	request := l.requestToken(consumer)
	l.redeem(consumer, request, "early").Expect(401)
	verifier := l.authorize(request, "member").Expect(200).Text("token.oauth_verifier")
	l.redeem(consumer, request, "wrong").Expect(401)
	l.useAccessToken(consumer, request).Expect(404)
	var redeemed atomic.Int32
	var racers sync.WaitGroup
	for range 10 {
		racers.Go(func() {
			if l.redeem(consumer, request, verifier).Status == 201 {
				redeemed.Add(1)
			}
		})
	}
	racers.Wait()
	if redeemed.Load() != 1 {
		t.Errorf("%d access tokens", redeemed.Load())
	}
}

func TestOAuth1TokensExpireAndAreSwept(t *testing.T) {
	l := newLending(t)
	consumer, access, _ := l.oauth("member")
	request := l.requestToken(consumer)
	l.Advance(delegation.AccessTokenLifetime - time.Minute)
	l.owner = l.Issue(l.ownerID, l.scope())
	l.authorize(request, "member").Expect(401)
	l.useAccessToken(consumer, access).Expect(201).Has("token.expires_at", `"2030-03-02T12:00:00.000000Z"`)
	l.Advance(time.Minute)
	l.useAccessToken(consumer, access).Expect(401)
	l.Wait(48 * time.Hour)
	if v := l.Node.DB.Snapshot(); delegation.AccessTokens.Find(v, access.id) != nil || delegation.RequestTokens.Find(v, request.id) != nil {
		t.Error("an expired token is still stored")
	}
}

func TestOAuth2GrantsATokenForAnApplicationCredential(t *testing.T) {
	l := newLending(t)
	const secret = "a+b c/%"
	id := l.postApplication(l.owner, `,"roles":[{"name":"reader"}],"secret":"`+secret+`"`).Expect(201).Text("application_credential.id")
	post := func(basic, form string) *apitest.Response {
		client := l.As("").With("Content-Type", "application/x-www-form-urlencoded")
		if basic != "" {
			client = client.With("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(basic)))
		}
		return client.Post("/v3/OS-OAUTH2/token", form)
	}
	const grant = "grant_type=client_credentials"
	for _, r := range []*apitest.Response{
		post(id+":"+secret, grant), post(id+":"+url.QueryEscape(secret), grant), post("", grant+"&client_id="+id+"&client_secret="+url.QueryEscape(secret)),
	} {
		r.Expect(200).Has("token_type", `"Bearer"`).Has("expires_in", "3600")
		l.Admin.Validate(r.Text("access_token")).Expect(200).Lists("token.roles.#.name", "reader")
	}
	post(id+":wrong", grant).Expect(401).Has("error", `"invalid_client"`)
	post("absent:x", grant).Expect(401).Has("error", `"invalid_client"`)
	post("", grant).Expect(401).Has("error", `"invalid_client"`)
	post(id+":"+secret, "").Expect(400).Has("error", `"invalid_request"`)
	post(id+":"+secret, "grant_type=password").Expect(400).Has("error", `"unsupported_grant_type"`)
}
