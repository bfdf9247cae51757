package v2api

import (
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/discoveryapi"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
)

func (api *API) discoveryRoutes() []pipeline.Route {
	return []pipeline.Route{
		{Method: http.MethodGet, Path: v2Root, Rule: pipeline.Public, Handle: api.showV2Version},
		{Method: http.MethodGet, Path: v2Root + "/extensions", Rule: pipeline.Public, Handle: listV2Extensions},
		{Method: http.MethodGet, Path: v2Root + "/extensions/{alias}", Rule: pipeline.Public, Handle: showV2Extension},
	}
}

// Versions returns what discovery says of v2.0, which is nothing if it is turned off.
func (api *API) Versions(c *pipeline.Call) []discoveryapi.Version {
	if api.disabled {
		return nil
	}
	return []discoveryapi.Version{{
		ID: "v2.0", Status: "stable", Updated: "2014-04-17T00:00:00Z",
		Links:      []pipeline.VersionLink{{Rel: "self", Href: c.URL(v2Root + "/")}},
		MediaTypes: []discoveryapi.MediaType{{Base: pipeline.JSONType, Type: "application/vnd.openstack.identity-v2.0+json"}},
	}}
}

func (api *API) showV2Version(c *pipeline.Call) (*pipeline.Reply, error) {
	return pipeline.OK(pipeline.Object{"version": api.Versions(c)[0]})
}

type v2Extension struct {
	Alias       string                 `json:"alias"`
	Name        string                 `json:"name"`
	Description string                 `json:"description"`
	Namespace   string                 `json:"namespace"`
	Updated     string                 `json:"updated"`
	Links       []pipeline.VersionLink `json:"links"`
}

func newV2Extension(alias, name, description string) v2Extension {
	namespace := "http://docs.openstack.org/identity/api/ext/" + alias + "/v1.0"
	return v2Extension{alias, name, description, namespace, "2013-07-07T12:00:00Z", []pipeline.VersionLink{}}
}

var v2Extensions = []v2Extension{
	newV2Extension("OS-KSADM", "OpenStack Keystone Admin", "Manage tenants, users, roles, services and endpoints."),
	newV2Extension("OS-KSCRUD", "OpenStack Keystone User CRUD", "Change your own password."),
	newV2Extension("OS-EC2", "OpenStack EC2 API", "Manage EC2 keys, and check requests that are signed with them."),
	newV2Extension("s3tokens", "OpenStack S3 API", "Check signed S3 requests."),
}

func listV2Extensions(*pipeline.Call) (*pipeline.Reply, error) {
	return pipeline.OK(pipeline.Object{"extensions": pipeline.Object{"values": v2Extensions}})
}

func showV2Extension(c *pipeline.Call) (*pipeline.Reply, error) {
	for _, e := range v2Extensions {
		if e.Alias == c.Params["alias"] {
			return pipeline.OK(pipeline.Object{"extension": e})
		}
	}
	return nil, fault.Missing("extension", c.Params["alias"])
}
