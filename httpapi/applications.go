package httpapi

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"net/http"
	"slices"
	"strings"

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
	Links        selfLink                 `json:"links"`
}

type applicationRole struct {
	ID          string           `json:"id"`
	Name        string           `json:"name"`
	DomainID    jsonbody.OrNull  `json:"domain_id"`
	Description *string          `json:"description"`
	Options     resource.Options `json:"options"`
}

var applications = declare(collection[delegation.ApplicationCredential]{
	member: "application_credential", plural: "application_credentials", table: delegation.ApplicationCredentials,
	show: func(c *call, a *delegation.ApplicationCredential) jsonbody.With {
		view := applicationView{
			ID: a.ID, Name: a.Name, Description: a.Description, UserID: a.UserID, ProjectID: a.ProjectID,
			ExpiresAt: jsonbody.ZonelessTime(a.ExpiresAt), Unrestricted: a.Unrestricted, Rules: a.Rules(c.view),
			Links: c.link(userPath+"/application_credentials/{}", a.UserID, a.ID),
		}
		for _, r := range rolesOf(c, a.RoleIDs) {
			view.Roles = append(view.Roles, applicationRole{r.ID, r.Name, jsonbody.OrNull(r.DomainID), r.Description, r.Options})
		}
		return jsonbody.With{Fields: view}
	},
	filters: []filter[delegation.ApplicationCredential]{nameFilter(func(a *delegation.ApplicationCredential) string { return a.Name }, nil)},
})

type ruleView struct {
	*delegation.AccessRule
	Links selfLink `json:"links"`
}

var accessRules = declare(collection[delegation.AccessRule]{
	member: "access_rule", plural: "access_rules", table: delegation.Rules,
	current: func(c *call, r *delegation.AccessRule) bool { return r.UserID == c.params["user_id"] },
	show: func(c *call, r *delegation.AccessRule) jsonbody.With {
		return jsonbody.With{Fields: ruleView{r, c.link(userPath+"/access_rules/{}", r.UserID, r.ID)}}
	},
	filters: []filter[delegation.AccessRule]{
		textFilter("service", func(r *delegation.AccessRule) string { return r.Service }, nil),
		textFilter("method", func(r *delegation.AccessRule) string { return r.Method }, nil),
		textFilter("path", func(r *delegation.AccessRule) string { return r.Path }, nil),
	},
})

// ofUser returns a collection's routes under a user's path, with a list of that
// user's records.
func ofUser[T any](col *collection[T], byUser *state.Index[T]) crud {
	r := col.crud()
	for _, one := range []*route{&r.list, &r.create, &r.get, &r.remove} {
		one.path = userPath + strings.TrimPrefix(one.path, "/v3")
	}
	r.list.buildTarget = nil
	r.create.buildTarget, r.create.handle = nil, nil // each kind is made in a way of its own
	r.list.handle = func(c *call) (*reply, error) { return col.listOf(c, byUser.All(c.view, c.params["user_id"])) }
	return r
}

func (api *delegateAPI) applicationRoutes() []route {
	a, r := ofUser(applications, delegation.ApplicationCredentialsByUser), ofUser(accessRules, delegation.RulesByUser)
	a.create.handle, a.get.buildTarget, a.remove.buildTarget = api.createApplication, buildOwnerTarget, buildOwnerTarget
	r.list.handle = listAccessRules
	return slices.Concat(
		allowing(viaApplication, []route{a.list, a.get, r.list, r.get}),
		allowing(viaUnrestrictedApplication, []route{a.create, a.remove, r.remove}),
	)
}

// listAccessRules pages in the order of the rules' making, which is not always that of their ids.
func listAccessRules(c *call) (*reply, error) {
	rules := delegation.RulesInOrder(c.view, c.params["user_id"])
	marker := slices.IndexFunc(rules, func(r *delegation.AccessRule) bool { return r.ID == c.query.Get("marker") })
	return accessRules.listRest(c, slices.Values(rules[marker+1:]))
}

// buildOwnerTarget shows the rule the credential's real owner, whoever the path names.
func buildOwnerTarget(c *call) error {
	if a := applications.at(c); a != nil {
		c.params["user_id"] = a.UserID
		c.target.set("user_id", a.UserID)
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
func readApplication(c *call, in *jsonbody.Object) (a delegation.ApplicationCredential, secret string, err error) {
	a.Delegation = delegation.Delegation{ID: state.NewID(), UserID: c.caller.User.ID, ProjectID: c.caller.ProjectID()}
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

func (api *delegateAPI) createApplication(c *call) (*reply, error) {
	if c.params["user_id"] != c.caller.User.ID { // whatever the policy says
		return nil, fault.Refused("create an application credential for another user")
	}
	in := c.member("application_credential")
	rules := readAccessRules(in)
	asked, secret, err := readApplication(c, in)
	if err != nil {
		return nil, err
	}
	if asked.ProjectID == "" {
		return nil, fault.Invalid.Errorf("Invalid application credential: it must be created with a project-scoped token.")
	}
	if maker := c.caller.Delegation; maker != nil && maker.ExpiresAt != 0 {
		asked.ExpiresAt = cmp.Or(asked.ExpiresAt, maker.ExpiresAt)
		if asked.ExpiresAt > maker.ExpiresAt {
			return nil, fault.Refused("create an application credential that expires after the one that makes it")
		}
	}
	asked.Hash, err = c.node.Logins.Hasher.Hash(c.ctx(), secret)
	if err != nil {
		return nil, err
	}
	var shown jsonbody.With
	err = c.update(func(tx *state.Tx) error {
		a := new(asked)
		if err := delegation.CreateApplicationCredential(tx, a, rules, c.caller.Roles); err != nil {
			return err
		}
		within := *c
		within.view = tx
		shown = applications.show(&within, a)
		return api.quota.Check(tx, a.UserID)
	})
	if err != nil {
		return nil, err
	}
	return &reply{status: http.StatusCreated, body: object{"application_credential": withMore{shown, object{"secret": secret}}}, secret: true}, nil
}
