package httpapi

import (
	"net/http"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
)

const impliesPath = "/v3/roles/{prior_role_id}/implies"

var implications = association[assignment.Implication]{
	path: impliesPath + "/{implied_role_id}", rel: "implied_role",
	add: "create_implied_role", check: "get_implied_role", remove: "delete_implied_role", missingFirst: true,
	table: assignment.Implications, put: assignment.Imply, once: true,
	of: func(c *call) *assignment.Implication {
		return &assignment.Implication{PriorID: c.params["prior_role_id"], ImpliedID: c.params["implied_role_id"]}
	},
	missing: func(i *assignment.Implication) error {
		return fault.NotFound.Errorf("%s does not imply %s.", i.PriorID, i.ImpliedID)
	},
	show: func(c *call, i *assignment.Implication) any {
		return object{"role_inference": inference[briefRole]{brief(c, i.PriorID), brief(c, i.ImpliedID)}, "links": c.here()}
	},
}

func inferenceRoutes() []route {
	all := implications.routes()
	for i := range all {
		if all[i].method == http.MethodPut {
			all[i].handle = createImplication
		}
	}
	return append(all,
		route{method: http.MethodHead, path: implications.path, rule: "identity:check_implied_role", missingFirst: true, handle: checkImplication},
		route{method: http.MethodGet, path: impliesPath, rule: "identity:list_implied_roles", rel: "implied_roles", missingFirst: true, handle: listImplied},
		route{method: http.MethodGet, path: "/v3/role_inferences", rule: "identity:list_role_inference_rules", rel: "role_inferences", handle: listInferences},
	)
}

type briefRole struct {
	ID    string   `json:"id"`
	Name  string   `json:"name"`
	Links selfLink `json:"links"`
}

type inference[T any] struct {
	Prior   briefRole `json:"prior_role"`
	Implies T         `json:"implies"`
}

func brief(c *call, id string) briefRole {
	return briefRole{id, assignment.Roles.Find(c.view, id).Name, c.link("/v3/roles/{}", id)}
}

func inferenceOf(c *call, priorID string) inference[[]briefRole] {
	implied := []briefRole{}
	for i := range assignment.ImplicationsByPrior.All(c.view, priorID) {
		implied = append(implied, brief(c, i.ImpliedID))
	}
	return inference[[]briefRole]{brief(c, priorID), implied}
}

func createImplication(c *call) (*reply, error) {
	if _, err := implications.create(c); err != nil {
		return nil, err
	}
	return created(implications.show(c, implications.of(c)))
}

// checkImplication takes the rule of the GET too, as Keystone does.
func checkImplication(c *call) (*reply, error) {
	if err := c.enforce("identity:"+implications.check, &c.target); err != nil {
		return nil, err
	}
	_, err := implications.find(c, c.view)
	return done(err)
}

func listImplied(c *call) (*reply, error) {
	return ok(object{"role_inference": inferenceOf(c, c.params["prior_role_id"]), "links": c.here()})
}

func listInferences(c *call) (*reply, error) {
	all, last := []inference[[]briefRole]{}, ""
	for i := range assignment.Implications.All(c.view) {
		if i.PriorID != last {
			all, last = append(all, inferenceOf(c, i.PriorID)), i.PriorID
		}
	}
	return ok(object{"role_inferences": all})
}
