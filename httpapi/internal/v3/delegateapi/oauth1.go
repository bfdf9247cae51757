package delegateapi

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/identityapi"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/roleapi"
	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/auth/requestsig"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	oauth1Path      = "/v3/OS-OAUTH1"
	accessTokenPath = identityapi.UserPath + "/OS-OAUTH1/access_tokens/{access_token_id}"
)

type consumerView struct {
	ID          string            `json:"id"`
	Description *string           `json:"description"`
	Links       pipeline.SelfLink `json:"links"`
}

var consumers = crud.Declare(crud.Collection[delegation.Consumer]{
	Member: "consumer", Plural: "consumers", Extension: "OS-OAUTH1", Table: delegation.Consumers,
	Show: func(c *pipeline.Call, consumer *delegation.Consumer) jsonbody.With {
		view := consumerView{consumer.ID, consumer.Description, c.Link(oauth1Path+"/consumers/{}", consumer.ID)}
		return jsonbody.With{Fields: view, Extra: consumer.Extra}
	},
	Fresh: func(*pipeline.Call) *delegation.Consumer { return &delegation.Consumer{ID: state.NewID()} },
	Read: func(_ *pipeline.Call, in *jsonbody.Object, _, consumer *delegation.Consumer) {
		if in.Has("secret") {
			in.Fail("secret", "is chosen by the server")
		}
		in.Note("description", &consumer.Description)
		in.Extra(&consumer.Extra)
	},
})

type accessTokenView struct {
	ID         string        `json:"id"`
	ConsumerID string        `json:"consumer_id"`
	ProjectID  string        `json:"project_id"`
	UserID     string        `json:"authorizing_user_id"`
	ExpiresAt  jsonbody.Time `json:"expires_at"`
	Links      struct {
		Self  string `json:"self"`
		Roles string `json:"roles"`
	} `json:"links"`
}

var accessTokens = crud.Declare(crud.Collection[delegation.AccessToken]{
	Member: "access_token", Plural: "access_tokens", Extension: "OS-OAUTH1", Table: delegation.AccessTokens,
	Current: func(c *pipeline.Call, t *delegation.AccessToken) bool { return t.UserID == c.Params["user_id"] },
	Show: func(c *pipeline.Call, t *delegation.AccessToken) jsonbody.With {
		view := accessTokenView{ID: t.ID, ConsumerID: t.ConsumerID, ProjectID: t.ProjectID, UserID: t.UserID, ExpiresAt: jsonbody.Time(t.ExpiresAt)}
		view.Links.Self = c.URL(accessTokenPath, t.UserID, t.ID)
		view.Links.Roles = view.Links.Self + "/roles"
		return jsonbody.With{Fields: view}
	},
})

func oauth1Routes() []pipeline.Route {
	r, t := consumers.Routes(), ofUser(accessTokens, delegation.AccessTokensByUser)
	r.Create = pipeline.Prepared(r.Create, consumers.ReadNew, createConsumer)
	t.List.Rel, t.Get.Rel = "OS-OAUTH1/user_access_tokens", "OS-OAUTH1/user_access_token"
	// A consumer's secret gives no access until a user authorizes it.
	return append(pipeline.Allowing(pipeline.ViaAny, r.All()), t.List, t.Get, t.Remove,
		pipeline.Route{Method: http.MethodPost, Path: oauth1Path + "/request_token", Rule: pipeline.Public, Action: "created.OS-OAUTH1:request_token", Rel: "OS-OAUTH1/request_tokens", Form: true, Handle: requestAccess},
		pipeline.Route{Method: http.MethodPost, Path: oauth1Path + "/access_token", Rule: pipeline.Public, Action: "created.OS-OAUTH1:access_token", Rel: "OS-OAUTH1/access_tokens", Form: true, Handle: exchangeRequestToken},
		pipeline.Route{
			Method: http.MethodPut, Path: oauth1Path + "/authorize/{request_token_id}",
			Rule: "identity:authorize_request_token", Rel: "OS-OAUTH1/authorize_request_token", Handle: authorizeAccess,
		},
		pipeline.Route{
			Method: http.MethodGet, Path: accessTokenPath + "/roles", Rule: "identity:list_access_token_roles", Rel: "OS-OAUTH1/user_access_token_roles",
			Handle: func(c *pipeline.Call) (*pipeline.Reply, error) {
				return roleapi.Roles.ListOf(c, slices.Values(rolesOf(c, accessTokens.At(c).RoleIDs)))
			},
		},
		pipeline.Route{
			Method: http.MethodGet, Path: accessTokenPath + "/roles/{role_id}", Rule: "identity:get_access_token_role", Rel: "OS-OAUTH1/user_access_token_role",
			Handle: func(c *pipeline.Call) (*pipeline.Reply, error) { return showRoleAmong(c, accessTokens.At(c).RoleIDs) },
		},
	)
}

func createConsumer(c *pipeline.Call, d crud.Draft[delegation.Consumer]) (*pipeline.Reply, error) {
	consumer := d.Record
	var secret string
	secret, consumer.Secret = delegation.NewSecret(c.Node.Master, consumer.ID)
	body := pipeline.Object{"consumer": pipeline.WithMore{Record: consumers.Show(c, consumer), More: pipeline.Object{"secret": secret}}}
	return &pipeline.Reply{Status: http.StatusCreated, Body: body, Secret: true}, c.Update(func(tx *state.Tx) error { return delegation.Consumers.Put(tx, consumer) })
}

// oauth1Request reads a signed request. The client may have signed the public URL, or
// the one at which it reached this server.
func oauth1Request(c *pipeline.Call) (*requestsig.OAuth1, error) {
	sent, scheme := c.Request.URL.EscapedPath(), "http://"
	if c.Request.TLS != nil {
		scheme = "https://"
	}
	urls := []string{c.Here().Self, c.Base.String() + strings.TrimPrefix(sent, c.Base.Prefix), scheme + c.Request.Host + sent}
	return requestsig.ParseOAuth1(c.Request.Method, slices.Compact(urls), c.Request.Header.Get("Authorization"), c.Query, c.Form)
}

// issueOAuth1 commits a new request token or access token, and answers with a form.
func issueOAuth1(c *pipeline.Call, issue func(*state.Tx) (delegation.Issued, error)) (*pipeline.Reply, error) {
	var t delegation.Issued
	err := c.Update(func(tx *state.Tx) (err error) {
		t, err = issue(tx)
		return err
	})
	if err != nil {
		return nil, err
	}
	c.Made = t.ID
	// Some clients split the form without unescaping it, so its colons stay as they are.
	form := jsonbody.AppendTime([]byte("oauth_token="+t.ID+"&oauth_token_secret="+t.Secret+"&oauth_expires_at="), t.ExpiresAt)
	return (&pipeline.Reply{Status: http.StatusCreated, Body: form, Secret: true}).With("Content-Type", pipeline.FormType), nil
}

func requestAccess(c *pipeline.Call) (*pipeline.Reply, error) {
	request, err := oauth1Request(c)
	if err != nil {
		return nil, err
	}
	projectID := cmp.Or(c.Request.Header.Get("Requested-Project-Id"), c.Query.Get("requested_project_id"), c.Form.Get("requested_project_id"))
	if projectID == "" {
		return nil, fault.Invalid.Errorf("Expecting to find Requested-Project-Id in request.")
	}
	if _, err := delegation.Consumers.Get(c.Node.DB.Snapshot(), request.ConsumerID); err != nil {
		return nil, err
	}
	if err := c.Node.Logins.CheckSigned(c.Context(), request, nil); err != nil {
		return nil, err
	}
	return issueOAuth1(c, func(tx *state.Tx) (delegation.Issued, error) {
		return delegation.RequestAccess(tx, c.Node.Master, request.ConsumerID, projectID)
	})
}

func authorizeAccess(c *pipeline.Call) (*pipeline.Reply, error) {
	roleIDs, err := readRoles(c, c.Body)
	if err != nil {
		return nil, err
	}
	if len(roleIDs) == 0 {
		return nil, fault.Invalid.Errorf("Invalid input for field 'roles': it must be a list of at least one role.")
	}
	var verifier string
	err = c.Update(func(tx *state.Tx) (err error) {
		verifier, err = delegation.Authorize(tx, c.Node.Master, c.Params["request_token_id"], c.Caller.User.ID, roleIDs)
		return err
	})
	return &pipeline.Reply{Status: http.StatusOK, Body: pipeline.Object{"token": pipeline.Object{"oauth_verifier": verifier}}, Secret: true}, err
}

func exchangeRequestToken(c *pipeline.Call) (*pipeline.Reply, error) {
	request, err := oauth1Request(c)
	if err != nil {
		return nil, err
	}
	if request.TokenID == "" || request.Verifier == "" {
		return nil, fault.Invalid.Errorf("Expecting to find oauth_token and oauth_verifier in request.")
	}
	t, err := delegation.LiveRequestToken(c.Node.DB.Snapshot(), request.TokenID, c.Node.DB.Now())
	if err != nil {
		return nil, err
	}
	if err := c.Node.Logins.CheckSigned(c.Context(), request, &t.AccessToken); err != nil {
		return nil, err
	}
	return issueOAuth1(c, func(tx *state.Tx) (delegation.Issued, error) {
		return delegation.ExchangeRequestToken(tx, c.Node.Master, t.ID, request.Verifier)
	})
}

func readOAuth1Proof(c *pipeline.Call, in *jsonbody.Object) login.Proof {
	request, err := oauth1Request(c)
	if err != nil {
		in.Fail("", "needs a signed request: %s", strings.TrimSuffix(err.Error(), "."))
	}
	return login.OAuth1{Request: request}
}
