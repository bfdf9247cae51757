package delegateapi_test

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
	l := apitest.NewLending(t)
	consumer, access, client := l.OAuth("member")
	l.Inspect(client).Expect(200).Lists("token.roles.#.name", "member", "reader").Lists("token.methods", "oauth1").
		Has("token.OS-OAUTH1", fmt.Sprintf(`{"access_token_id":%q,"consumer_id":%q}`, access.ID, consumer.ID))
	path := "/v3/users/" + l.OwnerID + "/OS-OAUTH1/access_tokens"
	l.Owner.Get(path).Expect(200).Lists("access_tokens.#.id", access.ID)
	l.Owner.Get(path+"/"+access.ID+"/roles").Expect(200).Lists("roles.#.name", "member")
	l.Owner.Get(path + "/" + access.ID + "/roles/" + l.RoleID("reader")).Expect(404)
	l.Owner.Get("/v3/users/" + l.TrusteeID + "/OS-OAUTH1/access_tokens/" + access.ID).Expect(404)
	l.Admin.Get("/v3/OS-OAUTH1/consumers/"+consumer.ID).Expect(200).Has("consumer.secret", "")
	l.Authorize(l.RequestToken(consumer), "service").Expect(401)
}

func TestDeletingAConsumerOrAnAccessTokenKillsItsTokens(t *testing.T) {
	l := apitest.NewLending(t)
	consumer, access, client := l.OAuth("member")
	other, otherAccess, otherClient := l.OAuth("member")
	l.Owner.Delete("/v3/users/" + l.OwnerID + "/OS-OAUTH1/access_tokens/" + access.ID).Expect(204)
	l.ExpectDead(client.Token)
	l.UseAccessToken(consumer, access).Expect(404)
	l.Inspect(otherClient).Expect(200)

	waiting := l.RequestToken(other)
	l.Admin.Delete("/v3/OS-OAUTH1/consumers/" + other.ID).Expect(204)
	l.ExpectDead(otherClient.Token)
	l.UseAccessToken(other, otherAccess).Expect(404)
	l.Authorize(waiting, "member").Expect(404)
}

func TestOAuth1ParametersMayBeInTheHeaderTheQueryOrTheForm(t *testing.T) {
	const public = "https://cloud.example/identity"
	l := apitest.NewLending(t, func(s *apitest.Setup) { s.API.PublicURL = public })
	consumer, client := l.Consumer(), l.As("").With("Requested-Project-Id", l.ProjectID)
	params := func(target string) url.Values {
		return apitest.OAuthParams(target+apitest.OAuthRequestPath, l.Now(), consumer, apitest.OAuthPair{}, url.Values{"oauth_callback": {"a b+c/é"}})
	}
	client.With("Authorization", apitest.OAuthHeader(params(public))).Post(apitest.OAuthRequestPath).Expect(201)
	client.Post("/identity" + apitest.OAuthRequestPath + "?" + params(public).Encode()).Expect(201)
	client.With("Content-Type", "application/x-www-form-urlencoded").Post(apitest.OAuthRequestPath, params(public).Encode()).Expect(201)

	client.With("Authorization", apitest.OAuthHeader(params("https://elsewhere.example"))).Post(apitest.OAuthRequestPath).Expect(401)
	client.With("Authorization", apitest.OAuthHeader(params(public))).Post(apitest.OAuthRequestPath + "?added=1").Expect(401)
	client.With("Authorization", apitest.OAuthHeader(params(public))).Post(apitest.OAuthRequestPath + "?oauth_nonce=twice").Expect(400)
	client.Post(apitest.OAuthRequestPath).Expect(400)
}

func TestAStaleOrRepeatedOAuth1RequestIsRefusedAndOnlyAGoodOneIsRemembered(t *testing.T) {
	l := apitest.NewLending(t)
	consumer, access, _ := l.OAuth("member")
	signed := func(at time.Time, consumer, token apitest.OAuthPair) apitest.Client {
		return l.As("").With("Authorization", apitest.OAuthHeader(apitest.OAuthParams(apitest.URL+"/v3/auth/tokens", at, consumer, token, nil)))
	}
	stranger := l.Consumer()
	before := l.Node.DB.Snapshot().Revision()
	for _, bad := range []apitest.Client{
		signed(l.Now().Add(-11*time.Minute), consumer, access), signed(l.Now().Add(11*time.Minute), consumer, access),
		signed(l.Now(), apitest.OAuthPair{ID: consumer.ID, Secret: "wrong"}, access), signed(l.Now(), consumer, apitest.OAuthPair{ID: access.ID, Secret: "wrong"}),
		signed(l.Now(), stranger, access),
	} {
		l.LogInWith(bad, "oauth1", "").Expect(401)
	}
	if l.Node.DB.Snapshot().Revision() != before {
		t.Error("a refused request was stored")
	}
	good := signed(l.Now(), consumer, access)
	l.LogInWith(good, "oauth1", "").Expect(201)
	for range 4 { // past the point where the nonce is swept
		l.LogInWith(good, "oauth1", "").Expect(401)
		l.Advance(4 * time.Minute)
		l.Maintain()
	}
}

func TestARequestTokenIsSpentOnceAndOnlyWithItsVerifier(t *testing.T) {
	l := apitest.NewLending(t)
	consumer := l.Consumer()
	request := l.RequestToken(consumer)
	l.Redeem(consumer, request, "early").Expect(401)
	verifier := l.Authorize(request, "member").Expect(200).Text("token.oauth_verifier")
	l.Redeem(consumer, request, "wrong").Expect(401)
	l.UseAccessToken(consumer, request).Expect(404)
	var redeemed atomic.Int32
	var racers sync.WaitGroup
	for range 10 {
		racers.Go(func() {
			if l.Redeem(consumer, request, verifier).Status == 201 {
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
	l := apitest.NewLending(t)
	consumer, access, _ := l.OAuth("member")
	request := l.RequestToken(consumer)
	l.Advance(delegation.AccessTokenLifetime - time.Minute)
	l.Owner = l.Issue(l.OwnerID, l.Scope())
	l.Authorize(request, "member").Expect(401)
	l.UseAccessToken(consumer, access).Expect(201).Has("token.expires_at", `"2030-03-02T12:00:00.000000Z"`)
	l.Advance(time.Minute)
	l.UseAccessToken(consumer, access).Expect(401)
	l.Wait(48 * time.Hour)
	if v := l.Node.DB.Snapshot(); delegation.AccessTokens.Find(v, access.ID) != nil || delegation.RequestTokens.Find(v, request.ID) != nil {
		t.Error("an expired token is still stored")
	}
}

func TestOAuth2GrantsATokenForAnApplicationCredential(t *testing.T) {
	l := apitest.NewLending(t)
	const secret = "a+b c/%"
	id := l.PostApplication(l.Owner, `,"roles":[{"name":"reader"}],"secret":"`+secret+`"`).Expect(201).Text("application_credential.id")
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
