package httpapi

import (
	"cmp"
	"net/http"
	"strings"
)

const (
	jsonHomeType = "application/json-home"
	relationRoot = "https://docs.openstack.org/api/openstack-identity/3/"
)

type homeResource struct {
	Href     string            `json:"href,omitempty"`
	Template string            `json:"href-template,omitempty"`
	Vars     map[string]string `json:"href-vars,omitempty"`
	Hints    *homeHints        `json:"hints,omitempty"`
}

type homeHints struct {
	Status string `json:"status"`
}

// parameterRelations holds the parameters whose relation is not just their name.
var parameterRelations = map[string]string{
	"prior_role_id":     "role_id",
	"implied_role_id":   "role_id",
	"value":             "tag_value",
	"group":             "config_group",
	"option":            "config_option",
	"trust_id":          "OS-TRUST/trust_id",
	"consumer_id":       "OS-OAUTH1/consumer_id",
	"request_token_id":  "OS-OAUTH1/request_token_id",
	"access_token_id":   "OS-OAUTH1/access_token_id",
	"idp_id":            osFederation + "/idp_id",
	"protocol_id":       osFederation + "/protocol_id",
	"mapping_id":        osFederation + "/mapping_id",
	"sp_id":             osFederation + "/sp_id",
	"endpoint_group_id": "OS-EP-FILTER/endpoint_group_id",
}

// relation returns the URI for a name, or for an extension, a slash and a name.
func relation(kind, name string) string {
	if extension, name, ok := strings.Cut(name, "/"); ok {
		return relationRoot + "ext/" + extension + "/1.0/" + kind + "/" + name
	}
	return relationRoot + kind + "/" + name
}

// jsonHome describes the route table, with paths relative to root.
func jsonHome(c *call, root string) *reply {
	resources := map[string]homeResource{}
	for _, r := range c.routes {
		if r.rel == "" {
			continue
		}
		entry := homeResource{Vars: map[string]string{}}
		for segment := range strings.SplitSeq(r.path, "/") {
			if name, ok := parameter(segment); ok {
				entry.Vars[name] = relation("param", cmp.Or(parameterRelations[name], name))
			}
		}
		if path := strings.TrimPrefix(r.path, root); len(entry.Vars) == 0 {
			entry.Href = path
		} else {
			entry.Template = path
		}
		if strings.Contains(r.rel, "limit") {
			entry.Hints = &homeHints{"experimental"}
		}
		resources[relation("rel", r.rel)] = entry
	}
	return (&reply{status: http.StatusOK, body: object{"resources": resources}}).with("Content-Type", jsonHomeType)
}
