package identityapi

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// UserPath is the path of one user.
const UserPath = "/v3/users/{user_id}"

type userView struct {
	ID                string                `json:"id"`
	Name              string                `json:"name"`
	DomainID          string                `json:"domain_id"`
	Enabled           bool                  `json:"enabled"`
	DefaultProjectID  string                `json:"default_project_id,omitempty"`
	PasswordExpiresAt jsonbody.ZonelessTime `json:"password_expires_at"`
	Options           identity.UserOptions  `json:"options"`
	Links             pipeline.SelfLink     `json:"links"`
}

// UserDomain returns the id of a user's domain, for a list's condition.
func UserDomain(u *identity.User) string { return u.DomainID }

// Users is the collection of users.
var Users = crud.Declare(crud.Collection[identity.User]{
	Member: "user", Plural: "users", Table: identity.Users,
	Current: func(c *pipeline.Call, u *identity.User) bool { return mayShow(c, u.Entry) },
	Show: func(c *pipeline.Call, u *identity.User) jsonbody.With {
		return jsonbody.With{Extra: u.ShownExtra(), Fields: userView{
			u.ID, u.Name, u.DomainID, IsEnabled(c, u), u.DefaultProjectID,
			jsonbody.ZonelessTime(u.Password.ExpiresAt), u.Options, c.Link("/v3/users/{}", u.ID),
		}}
	},
	Filters: []crud.Filter[identity.User]{
		crud.NameFilter(func(u *identity.User) string { return u.Name }, identity.UsersByName),
		crud.TextFilter("domain_id", UserDomain, identity.UsersByDomain),
		crud.BoolFilter("enabled", func(u *identity.User) bool { return u.Enabled }),
		{Key: "password_expires_at", Parse: parseExpiryFilter},
	},
	Confine: func(c *pipeline.Call) []crud.Condition[identity.User] {
		c.ConfineToOwnDomain()
		return append(crud.InOwnDomain(c, UserDomain, identity.UsersByDomain), federatedAsAsked(c)...)
	},
	Fresh: func(c *pipeline.Call) *identity.User { return identity.NewUser("", c.HomeDomain()) },
	Read:  readUser, Precompute: hashPassword, Save: saveUser, Detail: showFederated,
	Remove:    identity.DeleteUser,
	EchoExtra: true,
})

func (api *API) userRoutes() []pipeline.Route {
	r := Users.Routes()
	r.List = after(func(c *pipeline.Call) error { return consultForList(c, c.Node.Logins.Directories.ReadUserNamed) }, r.List)
	r.Get = after(func(c *pipeline.Call) error { u := Users.At(c); return u.CheckFresh(c.View, u.DomainID) }, r.Get)
	return r.All(
		pipeline.Route{Method: http.MethodPost, Path: UserPath + "/password", Rule: pipeline.Public, Action: "updated.user", Rel: "user_change_password", Handle: changePassword},
		pipeline.Route{Method: http.MethodGet, Path: UserPath + "/projects", Rule: "identity:list_user_projects", Rel: "user_projects", Handle: api.listUserProjects},
	)
}

// orderings holds, for each operator, the results of a comparison that pass it.
var orderings = map[string][]int{"lt": {-1}, "lte": {-1, 0}, "eq": {0}, "neq": {-1, 1}, "gte": {0, 1}, "gt": {1}}

// parseExpiryFilter reads a time, or an operator, a colon and a time.
func parseExpiryFilter(_, value string) (crud.Condition[identity.User], error) {
	passing := orderings["eq"]
	if operator, rest, _ := strings.Cut(value, ":"); orderings[operator] != nil {
		passing, value = orderings[operator], rest
	}
	limit, ok := jsonbody.ParseTime(value)
	if !ok {
		return crud.Condition[identity.User]{}, fault.Invalid.Errorf(
			"Invalid input for query parameter 'password_expires_at': it must be an ISO 8601 time, alone or after lt:, lte:, eq:, neq:, gte: or gt:.")
	}
	return crud.Condition[identity.User]{Holds: func(u *identity.User) bool {
		return u.Password.ExpiresAt != 0 && slices.Contains(passing, cmp.Compare(u.Password.ExpiresAt, limit.UnixMicro()))
	}}, nil
}

func readUser(c *pipeline.Call, in *jsonbody.Object, old, u *identity.User) {
	if old == nil {
		in.Require("name")
	}
	in.Name("name", &u.Name, identity.MaxUserNameLength)
	readDomainID(in, &u.DomainID)
	in.Bool("enabled", &u.Enabled)
	if u.Enabled && (old == nil || in.Has("enabled")) {
		c.Node.Logins.Compliance.Enable(u, c.Node.DB.Now())
	}
	in.Ignore("default_project_id")
	if string(in.Raw("default_project_id")) == `""` {
		u.DefaultProjectID = ""
	} else {
		in.ID("default_project_id", &u.DefaultProjectID)
	}
	readUserOptions(in.Object("options"), &u.Options)
	readFederated(in, u.ID)
	extra := u.Extra
	in.Extra(&extra)
	u.SetExtra(extra)
	in.Note("description", new(*string)) // which is kept as an extra attribute
}

const maxMFARulesSize = 8 << 10

func readUserOptions(in *jsonbody.Object, o *identity.UserOptions) {
	in.Option("ignore_change_password_upon_first_use", &o.IgnoreFirstUse)
	in.Option("ignore_password_expiry", &o.IgnoreExpiry)
	in.Option("ignore_lockout_failure_attempts", &o.IgnoreLockout)
	in.Option("ignore_user_inactivity", &o.IgnoreInactivity)
	in.Option("lock_password", &o.LockPassword)
	in.Option("multi_factor_auth_enabled", &o.MFAEnabled)
	const rules = "multi_factor_auth_rules"
	in.Ignore(rules)
	if in.Has(rules) {
		o.MFARules = nil
		if len(in.Raw(rules)) > maxMFARulesSize {
			in.Fail(rules, "must not be longer than %d bytes", maxMFARulesSize)
		} else if !in.IsNull(rules) {
			in.Decode(rules, &o.MFARules, "a list of lists of method names")
		}
	}
	for _, rule := range o.MFARules {
		if len(rule) == 0 {
			in.Fail(rules, "must not hold an empty rule")
		}
	}
	in.Closed()
}

// hashPassword hashes the password that an administrator sets. Null or the empty
// string leaves the user without one.
func hashPassword(c *pipeline.Call, in *jsonbody.Object) (func(*identity.User) error, error) {
	var secret string
	if !in.IsNull("password") {
		sent := in.Text("password", &secret, 0, password.MaxLength)
		if !sent {
			return nil, in.Err()
		}
	}
	var hash password.Hash
	if secret != "" {
		err := c.Node.Logins.Compliance.CheckPattern(secret)
		if err != nil {
			return nil, err
		}
		hash, err = c.Node.Logins.Hasher.Hash(c.Context(), secret)
		if err != nil {
			return nil, err
		}
	}
	return func(u *identity.User) error {
		c.Node.Logins.Compliance.SetPassword(u, hash, false, c.Node.DB.Now())
		return nil
	}, nil
}

func changePassword(c *pipeline.Call) (*pipeline.Reply, error) {
	var original, next string
	in := c.Member("user")
	in.Require("original_password", "password")
	in.Text("original_password", &original, 0, password.MaxLength)
	in.Text("password", &next, 1, password.MaxLength)
	in.Closed()
	if in.Err() != nil {
		return nil, in.Err()
	}
	return pipeline.Done(c.ChangePassword(c.Params["user_id"], original, next))
}

func (api *API) listUserProjects(c *pipeline.Call) (*pipeline.Reply, error) {
	return api.projects.ListOf(c, slices.Values(assignment.Reachable(c.View, c.Params["user_id"], format.Project)))
}

// IsEnabled reports whether a user is shown as enabled, which an idle user is not.
func IsEnabled(c *pipeline.Call, u *identity.User) bool {
	return c.Node.Logins.Compliance.ShowsEnabled(u, c.Node.DB.Now())
}

// readDomainID reads the domain of a user or a group. Null means the default.
func readDomainID(in *jsonbody.Object, id *string) {
	in.Ignore("domain_id")
	if !in.IsNull("domain_id") {
		in.ID("domain_id", id)
	}
}
