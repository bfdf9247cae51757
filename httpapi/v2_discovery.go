package httpapi

import (
	"net/http"

	"github.com/quoin-identity/quoin/internal/fault"
)

func (api *v2API) v2DiscoveryRoutes() []route {
	return []route{
		{method: http.MethodGet, path: v2Root, rule: public, handle: api.showV2Version},
		{method: http.MethodGet, path: v2Root + "/extensions", rule: public, handle: listV2Extensions},
		{method: http.MethodGet, path: v2Root + "/extensions/{alias}", rule: public, handle: showV2Extension},
	}
}

// versions returns what discovery says of v2.0, which is nothing if it is turned off.
func (api *v2API) versions(c *call) []version {
	if api.disabled {
		return nil
	}
	return []version{{
		ID: "v2.0", Status: "stable", Updated: "2014-04-17T00:00:00Z",
		Links:      []versionLink{{"self", c.url(v2Root + "/")}},
		MediaTypes: []mediaType{{jsonType, "application/vnd.openstack.identity-v2.0+json"}},
	}}
}

func (api *v2API) showV2Version(c *call) (*reply, error) {
	return ok(object{"version": api.versions(c)[0]})
}

type v2Extension struct {
	Alias       string        `json:"alias"`
	Name        string        `json:"name"`
	Description string        `json:"description"`
	Namespace   string        `json:"namespace"`
	Updated     string        `json:"updated"`
	Links       []versionLink `json:"links"`
}

func newV2Extension(alias, name, description string) v2Extension {
	namespace := "http://docs.openstack.org/identity/api/ext/" + alias + "/v1.0"
	return v2Extension{alias, name, description, namespace, "2013-07-07T12:00:00Z", []versionLink{}}
}

var v2Extensions = []v2Extension{
	newV2Extension("OS-KSADM", "OpenStack Keystone Admin", "Manage tenants, users, roles, services and endpoints."),
	newV2Extension("OS-KSCRUD", "OpenStack Keystone User CRUD", "Change your own password."),
	newV2Extension("OS-EC2", "OpenStack EC2 API", "Manage EC2 keys, and check requests that are signed with them."),
	newV2Extension("s3tokens", "OpenStack S3 API", "Check signed S3 requests."),
}

func listV2Extensions(*call) (*reply, error) {
	return ok(object{"extensions": object{"values": v2Extensions}})
}

func showV2Extension(c *call) (*reply, error) {
	for _, e := range v2Extensions {
		if e.Alias == c.params["alias"] {
			return ok(object{"extension": e})
		}
	}
	return nil, fault.Missing("extension", c.params["alias"])
}
