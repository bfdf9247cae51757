package delegateapi

import (
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/fault"
)

func oauth2Routes() []pipeline.Route {
	return []pipeline.Route{{Method: http.MethodPost, Path: "/v3/OS-OAUTH2/token", Rule: pipeline.Public, Rel: "OS-OAUTH2/token", Form: true, Handle: grantClientCredentials}}
}

type oauth2Token struct {
	AccessToken string `json:"access_token"`
	TokenType   string `json:"token_type"`
	ExpiresIn   int64  `json:"expires_in"`
}

type oauth2Error struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

// oauth2Failure answers as RFC 6749 says, not as Keystone's other routes do.
func oauth2Failure(c *pipeline.Call, code string, err error) (*pipeline.Reply, error) {
	r := c.Failure(err)
	_, message := pipeline.Describe(err)
	r.Body = oauth2Error{code, message}
	return r, nil
}

// grantClientCredentials is OAuth2's client-credentials grant, where the client is an
// application credential.
func grantClientCredentials(c *pipeline.Call) (*pipeline.Reply, error) {
	switch grant := c.Form.Get("grant_type"); grant {
	case "client_credentials":
	case "":
		return oauth2Failure(c, "invalid_request", fault.Invalid.Errorf("The parameter grant_type is required."))
	default:
		return oauth2Failure(c, "unsupported_grant_type", fault.Invalid.Errorf("The parameter grant_type %s is not supported.", grant))
	}
	id, secret, basic := c.Request.BasicAuth()
	if !basic {
		id, secret = c.Form.Get("client_id"), c.Form.Get("client_secret")
	}
	logIn := func(secret string) (*login.Result, error) {
		return c.Login(login.Request{Proofs: []login.Proof{login.ApplicationCredential{ID: id, Secret: secret}}})
	}
	result, err := logIn(secret)
	// The RFC has clients escape the secret, and Keystone's own do not.
	if plain, bad := url.QueryUnescape(secret); basic && bad == nil && plain != secret && errors.Is(err, fault.Unauthenticated) {
		result, err = logIn(plain)
	}
	switch {
	case errors.Is(err, fault.Unauthenticated) || errors.Is(err, fault.NotFound):
		return oauth2Failure(c, "invalid_client", fault.Unauthorized(err))
	case err != nil:
		return oauth2Failure(c, "other_error", err)
	}
	lifetime := time.UnixMicro(result.Token.ExpiresAt).Sub(c.Node.DB.Now().Truncate(time.Second))
	r := &pipeline.Reply{Status: http.StatusOK, Body: oauth2Token{result.Text, "Bearer", int64(lifetime / time.Second)}, Secret: true}
	return r.With("Cache-Control", "no-store").With("Pragma", "no-cache"), nil
}
