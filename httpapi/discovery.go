package httpapi

import (
	"mime"
	"net/http"
	"strconv"
	"strings"
)

func (api *discoveryAPI) discoveryRoutes() []route {
	return []route{
		{method: http.MethodGet, path: "/", rule: public, handle: api.listVersions},
		{method: http.MethodGet, path: "/v3", rule: public, handle: showVersion},
	}
}

type version struct {
	ID         string        `json:"id"`
	Status     string        `json:"status"`
	Updated    string        `json:"updated"`
	Links      []versionLink `json:"links"`
	MediaTypes []mediaType   `json:"media-types"`
}

type mediaType struct {
	Base string `json:"base"`
	Type string `json:"type"`
}

func v3(c *call) version {
	return version{
		ID: "v3.14", Status: "stable", Updated: "2020-04-07T00:00:00Z",
		Links:      []versionLink{{"self", c.url("/v3/")}},
		MediaTypes: []mediaType{{jsonType, "application/vnd.openstack.identity-v3+json"}},
	}
}

func (api *discoveryAPI) listVersions(c *call) (*reply, error) {
	if wantsJSONHome(c) {
		return jsonHome(c, ""), nil
	}
	r := &reply{status: http.StatusMultipleChoices, body: object{"versions": object{"values": append([]version{v3(c)}, api.olderVersions(c)...)}}}
	return r.with("Location", c.url("/v3/")), nil
}

func showVersion(c *call) (*reply, error) {
	if wantsJSONHome(c) {
		return jsonHome(c, "/v3"), nil
	}
	return ok(object{"version": v3(c)})
}

// wantsJSONHome reports whether Accept prefers JSON Home to plain JSON.
func wantsJSONHome(c *call) bool {
	quality := map[string]float64{}
	for choice := range strings.SplitSeq(c.request.Header.Get("Accept"), ",") {
		if media, params, err := mime.ParseMediaType(choice); err == nil {
			quality[media], err = strconv.ParseFloat(params["q"], 64)
			if err != nil {
				quality[media] = 1
			}
		}
	}
	return quality[jsonHomeType] > quality[jsonType] && quality[jsonHomeType] >= quality["*/*"]
}
