package delegateapi_test

import (
	"net/http/httptest"
	"testing"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/oauth1"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/tokens"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/trusts"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// gopherClients returns a way to make gophercloud's identity client with a token.
func gopherClients(t *testing.T, l *apitest.Lending) func(token string) *gophercloud.ServiceClient {
	server := httptest.NewServer(l.API)
	t.Cleanup(server.Close)
	return func(token string) *gophercloud.ServiceClient {
		return &gophercloud.ServiceClient{ProviderClient: &gophercloud.ProviderClient{TokenID: token}, Endpoint: server.URL + "/v3/"}
	}
}

func gopherOK(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestGophercloudCompletesTheOAuth1Flow(t *testing.T) {
	l := apitest.NewLending(t)
	as, ctx, now := gopherClients(t, l), t.Context(), l.Now()
	owner := as(l.Owner.Token)
	consumer, err := oauth1.CreateConsumer(ctx, owner, oauth1.CreateConsumerOpts{Description: "reports"}).Extract()
	gopherOK(t, err)
	request, err := oauth1.RequestToken(ctx, as(""), oauth1.RequestTokenOpts{
		OAuthConsumerKey: consumer.ID, OAuthConsumerSecret: consumer.Secret,
		OAuthSignatureMethod: oauth1.HMACSHA1, OAuthTimestamp: &now, RequestedProjectID: l.ProjectID,
	}).Extract()
	gopherOK(t, err)
	consent, err := oauth1.AuthorizeToken(ctx, owner, request.OAuthToken, oauth1.AuthorizeTokenOpts{Roles: []oauth1.Role{{Name: "reader"}}}).Extract()
	gopherOK(t, err)
	access, err := oauth1.CreateAccessToken(ctx, as(""), oauth1.CreateAccessTokenOpts{
		OAuthConsumerKey: consumer.ID, OAuthConsumerSecret: consumer.Secret, OAuthToken: request.OAuthToken, OAuthTokenSecret: request.OAuthTokenSecret,
		OAuthVerifier: consent.OAuthVerifier, OAuthSignatureMethod: oauth1.HMACSHA1, OAuthTimestamp: &now,
	}).Extract()
	gopherOK(t, err)
	text, err := oauth1.Create(ctx, as(""), oauth1.AuthOptions{
		OAuthConsumerKey: consumer.ID, OAuthConsumerSecret: consumer.Secret, OAuthToken: access.OAuthToken, OAuthTokenSecret: access.OAuthTokenSecret,
		OAuthSignatureMethod: oauth1.HMACSHA1, OAuthTimestamp: &now,
	}).ExtractTokenID()
	gopherOK(t, err)
	l.Admin.Validate(text).Expect(200).Lists("token.roles.#.name", "reader").Lists("token.user.id", l.OwnerID)

	stored, err := oauth1.GetAccessToken(ctx, owner, l.OwnerID, access.OAuthToken).Extract()
	gopherOK(t, err)
	if !stored.ExpiresAt.Equal(*access.OAuthExpiresAt) {
		t.Errorf("it expires at %v, and the consumer was told %v", stored.ExpiresAt, access.OAuthExpiresAt)
	}
	gopherOK(t, oauth1.RevokeAccessToken(ctx, owner, l.OwnerID, access.OAuthToken).ExtractErr())
	l.ExpectDead(text)
}

func TestGophercloudCompletesTheTrustFlow(t *testing.T) {
	l := apitest.NewLending(t)
	l.Admin.Patch("/v3/users/"+l.TrusteeID, `{"user":{"password":"secret"}}`).Expect(200)
	as, ctx, expiry := gopherClients(t, l), t.Context(), l.Now().AddDate(0, 0, 1)
	trust, err := trusts.Create(ctx, as(l.Owner.Token), trusts.CreateOpts{
		TrustorUserID: l.OwnerID, TrusteeUserID: l.TrusteeID, ProjectID: l.ProjectID,
		Roles: []trusts.Role{{Name: "member"}}, Impersonation: true, ExpiresAt: &expiry, RemainingUses: 2,
	}).Extract()
	gopherOK(t, err)
	text, err := tokens.Create(ctx, as(""), &tokens.AuthOptions{UserID: l.TrusteeID, Password: "secret", Scope: tokens.Scope{TrustID: trust.ID}}).ExtractTokenID()
	gopherOK(t, err)
	l.Admin.Validate(text).Expect(200).Lists("token.user.id", l.OwnerID).Lists("token.OS-TRUST:trust.id", trust.ID)

	trust, err = trusts.Get(ctx, as(l.Owner.Token), trust.ID).Extract()
	gopherOK(t, err)
	if trust.RemainingUses != 1 || !trust.ExpiresAt.Equal(expiry) {
		t.Errorf("got %+v", trust)
	}
	gopherOK(t, trusts.Delete(ctx, as(l.Owner.Token), trust.ID).ExtractErr())
	l.ExpectDead(text)
}
