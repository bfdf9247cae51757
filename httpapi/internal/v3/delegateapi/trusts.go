package delegateapi

import (
	"math"
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/roleapi"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const trustPath = "/v3/OS-TRUST/trusts/{trust_id}"

type trustView struct {
	ID            string            `json:"id"`
	TrustorID     string            `json:"trustor_user_id"`
	TrusteeID     string            `json:"trustee_user_id"`
	ProjectID     jsonbody.OrNull   `json:"project_id"`
	Impersonation bool              `json:"impersonation"`
	ExpiresAt     jsonbody.Time     `json:"expires_at"`
	DeletedAt     jsonbody.Time     `json:"deleted_at"`
	RemainingUses *int64            `json:"remaining_uses"`
	ParentID      jsonbody.OrNull   `json:"redelegated_trust_id"`
	Depth         int64             `json:"redelegation_count"`
	Links         pipeline.SelfLink `json:"links"`
}

func viewTrust(c *pipeline.Call, t *delegation.Trust) trustView {
	return trustView{
		t.ID, t.UserID, t.TrusteeID, jsonbody.OrNull(t.ProjectID), t.Impersonation, jsonbody.Time(t.ExpiresAt), 0,
		t.RemainingUses, jsonbody.OrNull(t.ParentID), t.Depth, c.Link(trustPath, t.ID),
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

var trusts = crud.Declare(crud.Collection[delegation.Trust]{
	Member: "trust", Plural: "trusts", Extension: "OS-TRUST", Table: delegation.Trusts,
	Current: func(c *pipeline.Call, t *delegation.Trust) bool { return t.Usable(c.Node.DB.Now().UnixMicro()) },
	Show: func(c *pipeline.Call, t *delegation.Trust) jsonbody.With {
		return jsonbody.With{Fields: viewTrust(c, t), Extra: t.Extra}
	},
	Facts: func(c *pipeline.Call, t *delegation.Trust) any {
		facts := trustFacts{trustView: viewTrust(c, t), Roles: []lentRole{}}
		for _, id := range t.RoleIDs {
			facts.Roles = append(facts.Roles, lentRole{id})
		}
		return jsonbody.With{Fields: facts, Extra: t.Extra}
	},
	Confine: confineTrusts,
	Fresh: func(*pipeline.Call) *delegation.Trust {
		return &delegation.Trust{Delegation: delegation.Delegation{ID: state.NewID()}}
	},
	Read: readTrust,
})

func (api *API) trustRoutes() []pipeline.Route {
	r := trusts.Routes()
	r.Create = pipeline.Prepared(r.Create, trusts.ReadNew, api.createTrust)
	r.Get.Handle = func(c *pipeline.Call) (*pipeline.Reply, error) { return pipeline.OK(showTrust(c, trusts.At(c))) }
	r.Remove.BuildTarget = keepWithinOwnTrust
	ofOne := []pipeline.Route{
		r.Get, r.Remove,
		{Method: http.MethodGet, Path: trustPath + "/roles", Rule: "identity:list_roles_for_trust", Rel: "OS-TRUST/trust_roles", Handle: listTrustRoles},
		{Method: http.MethodGet, Path: trustPath + "/roles/{role_id}", Rule: "identity:get_role_for_trust", Rel: "OS-TRUST/trust_role", Handle: showTrustRole},
	}
	for i := range ofOne {
		ofOne[i].MissingFirst, ofOne[i].MissingLater = true, []string{"role_id"}
	}
	// A trust's token may redelegate, and Heat deletes a trust with its own token.
	return pipeline.Allowing(pipeline.ViaTrust, ofOne, []pipeline.Route{r.List, r.Create})
}

// keepWithinOwnTrust keeps an impersonating trustee from the trustor's other trusts,
// unless its roles would let it delete anyone's.
func keepWithinOwnTrust(c *pipeline.Call) error {
	if d := c.Caller.Delegation; d != nil && !trusts.At(c).DescendsFrom(c.View, d.Trust.ID) {
		return c.Enforce(c.Rule, &pipeline.Target{})
	}
	return nil
}

// confineTrusts picks the rule by the filter, and holds the list to what that rule saw.
func confineTrusts(c *pipeline.Call) (confined []crud.Condition[delegation.Trust]) {
	trustorID, trusteeID := c.Query.Get("trustor_user_id"), c.Query.Get("trustee_user_id")
	if trusteeID != "" {
		c.Rule, confined = "identity:list_trusts_for_trustee", append(confined, crud.Equals(trustee, delegation.TrustsByTrustee, trusteeID))
	}
	if trustorID != "" {
		c.Rule, confined = "identity:list_trusts_for_trustor", append(confined, crud.Equals(trustor, delegation.TrustsByTrustor, trustorID))
	}
	c.Target.Set("trust", pipeline.Object{"trustor_user_id": jsonbody.OrNull(trustorID), "trustee_user_id": jsonbody.OrNull(trusteeID)})
	return confined
}

func readTrust(c *pipeline.Call, in *jsonbody.Object, _, t *delegation.Trust) {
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

func (api *API) createTrust(c *pipeline.Call, d crud.Draft[delegation.Trust]) (*pipeline.Reply, error) {
	if d.Record.UserID != c.Caller.User.ID { // whatever the policy says
		return nil, fault.Refused("create a trust on behalf of another user")
	}
	var err error
	d.Record.RoleIDs, err = readRoles(c, d.Body)
	if err != nil {
		return nil, err
	}
	if c.Caller.Delegation != nil {
		d.Record.ParentID = c.Caller.Delegation.Trust.ID
	}
	var t *delegation.Trust
	err = c.Update(func(tx *state.Tx) error {
		t = new(*d.Record)
		return delegation.CreateTrust(tx, t, readPassing(d.Body), int64(api.maxRedelegations))
	})
	if err != nil {
		return nil, err
	}
	return pipeline.Created(showTrust(c, t))
}

func showTrust(c *pipeline.Call, t *delegation.Trust) pipeline.Object {
	more := pipeline.Object{"roles": showRoles(c, t.RoleIDs), "roles_links": pipeline.PageLinks{Self: c.URL(trustPath+"/roles", t.ID)}}
	return pipeline.Object{"trust": pipeline.WithMore{Record: trusts.Show(c, t), More: more}}
}

func listTrustRoles(c *pipeline.Call) (*pipeline.Reply, error) {
	return roleapi.Roles.ListOf(c, slices.Values(rolesOf(c, trusts.At(c).RoleIDs)))
}

func showTrustRole(c *pipeline.Call) (*pipeline.Reply, error) {
	return showRoleAmong(c, trusts.At(c).RoleIDs)
}
