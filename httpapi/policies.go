package httpapi

import (
	"math"
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type policyView struct {
	ID    string   `json:"id"`
	Type  string   `json:"type"`
	Blob  string   `json:"blob"`
	Links selfLink `json:"links"`
}

var policies = declare(collection[catalog.Policy]{
	member: "policy", plural: "policies", table: catalog.Policies,
	show: func(c *call, p *catalog.Policy) jsonbody.With {
		return jsonbody.With{Fields: policyView{p.ID, p.Type, p.Blob, c.link("/v3/policies/{}", p.ID)}, Extra: p.Extra}
	},
	filters: []filter[catalog.Policy]{textFilter("type", func(p *catalog.Policy) string { return p.Type }, nil)},
	fresh:   func(*call) *catalog.Policy { return &catalog.Policy{ID: state.NewID()} },
	read: func(_ *call, in *jsonbody.Object, old, p *catalog.Policy) {
		if old == nil {
			in.Require("blob", "type")
		}
		in.Text("type", &p.Type, 0, 255)
		in.Text("blob", &p.Blob, 0, math.MaxInt)
		in.Extra(&p.Extra)
	},
})

const attachmentsPath = "/v3/policies/{policy_id}/OS-ENDPOINT-POLICY"

func attachmentRoutes(place, path string) []route {
	rule := "_policy_association_for_" + place
	return association[catalog.Attachment]{
		path: attachmentsPath + path, rel: "OS-ENDPOINT-POLICY/" + place + "_policy_association",
		add: "create" + rule, check: "check" + rule, remove: "delete" + rule,
		table: catalog.Attachments, lenient: true,
		of: func(c *call) *catalog.Attachment {
			return &catalog.Attachment{
				PolicyID: c.params["policy_id"], EndpointID: c.params["endpoint_id"],
				ServiceID: c.params["service_id"], RegionID: c.params["region_id"],
			}
		},
		same:    func(stored, meant *catalog.Attachment) bool { return *stored == *meant },
		missing: func(*catalog.Attachment) error { return fault.NotFound.Errorf("Could not find policy association.") },
	}.routes()
}

func policyRoutes() []route {
	return slices.Concat(
		attachmentRoutes("endpoint", "/endpoints/{endpoint_id}"),
		attachmentRoutes("service", "/services/{service_id}"),
		attachmentRoutes("region_and_service", "/services/{service_id}/regions/{region_id}"),
		policies.routes(route{
			method: http.MethodGet, path: attachmentsPath + "/endpoints",
			rule: "identity:list_endpoints_for_policy", rel: "OS-ENDPOINT-POLICY/policy_endpoints", handle: listPolicyEndpoints,
		}, route{
			method: http.MethodGet, path: "/v3/endpoints/{endpoint_id}/OS-ENDPOINT-POLICY/policy",
			rule: "identity:get_policy_for_endpoint", rel: "OS-ENDPOINT-POLICY/endpoint_policy", handle: showEndpointPolicy,
		}),
	)
}

func listPolicyEndpoints(c *call) (*reply, error) {
	return endpoints.listOf(c, catalog.Endpoints.All(c.view), condition[catalog.Endpoint]{holds: func(e *catalog.Endpoint) bool {
		return slices.Contains(catalog.PolicyIDs(c.view, e), c.params["policy_id"])
	}})
}

func showEndpointPolicy(c *call) (*reply, error) {
	ids := catalog.PolicyIDs(c.view, endpoints.at(c))
	if len(ids) == 0 {
		return nil, fault.NotFound.Errorf("No policy is associated with endpoint %s.", c.params["endpoint_id"])
	}
	return policies.one(c, http.StatusOK, catalog.Policies.Find(c.view, ids[0])), nil
}
