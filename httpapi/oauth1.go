package httpapi

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/auth/requestsig"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	oauth1Path      = "/v3/OS-OAUTH1"
	accessTokenPath = userPath + "/OS-OAUTH1/access_tokens/{access_token_id}"
)

type consumerView struct {
	ID          string   `json:"id"`
	Description *string  `json:"description"`
	Links       selfLink `json:"links"`
}

var consumers = declare(collection[delegation.Consumer]{
	member: "consumer", plural: "consumers", extension: "OS-OAUTH1", table: delegation.Consumers,
	show: func(c *call, consumer *delegation.Consumer) jsonbody.With {
		view := consumerView{consumer.ID, consumer.Description, c.link(oauth1Path+"/consumers/{}", consumer.ID)}
		return jsonbody.With{Fields: view, Extra: consumer.Extra}
	},
	fresh: func(*call) *delegation.Consumer { return &delegation.Consumer{ID: state.NewID()} },
	read: func(_ *call, in *jsonbody.Object, _, consumer *delegation.Consumer) {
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

var accessTokens = declare(collection[delegation.AccessToken]{
	member: "access_token", plural: "access_tokens", extension: "OS-OAUTH1", table: delegation.AccessTokens,
	current: func(c *call, t *delegation.AccessToken) bool { return t.UserID == c.params["user_id"] },
	show: func(c *call, t *delegation.AccessToken) jsonbody.With {
		view := accessTokenView{ID: t.ID, ConsumerID: t.ConsumerID, ProjectID: t.ProjectID, UserID: t.UserID, ExpiresAt: jsonbody.Time(t.ExpiresAt)}
		view.Links.Self = c.url(accessTokenPath, t.UserID, t.ID)
		view.Links.Roles = view.Links.Self + "/roles"
		return jsonbody.With{Fields: view}
	},
})

func oauth1Routes() []route {
	r, t := consumers.crud(), ofUser(accessTokens, delegation.AccessTokensByUser)
	r.create = prepared(r.create, consumers.readNew, createConsumer)
	t.list.rel, t.get.rel = "OS-OAUTH1/user_access_tokens", "OS-OAUTH1/user_access_token"
	// A consumer's secret gives no access until a user authorizes it.
	return append(allowing(viaAny, r.all()), t.list, t.get, t.remove,
		route{method: http.MethodPost, path: oauth1Path + "/request_token", rule: public, action: "created.OS-OAUTH1:request_token", rel: "OS-OAUTH1/request_tokens", form: true, handle: requestAccess},
		route{method: http.MethodPost, path: oauth1Path + "/access_token", rule: public, action: "created.OS-OAUTH1:access_token", rel: "OS-OAUTH1/access_tokens", form: true, handle: grantAccess},
		route{
			method: http.MethodPut, path: oauth1Path + "/authorize/{request_token_id}",
			rule: "identity:authorize_request_token", rel: "OS-OAUTH1/authorize_request_token", handle: authorizeAccess,
		},
		route{
			method: http.MethodGet, path: accessTokenPath + "/roles", rule: "identity:list_access_token_roles", rel: "OS-OAUTH1/user_access_token_roles",
			handle: func(c *call) (*reply, error) {
				return roles.listOf(c, slices.Values(rolesOf(c, accessTokens.at(c).RoleIDs)))
			},
		},
		route{
			method: http.MethodGet, path: accessTokenPath + "/roles/{role_id}", rule: "identity:get_access_token_role", rel: "OS-OAUTH1/user_access_token_role",
			handle: func(c *call) (*reply, error) { return showRoleAmong(c, accessTokens.at(c).RoleIDs) },
		},
	)
}

func createConsumer(c *call, d draft[delegation.Consumer]) (*reply, error) {
	consumer := d.record
	var secret string
	secret, consumer.Secret = delegation.NewSecret(c.node.Master, consumer.ID)
	body := object{"consumer": withMore{consumers.show(c, consumer), object{"secret": secret}}}
	return &reply{status: http.StatusCreated, body: body, secret: true}, c.update(func(tx *state.Tx) error { return delegation.Consumers.Put(tx, consumer) })
}

// oauth1Request reads a signed request. The client may have signed the public URL, or
// the one at which it reached this server.
func oauth1Request(c *call) (*requestsig.OAuth1, error) {
	sent, scheme := c.request.URL.EscapedPath(), "http://"
	if c.request.TLS != nil {
		scheme = "https://"
	}
	urls := []string{c.here().Self, c.base.String() + strings.TrimPrefix(sent, c.base.Prefix), scheme + c.request.Host + sent}
	return requestsig.ParseOAuth1(c.request.Method, slices.Compact(urls), c.request.Header.Get("Authorization"), c.query, c.form)
}

// issueOAuth1 commits a new request token or access token, and answers with a form.
func issueOAuth1(c *call, issue func(*state.Tx) (delegation.Issued, error)) (*reply, error) {
	var t delegation.Issued
	err := c.update(func(tx *state.Tx) (err error) {
		t, err = issue(tx)
		return err
	})
	if err != nil {
		return nil, err
	}
	c.made = t.ID
	// Some clients split the form without unescaping it, so its colons stay as they are.
	form := jsonbody.AppendTime([]byte("oauth_token="+t.ID+"&oauth_token_secret="+t.Secret+"&oauth_expires_at="), t.ExpiresAt)
	return (&reply{status: http.StatusCreated, body: form, secret: true}).with("Content-Type", formType), nil
}

func requestAccess(c *call) (*reply, error) {
	request, err := oauth1Request(c)
	if err != nil {
		return nil, err
	}
	projectID := cmp.Or(c.request.Header.Get("Requested-Project-Id"), c.query.Get("requested_project_id"), c.form.Get("requested_project_id"))
	if projectID == "" {
		return nil, fault.Invalid.Errorf("Expecting to find Requested-Project-Id in request.")
	}
	if _, err := delegation.Consumers.Get(c.node.DB.Snapshot(), request.ConsumerID); err != nil {
		return nil, err
	}
	if err := c.node.Logins.CheckSigned(c.ctx(), request, nil); err != nil {
		return nil, err
	}
	return issueOAuth1(c, func(tx *state.Tx) (delegation.Issued, error) {
		return delegation.RequestAccess(tx, c.node.Master, request.ConsumerID, projectID)
	})
}

func authorizeAccess(c *call) (*reply, error) {
	roleIDs, err := readRoles(c, c.body)
	if err != nil {
		return nil, err
	}
	if len(roleIDs) == 0 {
		return nil, fault.Invalid.Errorf("Invalid input for field 'roles': it must be a list of at least one role.")
	}
	var verifier string
	err = c.update(func(tx *state.Tx) (err error) {
		verifier, err = delegation.Authorize(tx, c.node.Master, c.params["request_token_id"], c.caller.User.ID, roleIDs)
		return err
	})
	return &reply{status: http.StatusOK, body: object{"token": object{"oauth_verifier": verifier}}, secret: true}, err
}

func grantAccess(c *call) (*reply, error) {
	request, err := oauth1Request(c)
	if err != nil {
		return nil, err
	}
	if request.TokenID == "" || request.Verifier == "" {
		return nil, fault.Invalid.Errorf("Expecting to find oauth_token and oauth_verifier in request.")
	}
	t, err := delegation.LiveRequestToken(c.node.DB.Snapshot(), request.TokenID, c.node.DB.Now())
	if err != nil {
		return nil, err
	}
	if err := c.node.Logins.CheckSigned(c.ctx(), request, &t.AccessToken); err != nil {
		return nil, err
	}
	return issueOAuth1(c, func(tx *state.Tx) (delegation.Issued, error) {
		return delegation.GrantAccess(tx, c.node.Master, t.ID, request.Verifier)
	})
}

func readOAuth1Proof(c *call, in *jsonbody.Object) login.Proof {
	request, err := oauth1Request(c)
	if err != nil {
		in.Fail("", "needs a signed request: %s", strings.TrimSuffix(err.Error(), "."))
	}
	return login.OAuth1{Request: request}
}
