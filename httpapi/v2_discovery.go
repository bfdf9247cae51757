package httpapi

import (
	"net/http"

	"github.com/quoin-identity/quoin/internal/fault"
)

func (api *V2API) v2DiscoveryRoutes() []Route {
	return []Route{
		{Method: http.MethodGet, Path: v2Root, Rule: Public, Handle: api.showV2Version},
		{Method: http.MethodGet, Path: v2Root + "/extensions", Rule: Public, Handle: listV2Extensions},
		{Method: http.MethodGet, Path: v2Root + "/extensions/{alias}", Rule: Public, Handle: showV2Extension},
	}
}

// Versions returns what discovery says of v2.0, which is nothing if it is turned off.
func (api *V2API) Versions(c *Call) []Version {
	if api.disabled {
		return nil
	}
	return []Version{{
		ID: "v2.0", Status: "stable", Updated: "2014-04-17T00:00:00Z",
		Links:      []VersionLink{{Rel: "self", Href: c.URL(v2Root + "/")}},
		MediaTypes: []MediaType{{Base: JSONType, Type: "application/vnd.openstack.identity-v2.0+json"}},
	}}
}

func (api *V2API) showV2Version(c *Call) (*Reply, error) {
	return OK(Object{"version": api.Versions(c)[0]})
}

type v2Extension struct {
	Alias       string        `json:"alias"`
	Name        string        `json:"name"`
	Description string        `json:"description"`
	Namespace   string        `json:"namespace"`
	Updated     string        `json:"updated"`
	Links       []VersionLink `json:"links"`
}

func newV2Extension(alias, name, description string) v2Extension {
	namespace := "http://docs.openstack.org/identity/api/ext/" + alias + "/v1.0"
	return v2Extension{alias, name, description, namespace, "2013-07-07T12:00:00Z", []VersionLink{}}
}

var v2Extensions = []v2Extension{
	newV2Extension("OS-KSADM", "OpenStack Keystone Admin", "Manage tenants, users, roles, services and endpoints."),
	newV2Extension("OS-KSCRUD", "OpenStack Keystone User CRUD", "Change your own password."),
	newV2Extension("OS-EC2", "OpenStack EC2 API", "Manage EC2 keys, and check requests that are signed with them."),
	newV2Extension("s3tokens", "OpenStack S3 API", "Check signed S3 requests."),
}

func listV2Extensions(*Call) (*Reply, error) {
	return OK(Object{"extensions": Object{"values": v2Extensions}})
}

func showV2Extension(c *Call) (*Reply, error) {
	for _, e := range v2Extensions {
		if e.Alias == c.Params["alias"] {
			return OK(Object{"extension": e})
		}
	}
	return nil, fault.Missing("extension", c.Params["alias"])
}
