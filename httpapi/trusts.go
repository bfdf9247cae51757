package httpapi

import (
	"math"
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const trustPath = "/v3/OS-TRUST/trusts/{trust_id}"

type trustView struct {
	ID            string          `json:"id"`
	TrustorID     string          `json:"trustor_user_id"`
	TrusteeID     string          `json:"trustee_user_id"`
	ProjectID     jsonbody.OrNull `json:"project_id"`
	Impersonation bool            `json:"impersonation"`
	ExpiresAt     jsonbody.Time   `json:"expires_at"`
	DeletedAt     jsonbody.Time   `json:"deleted_at"`
	RemainingUses *int64          `json:"remaining_uses"`
	ParentID      jsonbody.OrNull `json:"redelegated_trust_id"`
	Depth         int64           `json:"redelegation_count"`
	Links         selfLink        `json:"links"`
}

func viewTrust(c *call, t *delegation.Trust) trustView {
	return trustView{
		t.ID, t.UserID, t.TrusteeID, jsonbody.OrNull(t.ProjectID), t.Impersonation, jsonbody.Time(t.ExpiresAt), 0,
		t.RemainingUses, jsonbody.OrNull(t.ParentID), t.Depth, c.link(trustPath, t.ID),
	}
}

// trustFacts is a trust as a rule sees it.
type trustFacts struct {
	trustView
	Roles []lentRole `json:"roles"`
}

type lentRole struct {
	ID string `json:"id"`
}

func trustor(t *delegation.Trust) string { return t.UserID }
func trustee(t *delegation.Trust) string { return t.TrusteeID }

var trusts = declare(collection[delegation.Trust]{
	member: "trust", plural: "trusts", extension: "OS-TRUST", table: delegation.Trusts,
	current: func(c *call, t *delegation.Trust) bool { return t.Usable(c.node.DB.Now().UnixMicro()) },
	show: func(c *call, t *delegation.Trust) jsonbody.With {
		return jsonbody.With{Fields: viewTrust(c, t), Extra: t.Extra}
	},
	facts: func(c *call, t *delegation.Trust) any {
		facts := trustFacts{trustView: viewTrust(c, t), Roles: []lentRole{}}
		for _, id := range t.RoleIDs {
			facts.Roles = append(facts.Roles, lentRole{id})
		}
		return jsonbody.With{Fields: facts, Extra: t.Extra}
	},
	confine: confineTrusts,
	fresh: func(*call) *delegation.Trust {
		return &delegation.Trust{Delegation: delegation.Delegation{ID: state.NewID()}}
	},
	read: readTrust,
})

func (api *delegateAPI) trustRoutes() []route {
	r := trusts.crud()
	r.create = prepared(r.create, trusts.readNew, api.createTrust)
	r.get.handle = func(c *call) (*reply, error) { return ok(showTrust(c, trusts.at(c))) }
	r.remove.buildTarget = keepWithinOwnTrust
	ofOne := []route{
		r.get, r.remove,
		{method: http.MethodGet, path: trustPath + "/roles", rule: "identity:list_roles_for_trust", rel: "OS-TRUST/trust_roles", handle: listTrustRoles},
		{method: http.MethodGet, path: trustPath + "/roles/{role_id}", rule: "identity:get_role_for_trust", rel: "OS-TRUST/trust_role", handle: showTrustRole},
	}
	for i := range ofOne {
		ofOne[i].missingFirst, ofOne[i].missingLater = true, []string{"role_id"}
	}
	// A trust's token may redelegate, and Heat deletes a trust with its own token.
	return allowing(viaTrust, ofOne, []route{r.list, r.create})
}

// keepWithinOwnTrust keeps an impersonating trustee from the trustor's other trusts,
// unless its roles would let it delete anyone's.
func keepWithinOwnTrust(c *call) error {
	if d := c.caller.Delegation; d != nil && !trusts.at(c).DescendsFrom(c.view, d.Trust.ID) {
		return c.enforce(c.rule, &target{})
	}
	return nil
}

// confineTrusts picks the rule by the filter, and holds the list to what that rule saw.
func confineTrusts(c *call) (confined []condition[delegation.Trust]) {
	trustorID, trusteeID := c.query.Get("trustor_user_id"), c.query.Get("trustee_user_id")
	if trusteeID != "" {
		c.rule, confined = "identity:list_trusts_for_trustee", append(confined, equals(trustee, delegation.TrustsByTrustee, trusteeID))
	}
	if trustorID != "" {
		c.rule, confined = "identity:list_trusts_for_trustor", append(confined, equals(trustor, delegation.TrustsByTrustor, trustorID))
	}
	c.target.set("trust", object{"trustor_user_id": jsonbody.OrNull(trustorID), "trustee_user_id": jsonbody.OrNull(trusteeID)})
	return confined
}

func readTrust(c *call, in *jsonbody.Object, _, t *delegation.Trust) {
	in.Require("trustor_user_id", "trustee_user_id")
	in.Text("trustor_user_id", &t.UserID, 1, 255)
	in.Text("trustee_user_id", &t.TrusteeID, 1, 255)
	in.ID("project_id", &t.ProjectID)
	in.Bool("impersonation", &t.Impersonation)
	readExpiry(c, in, &t.ExpiresAt)
	t.RemainingUses = readCount(in, "remaining_uses", 1)
	readPassing(in)
	readRoleRefs(in)
	in.Ignore("redelegated_trust_id", "deleted_at", "roles_links")
	in.Extra(&t.Extra)
}

// readCount reads a number that may be null or absent.
func readCount(in *jsonbody.Object, key string, least int64) *int64 {
	in.Ignore(key)
	if in.IsNull(key) {
		return nil
	}
	var n int64
	sent := in.Int(key, &n, least, math.MaxInt32)
	if !sent {
		return nil
	}
	return &n
}

func readPassing(in *jsonbody.Object) delegation.Passing {
	var allowed *bool
	in.Option("allow_redelegation", &allowed)
	return delegation.Passing{Allowed: allowed != nil && *allowed, Depth: readCount(in, "redelegation_count", 0)}
}

func (api *delegateAPI) createTrust(c *call, d draft[delegation.Trust]) (*reply, error) {
	if d.record.UserID != c.caller.User.ID { // whatever the policy says
		return nil, fault.Refused("create a trust on behalf of another user")
	}
	var err error
	d.record.RoleIDs, err = readRoles(c, d.in)
	if err != nil {
		return nil, err
	}
	if c.caller.Delegation != nil {
		d.record.ParentID = c.caller.Delegation.Trust.ID
	}
	var t *delegation.Trust
	err = c.update(func(tx *state.Tx) error {
		t = new(*d.record)
		if err := delegation.CreateTrust(tx, t, readPassing(d.in), int64(api.maxRedelegations)); err != nil {
			return err
		}
		return api.quota.Check(tx, t.UserID)
	})
	if err != nil {
		return nil, err
	}
	return created(showTrust(c, t))
}

func showTrust(c *call, t *delegation.Trust) object {
	more := object{"roles": showRoles(c, t.RoleIDs), "roles_links": pageLinks{Self: c.url(trustPath+"/roles", t.ID)}}
	return object{"trust": withMore{trusts.show(c, t), more}}
}

func listTrustRoles(c *call) (*reply, error) {
	return roles.listOf(c, slices.Values(rolesOf(c, trusts.at(c).RoleIDs)))
}

func showTrustRole(c *call) (*reply, error) { return showRoleAmong(c, trusts.at(c).RoleIDs) }
