package roleapi

import (
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
)

const impliesPath = "/v3/roles/{prior_role_id}/implies"

var implications = crud.Association[assignment.Implication]{
	Path: impliesPath + "/{implied_role_id}", Rel: "implied_role",
	Add: "create_implied_role", Check: "get_implied_role", Remove: "delete_implied_role", MissingFirst: true,
	Table: assignment.Implications, Put: assignment.Imply, Once: true,
	Of: func(c *pipeline.Call) *assignment.Implication {
		return &assignment.Implication{PriorID: c.Params["prior_role_id"], ImpliedID: c.Params["implied_role_id"]}
	},
	Missing: func(i *assignment.Implication) error {
		return fault.NotFound.Errorf("%s does not imply %s.", i.PriorID, i.ImpliedID)
	},
	Show: func(c *pipeline.Call, i *assignment.Implication) any {
		return pipeline.Object{"role_inference": inference[briefRole]{brief(c, i.PriorID), brief(c, i.ImpliedID)}, "links": c.Here()}
	},
}

func inferenceRoutes() []pipeline.Route {
	all := implications.Routes()
	for i := range all {
		if all[i].Method == http.MethodPut {
			all[i].Handle = createImplication
		}
	}
	return append(all,
		pipeline.Route{Method: http.MethodHead, Path: implications.Path, Rule: "identity:check_implied_role", MissingFirst: true, Handle: checkImplication},
		pipeline.Route{Method: http.MethodGet, Path: impliesPath, Rule: "identity:list_implied_roles", Rel: "implied_roles", MissingFirst: true, Handle: listImplied},
		pipeline.Route{Method: http.MethodGet, Path: "/v3/role_inferences", Rule: "identity:list_role_inference_rules", Rel: "role_inferences", Handle: listInferences},
	)
}

type briefRole struct {
	ID    string            `json:"id"`
	Name  string            `json:"name"`
	Links pipeline.SelfLink `json:"links"`
}

type inference[T any] struct {
	Prior   briefRole `json:"prior_role"`
	Implies T         `json:"implies"`
}

func brief(c *pipeline.Call, id string) briefRole {
	return briefRole{id, assignment.Roles.Find(c.View, id).Name, c.Link("/v3/roles/{}", id)}
}

func inferenceOf(c *pipeline.Call, priorID string) inference[[]briefRole] {
	implied := []briefRole{}
	for i := range assignment.ImplicationsByPrior.All(c.View, priorID) {
		implied = append(implied, brief(c, i.ImpliedID))
	}
	return inference[[]briefRole]{brief(c, priorID), implied}
}

func createImplication(c *pipeline.Call) (*pipeline.Reply, error) {
	if _, err := implications.Create(c); err != nil {
		return nil, err
	}
	return pipeline.Created(implications.Show(c, implications.Of(c)))
}

// checkImplication takes the rule of the GET too, as Keystone does.
func checkImplication(c *pipeline.Call) (*pipeline.Reply, error) {
	if err := c.Enforce("identity:"+implications.Check, &c.Target); err != nil {
		return nil, err
	}
	_, err := implications.Find(c, c.View)
	return pipeline.Done(err)
}

func listImplied(c *pipeline.Call) (*pipeline.Reply, error) {
	return pipeline.OK(pipeline.Object{"role_inference": inferenceOf(c, c.Params["prior_role_id"]), "links": c.Here()})
}

func listInferences(c *pipeline.Call) (*pipeline.Reply, error) {
	page := &crud.Page{Items: func(yield func(any) bool) {
		last := ""
		for i := range assignment.Implications.All(c.View) {
			if i.PriorID != last && !yield(inferenceOf(c, i.PriorID)) {
				return
			}
			last = i.PriorID
		}
	}}
	return pipeline.OK(page.Body("role_inferences", nil))
}
