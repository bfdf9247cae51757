package httpapi

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const userPath = "/v3/users/{user_id}"

type userView struct {
	ID                string                `json:"id"`
	Name              string                `json:"name"`
	DomainID          string                `json:"domain_id"`
	Enabled           bool                  `json:"enabled"`
	DefaultProjectID  string                `json:"default_project_id,omitempty"`
	PasswordExpiresAt jsonbody.ZonelessTime `json:"password_expires_at"`
	Options           identity.UserOptions  `json:"options"`
	Links             selfLink              `json:"links"`
}

func userDomain(u *identity.User) string { return u.DomainID }

var users = declare(collection[identity.User]{
	member: "user", plural: "users", table: identity.Users,
	current: func(c *call, u *identity.User) bool { return mayShow(c, u.Entry) },
	show: func(c *call, u *identity.User) jsonbody.With {
		return jsonbody.With{Extra: u.ShownExtra(), Fields: userView{
			u.ID, u.Name, u.DomainID, isEnabled(c, u), u.DefaultProjectID,
			jsonbody.ZonelessTime(u.Password.ExpiresAt), u.Options, c.link("/v3/users/{}", u.ID),
		}}
	},
	filters: []filter[identity.User]{
		nameFilter(func(u *identity.User) string { return u.Name }, identity.UsersByName),
		textFilter("domain_id", userDomain, identity.UsersByDomain),
		boolFilter("enabled", func(u *identity.User) bool { return u.Enabled }),
		{"password_expires_at", parseExpiryFilter},
	},
	confine: func(c *call) []condition[identity.User] {
		c.confineToOwnDomain()
		return append(inOwnDomain(c, userDomain, identity.UsersByDomain), linkedAsAsked(c)...)
	},
	fresh: func(c *call) *identity.User { return identity.NewUser("", c.homeDomain()) },
	read:  readUser, precompute: hashPassword, save: saveUser, detail: showLinks,
	remove:    identity.DeleteUser,
	echoExtra: true,
})

func (api *identityAPI) userRoutes() []route {
	r := users.crud()
	r.list = after(func(c *call) error { return consultForList(c, c.node.Logins.Directories.ReadUserNamed) }, r.list)
	r.get = after(func(c *call) error { u := users.at(c); return u.CheckFresh(c.view, u.DomainID) }, r.get)
	return r.all(
		route{method: http.MethodPost, path: userPath + "/password", rule: public, action: "updated.user", rel: "user_change_password", handle: changePassword},
		route{method: http.MethodGet, path: userPath + "/projects", rule: "identity:list_user_projects", rel: "user_projects", handle: api.listUserProjects},
	)
}

// orderings holds, for each operator, the results of a comparison that pass it.
var orderings = map[string][]int{"lt": {-1}, "lte": {-1, 0}, "eq": {0}, "neq": {-1, 1}, "gte": {0, 1}, "gt": {1}}

// parseExpiryFilter reads a time, or an operator, a colon and a time.
func parseExpiryFilter(_, value string) (condition[identity.User], error) {
	passing := orderings["eq"]
	if operator, rest, _ := strings.Cut(value, ":"); orderings[operator] != nil {
		passing, value = orderings[operator], rest
	}
	limit, ok := jsonbody.ParseTime(value)
	if !ok {
		return condition[identity.User]{}, fault.Invalid.Errorf(
			"Invalid input for query parameter 'password_expires_at': it must be an ISO 8601 time, alone or after lt:, lte:, eq:, neq:, gte: or gt:.")
	}
	return condition[identity.User]{holds: func(u *identity.User) bool {
		return u.Password.ExpiresAt != 0 && slices.Contains(passing, cmp.Compare(u.Password.ExpiresAt, limit.UnixMicro()))
	}}, nil
}

func readUser(c *call, in *jsonbody.Object, old, u *identity.User) {
	if old == nil {
		in.Require("name")
	}
	in.Name("name", &u.Name, identity.MaxUserNameLength)
	readDomainID(in, &u.DomainID)
	in.Bool("enabled", &u.Enabled)
	if u.Enabled && (old == nil || in.Has("enabled")) {
		c.node.Logins.Compliance.Enable(u, c.node.DB.Now())
	}
	in.Ignore("default_project_id")
	if string(in.Raw("default_project_id")) == `""` {
		u.DefaultProjectID = ""
	} else {
		in.ID("default_project_id", &u.DefaultProjectID)
	}
	readUserOptions(in.Object("options"), &u.Options)
	readLinks(in, u.ID)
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
func hashPassword(c *call, in *jsonbody.Object) (func(*identity.User) error, error) {
	var secret string
	if !in.IsNull("password") {
		sent := in.Text("password", &secret, 0, password.MaxLength)
		if !sent {
			return nil, in.Err()
		}
	}
	var hash password.Hash
	if secret != "" {
		err := c.node.Logins.Compliance.CheckPattern(secret)
		if err != nil {
			return nil, err
		}
		hash, err = c.node.Logins.Hasher.Hash(c.ctx(), secret)
		if err != nil {
			return nil, err
		}
	}
	return func(u *identity.User) error {
		c.node.Logins.Compliance.SetPassword(u, hash, false, c.node.DB.Now())
		return nil
	}, nil
}

func changePassword(c *call) (*reply, error) {
	var original, next string
	in := c.member("user")
	in.Require("original_password", "password")
	in.Text("original_password", &original, 0, password.MaxLength)
	in.Text("password", &next, 1, password.MaxLength)
	in.Closed()
	if in.Err() != nil {
		return nil, in.Err()
	}
	return done(c.changePassword(c.params["user_id"], original, next))
}

func (api *identityAPI) listUserProjects(c *call) (*reply, error) {
	return api.projects.listOf(c, slices.Values(assignment.Reachable(c.view, c.params["user_id"], format.Project)))
}

// isEnabled reports whether a user is shown as enabled, which an idle user is not.
func isEnabled(c *call, u *identity.User) bool {
	return c.node.Logins.Compliance.ShowsEnabled(u, c.node.DB.Now())
}

// readDomainID reads the domain of a user or a group. Null means the default.
func readDomainID(in *jsonbody.Object, id *string) {
	in.Ignore("domain_id")
	if !in.IsNull("domain_id") {
		in.ID("domain_id", id)
	}
}
