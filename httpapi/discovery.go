package httpapi

import (
	"mime"
	"net/http"
	"strconv"
	"strings"
)

func (api *DiscoveryAPI) discoveryRoutes() []Route {
	return []Route{
		{Method: http.MethodGet, Path: "/", Rule: Public, Handle: api.listVersions},
		{Method: http.MethodGet, Path: "/v3", Rule: Public, Handle: showVersion},
	}
}

type Version struct {
	ID         string        `json:"id"`
	Status     string        `json:"status"`
	Updated    string        `json:"updated"`
	Links      []VersionLink `json:"links"`
	MediaTypes []MediaType   `json:"media-types"`
}

type MediaType struct {
	Base string `json:"base"`
	Type string `json:"type"`
}

func v3(c *Call) Version {
	return Version{
		ID: "v3.14", Status: "stable", Updated: "2020-04-07T00:00:00Z",
		Links:      []VersionLink{{Rel: "self", Href: c.URL("/v3/")}},
		MediaTypes: []MediaType{{JSONType, "application/vnd.openstack.identity-v3+json"}},
	}
}

func (api *DiscoveryAPI) listVersions(c *Call) (*Reply, error) {
	if wantsJSONHome(c) {
		return jsonHome(c, ""), nil
	}
	r := &Reply{Status: http.StatusMultipleChoices, Body: Object{"versions": Object{"values": append([]Version{v3(c)}, api.olderVersions(c)...)}}}
	return r.With("Location", c.URL("/v3/")), nil
}

func showVersion(c *Call) (*Reply, error) {
	if wantsJSONHome(c) {
		return jsonHome(c, "/v3"), nil
	}
	return OK(Object{"version": v3(c)})
}

// wantsJSONHome reports whether Accept prefers JSON Home to plain JSON.
func wantsJSONHome(c *Call) bool {
	quality := map[string]float64{}
	for choice := range strings.SplitSeq(c.Request.Header.Get("Accept"), ",") {
		if media, params, err := mime.ParseMediaType(choice); err == nil {
			quality[media], err = strconv.ParseFloat(params["q"], 64)
			if err != nil {
				quality[media] = 1
			}
		}
	}
	return quality[jsonHomeType] > quality[JSONType] && quality[jsonHomeType] >= quality["*/*"]
}
