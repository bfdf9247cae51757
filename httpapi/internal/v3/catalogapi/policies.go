package catalogapi

import (
	"math"
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type policyView struct {
	ID    string            `json:"id"`
	Type  string            `json:"type"`
	Blob  string            `json:"blob"`
	Links pipeline.SelfLink `json:"links"`
}

var policies = crud.Declare(crud.Collection[catalog.Policy]{
	Member: "policy", Plural: "policies", Table: catalog.Policies,
	Show: func(c *pipeline.Call, p *catalog.Policy) jsonbody.With {
		return jsonbody.With{Fields: policyView{p.ID, p.Type, p.Blob, c.Link("/v3/policies/{}", p.ID)}, Extra: p.Extra}
	},
	Filters: []crud.Filter[catalog.Policy]{crud.TextFilter("type", func(p *catalog.Policy) string { return p.Type }, nil)},
	Fresh:   func(*pipeline.Call) *catalog.Policy { return &catalog.Policy{ID: state.NewID()} },
	Read: func(_ *pipeline.Call, in *jsonbody.Object, old, p *catalog.Policy) {
		if old == nil {
			in.Require("blob", "type")
		}
		in.Text("type", &p.Type, 0, 255)
		in.Text("blob", &p.Blob, 0, math.MaxInt)
		in.Extra(&p.Extra)
	},
})

const attachmentsPath = "/v3/policies/{policy_id}/OS-ENDPOINT-POLICY"

func attachmentRoutes(place, path string) []pipeline.Route {
	rule := "_policy_association_for_" + place
	return crud.Association[catalog.Attachment]{
		Path: attachmentsPath + path, Rel: "OS-ENDPOINT-POLICY/" + place + "_policy_association",
		Add: "create" + rule, Check: "check" + rule, Remove: "delete" + rule,
		Table: catalog.Attachments, Lenient: true,
		Of: func(c *pipeline.Call) *catalog.Attachment {
			return &catalog.Attachment{
				PolicyID: c.Params["policy_id"], EndpointID: c.Params["endpoint_id"],
				ServiceID: c.Params["service_id"], RegionID: c.Params["region_id"],
			}
		},
		Same:    func(stored, meant *catalog.Attachment) bool { return *stored == *meant },
		Missing: func(*catalog.Attachment) error { return fault.NotFound.Errorf("Could not find policy association.") },
	}.Routes()
}

func policyRoutes() []pipeline.Route {
	return slices.Concat(
		attachmentRoutes("endpoint", "/endpoints/{endpoint_id}"),
		attachmentRoutes("service", "/services/{service_id}"),
		attachmentRoutes("region_and_service", "/services/{service_id}/regions/{region_id}"),
		policies.AllRoutes(pipeline.Route{
			Method: http.MethodGet, Path: attachmentsPath + "/endpoints",
			Rule: "identity:list_endpoints_for_policy", Rel: "OS-ENDPOINT-POLICY/policy_endpoints", Handle: listPolicyEndpoints,
		}, pipeline.Route{
			Method: http.MethodGet, Path: "/v3/endpoints/{endpoint_id}/OS-ENDPOINT-POLICY/policy",
			Rule: "identity:get_policy_for_endpoint", Rel: "OS-ENDPOINT-POLICY/endpoint_policy", Handle: showEndpointPolicy,
		}),
	)
}

func listPolicyEndpoints(c *pipeline.Call) (*pipeline.Reply, error) {
	return Endpoints.ListOf(c, catalog.Endpoints.All(c.View), crud.Condition[catalog.Endpoint]{Holds: func(e *catalog.Endpoint) bool {
		return slices.Contains(catalog.PolicyIDs(c.View, e), c.Params["policy_id"])
	}})
}

func showEndpointPolicy(c *pipeline.Call) (*pipeline.Reply, error) {
	ids := catalog.PolicyIDs(c.View, Endpoints.At(c))
	if len(ids) == 0 {
		return nil, fault.NotFound.Errorf("No policy is associated with endpoint %s.", c.Params["endpoint_id"])
	}
	return policies.One(c, http.StatusOK, catalog.Policies.Find(c.View, ids[0])), nil
}
