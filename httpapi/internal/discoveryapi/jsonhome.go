package discoveryapi

import (
	"net/http"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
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

// relation returns the URI for a name, or for an extension, a slash and a name.
func relation(kind, name string) string {
	if extension, name, ok := strings.Cut(name, "/"); ok {
		return relationRoot + "ext/" + extension + "/1.0/" + kind + "/" + name
	}
	return relationRoot + kind + "/" + name
}

// jsonHome describes the route table, with paths relative to root.
func jsonHome(c *pipeline.Call, root string) *pipeline.Reply {
	resources := map[string]homeResource{}
	for _, r := range c.MountedRoutes() {
		if r.Rel == "" {
			continue
		}
		entry := homeResource{Vars: map[string]string{}}
		for name := range r.ParameterNames() {
			entry.Vars[name] = relation("param", c.ParameterRelation(name))
		}
		path := strings.TrimPrefix(r.Path, root)
		if len(entry.Vars) == 0 {
			entry.Href = path
		} else {
			entry.Template = path
		}
		if r.Experimental {
			entry.Hints = &homeHints{"experimental"}
		}
		resources[relation("rel", r.Rel)] = entry
	}
	return (&pipeline.Reply{Status: http.StatusOK, Body: pipeline.Object{"resources": resources}}).With("Content-Type", jsonHomeType)
}
