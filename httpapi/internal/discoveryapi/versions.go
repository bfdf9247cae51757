package discoveryapi

import (
	"mime"
	"net/http"
	"strconv"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
)

func (api *API) discoveryRoutes() []pipeline.Route {
	return []pipeline.Route{
		{Method: http.MethodGet, Path: "/", Rule: pipeline.Public, Handle: api.listVersions},
		{Method: http.MethodGet, Path: "/v3", Rule: pipeline.Public, Handle: showVersion},
	}
}

// Version is what discovery says of one version of the API.
type Version struct {
	ID         string                 `json:"id"`
	Status     string                 `json:"status"`
	Updated    string                 `json:"updated"`
	Links      []pipeline.VersionLink `json:"links"`
	MediaTypes []MediaType            `json:"media-types"`
}

// MediaType is a type in which a version answers.
type MediaType struct {
	Base string `json:"base"`
	Type string `json:"type"`
}

func v3(c *pipeline.Call) Version {
	return Version{
		ID: "v3.14", Status: "stable", Updated: "2020-04-07T00:00:00Z",
		Links:      []pipeline.VersionLink{{Rel: "self", Href: c.URL("/v3/")}},
		MediaTypes: []MediaType{{pipeline.JSONType, "application/vnd.openstack.identity-v3+json"}},
	}
}

func (api *API) listVersions(c *pipeline.Call) (*pipeline.Reply, error) {
	if wantsJSONHome(c) {
		return jsonHome(c, ""), nil
	}
	r := &pipeline.Reply{Status: http.StatusMultipleChoices, Body: pipeline.Object{"versions": pipeline.Object{"values": append([]Version{v3(c)}, api.olderVersions(c)...)}}}
	return r.With("Location", c.URL("/v3/")), nil
}

func showVersion(c *pipeline.Call) (*pipeline.Reply, error) {
	if wantsJSONHome(c) {
		return jsonHome(c, "/v3"), nil
	}
	return pipeline.OK(pipeline.Object{"version": v3(c)})
}

// wantsJSONHome reports whether Accept prefers JSON Home to plain JSON.
func wantsJSONHome(c *pipeline.Call) bool {
	quality := map[string]float64{}
	for choice := range strings.SplitSeq(c.Request.Header.Get("Accept"), ",") {
		if media, params, err := mime.ParseMediaType(choice); err == nil {
			quality[media], err = strconv.ParseFloat(params["q"], 64)
			if err != nil {
				quality[media] = 1
			}
		}
	}
	return quality[jsonHomeType] > quality[pipeline.JSONType] && quality[jsonHomeType] >= quality["*/*"]
}
