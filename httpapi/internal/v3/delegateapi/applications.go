package delegateapi

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"net/http"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/identityapi"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type applicationView struct {
	ID           string                   `json:"id"`
	Name         string                   `json:"name"`
	Description  *string                  `json:"description"`
	UserID       string                   `json:"user_id"`
	ProjectID    string                   `json:"project_id"`
	System       *string                  `json:"system"`
	ExpiresAt    jsonbody.ZonelessTime    `json:"expires_at"`
	Unrestricted bool                     `json:"unrestricted"`
	Roles        []applicationRole        `json:"roles"`
	Rules        []*delegation.AccessRule `json:"access_rules,omitempty"`
	Links        pipeline.SelfLink        `json:"links"`
}

type applicationRole struct {
	ID          string           `json:"id"`
	Name        string           `json:"name"`
	DomainID    jsonbody.OrNull  `json:"domain_id"`
	Description *string          `json:"description"`
	Options     resource.Options `json:"options"`
}

var applications = crud.Declare(crud.Collection[delegation.ApplicationCredential]{
	Member: "application_credential", Plural: "application_credentials", Table: delegation.ApplicationCredentials,
	Show: func(c *pipeline.Call, a *delegation.ApplicationCredential) jsonbody.With {
		view := applicationView{
			ID: a.ID, Name: a.Name, Description: a.Description, UserID: a.UserID, ProjectID: a.ProjectID,
			ExpiresAt: jsonbody.ZonelessTime(a.ExpiresAt), Unrestricted: a.Unrestricted, Rules: a.Rules(c.View),
			Links: c.Link(identityapi.UserPath+"/application_credentials/{}", a.UserID, a.ID),
		}
		for _, r := range rolesOf(c, a.RoleIDs) {
			view.Roles = append(view.Roles, applicationRole{r.ID, r.Name, jsonbody.OrNull(r.DomainID), r.Description, r.Options})
		}
		return jsonbody.With{Fields: view}
	},
	Filters: []crud.Filter[delegation.ApplicationCredential]{crud.NameFilter(func(a *delegation.ApplicationCredential) string { return a.Name }, nil)},
})

type ruleView struct {
	*delegation.AccessRule
	Links pipeline.SelfLink `json:"links"`
}

var accessRules = crud.Declare(crud.Collection[delegation.AccessRule]{
	Member: "access_rule", Plural: "access_rules", Table: delegation.Rules,
	Current: func(c *pipeline.Call, r *delegation.AccessRule) bool { return r.UserID == c.Params["user_id"] },
	Show: func(c *pipeline.Call, r *delegation.AccessRule) jsonbody.With {
		return jsonbody.With{Fields: ruleView{r, c.Link(identityapi.UserPath+"/access_rules/{}", r.UserID, r.ID)}}
	},
	Filters: []crud.Filter[delegation.AccessRule]{
		crud.TextFilter("service", func(r *delegation.AccessRule) string { return r.Service }, nil),
		crud.TextFilter("method", func(r *delegation.AccessRule) string { return r.Method }, nil),
		crud.TextFilter("path", func(r *delegation.AccessRule) string { return r.Path }, nil),
	},
})

// ofUser returns a collection's routes under a user's path, with a list of that
// user's records.
func ofUser[T any](col *crud.Collection[T], byUser *state.Index[T]) crud.Routes {
	r := col.Routes()
	for _, one := range []*pipeline.Route{&r.List, &r.Create, &r.Get, &r.Remove} {
		one.Path = identityapi.UserPath + strings.TrimPrefix(one.Path, "/v3")
	}
	r.List.BuildTarget = nil
	r.Create.BuildTarget, r.Create.Handle = nil, nil // each kind is made in a way of its own
	r.List.Handle = func(c *pipeline.Call) (*pipeline.Reply, error) {
		return col.ListOf(c, byUser.All(c.View, c.Params["user_id"]))
	}
	return r
}

func (api *API) applicationRoutes() []pipeline.Route {
	a, r := ofUser(applications, delegation.ApplicationCredentialsByUser), ofUser(accessRules, delegation.RulesByUser)
	a.Create.Handle, a.Get.BuildTarget, a.Remove.BuildTarget = api.createApplication, buildOwnerTarget, buildOwnerTarget
	r.List.Handle = listAccessRules
	return slices.Concat(
		pipeline.Allowing(pipeline.ViaApplication, []pipeline.Route{a.List, a.Get, r.List, r.Get}),
		pipeline.Allowing(pipeline.ViaUnrestrictedApplication, []pipeline.Route{a.Create, a.Remove, r.Remove}),
	)
}

// listAccessRules pages in the order of the rules' making, which is not always that of their ids.
func listAccessRules(c *pipeline.Call) (*pipeline.Reply, error) {
	rules := delegation.RulesInOrder(c.View, c.Params["user_id"])
	marker := slices.IndexFunc(rules, func(r *delegation.AccessRule) bool { return r.ID == c.Query.Get("marker") })
	return accessRules.ListRest(c, slices.Values(rules[marker+1:]))
}

// buildOwnerTarget shows the rule the credential's real owner, whoever the path names.
func buildOwnerTarget(c *pipeline.Call) error {
	if a := applications.At(c); a != nil {
		c.Params["user_id"] = a.UserID
		c.Target.Set("user_id", a.UserID)
	}
	return nil
}

func readAccessRules(in *jsonbody.Object) (rules []delegation.AccessRule) {
	in.Ignore("access_rules")
	if in.IsNull("access_rules") {
		return nil
	}
	for _, one := range in.Objects("access_rules") {
		var rule delegation.AccessRule
		one.ID("id", &rule.ID)
		if rule.ID == "" || one.Has("service") {
			one.Require("service", "method", "path")
		}
		one.Text("service", &rule.Service, 1, 64)
		hasPath := one.Text("path", &rule.Path, 1, 225)
		if hasPath && rule.Path[0] != '/' {
			one.Fail("path", "must begin with a slash")
		}
		methods := []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}
		hasMethod := one.Text("method", &rule.Method, 0, 64)
		if hasMethod && !slices.Contains(methods, rule.Method) {
			one.Fail("method", "must be one of %s", strings.Join(methods, ", "))
		}
		rules = append(rules, rule)
	}
	return rules
}

// readApplication returns the credential that a body describes, and its secret. It
// refuses an unknown key, as a misspelt limit would give a wider credential.
func readApplication(c *pipeline.Call, in *jsonbody.Object) (a delegation.ApplicationCredential, secret string, err error) {
	a.Delegation = delegation.Delegation{ID: state.NewID(), UserID: c.Caller.User.ID, ProjectID: c.Caller.ProjectID()}
	in.Require("name")
	in.Name("name", &a.Name, 255)
	in.Note("description", &a.Description)
	readExpiry(c, in, &a.ExpiresAt)
	var unrestricted *bool
	in.Option("unrestricted", &unrestricted)
	a.Unrestricted = resource.IsSet(unrestricted)
	if !in.IsNull("secret") {
		in.Text("secret", &secret, 0, password.MaxLength)
	}
	if secret == "" {
		random := make([]byte, 64)
		rand.Read(random)
		secret = base64.RawURLEncoding.EncodeToString(random)
	}
	in.Ignore("secret", "id", "project_id", "user_id", "user", "system", "roles")
	in.Closed()
	if !in.IsNull("roles") {
		a.RoleIDs, err = readRoles(c, in)
		return a, secret, err
	}
	return a, secret, in.Err()
}

func (api *API) createApplication(c *pipeline.Call) (*pipeline.Reply, error) {
	if c.Params["user_id"] != c.Caller.User.ID { // whatever the policy says
		return nil, fault.Refused("create an application credential for another user")
	}
	in := c.Member("application_credential")
	rules := readAccessRules(in)
	asked, secret, err := readApplication(c, in)
	if err != nil {
		return nil, err
	}
	if len(rules) > api.maxAccessRules {
		return nil, fault.Invalid.Errorf("Invalid application credential: it would exceed the limit of %d access rules.", api.maxAccessRules)
	}
	if asked.ProjectID == "" {
		return nil, fault.Invalid.Errorf("Invalid application credential: it must be created with a project-scoped token.")
	}
	if maker := c.Caller.Delegation; maker != nil && maker.ExpiresAt != 0 {
		asked.ExpiresAt = cmp.Or(asked.ExpiresAt, maker.ExpiresAt)
		if asked.ExpiresAt > maker.ExpiresAt {
			return nil, fault.Refused("create an application credential that expires after the one that makes it")
		}
	}
	asked.Hash, err = c.Node.Logins.Hasher.Hash(c.Context(), secret)
	if err != nil {
		return nil, err
	}
	var shown jsonbody.With
	err = c.Update(func(tx *state.Tx) error {
		a := new(asked)
		if err := delegation.CreateApplicationCredential(tx, a, rules, c.Caller.Roles); err != nil {
			return err
		}
		within := *c
		within.View = tx
		shown = applications.Show(&within, a)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return &pipeline.Reply{Status: http.StatusCreated, Body: pipeline.Object{"application_credential": pipeline.WithMore{Record: shown, More: pipeline.Object{"secret": secret}}}, Secret: true}, nil
}
