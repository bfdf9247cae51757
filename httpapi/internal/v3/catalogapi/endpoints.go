package catalogapi

import (
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/legacyendpoint"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type endpointView struct {
	ID        string            `json:"id"`
	ServiceID string            `json:"service_id"`
	RegionID  jsonbody.OrNull   `json:"region_id"`
	Region    jsonbody.OrNull   `json:"region"`
	Interface string            `json:"interface"`
	URL       string            `json:"url"`
	Enabled   bool              `json:"enabled"`
	Links     pipeline.SelfLink `json:"links"`
}

func viewEndpoint(c *pipeline.Call, e *catalog.Endpoint) endpointView {
	region := jsonbody.OrNull(e.RegionID)
	return endpointView{e.ID, e.ServiceID, region, region, e.Interface, e.URL, e.Enabled, c.Link("/v3/endpoints/{}", e.ID)}
}

// endpointFacts is an endpoint as a rule sees it, with a column that no reply has.
type endpointFacts struct {
	endpointView
	LegacyID jsonbody.OrNull `json:"legacy_endpoint_id"`
}

// Endpoints is the collection of endpoints.
var Endpoints = crud.Declare(crud.Collection[catalog.Endpoint]{
	Member: "endpoint", Plural: "endpoints", Table: catalog.Endpoints,
	Show: func(c *pipeline.Call, e *catalog.Endpoint) jsonbody.With {
		return jsonbody.With{Fields: viewEndpoint(c, e), Extra: e.Extra}
	},
	Facts: func(c *pipeline.Call, e *catalog.Endpoint) any {
		legacyID := jsonbody.OrNull(legacyendpoint.IDOf(c.View, e.ID))
		return jsonbody.With{Fields: endpointFacts{viewEndpoint(c, e), legacyID}, Extra: e.Extra}
	},
	Filters: []crud.Filter[catalog.Endpoint]{
		crud.TextFilter("service_id", func(e *catalog.Endpoint) string { return e.ServiceID }, catalog.EndpointsByService),
		crud.TextFilter("region_id", func(e *catalog.Endpoint) string { return e.RegionID }, catalog.EndpointsByRegion),
		crud.TextFilter("interface", func(e *catalog.Endpoint) string { return e.Interface }, nil),
	},
	Fresh: func(*pipeline.Call) *catalog.Endpoint { return catalog.NewEndpoint() },
	Read:  readEndpoint,
	Save:  saveEndpoint,
})

func saveEndpoint(c *pipeline.Call, tx *state.Tx, _, e *catalog.Endpoint) error {
	c.ForgetChanges()
	if usesOldRegionKey(c.Member("endpoint")) {
		isNew, err := catalog.EnsureRegion(tx, e.RegionID)
		if err != nil {
			return err
		}
		if isNew {
			c.NoteChange("created.region", e.RegionID, nil)
		}
	}
	return catalog.SaveEndpoint(tx, e)
}

// usesOldRegionKey reports whether a body names its region as "region", which
// makes the region if there is none.
func usesOldRegionKey(in *jsonbody.Object) bool {
	return in.Has("region") && !in.IsNull("region") && (!in.Has("region_id") || in.IsNull("region_id"))
}

func readEndpoint(_ *pipeline.Call, in *jsonbody.Object, old, e *catalog.Endpoint) {
	if old == nil {
		in.Require("interface", "service_id", "url")
	}
	in.Text("service_id", &e.ServiceID, 1, 255)
	in.ID("region_id", &e.RegionID)
	in.Ignore("region")
	if usesOldRegionKey(in) {
		in.ID("region", &e.RegionID)
	}
	readInterface(in, &e.Interface)
	in.Text("url", &e.URL, 1, 225)
	in.Bool("enabled", &e.Enabled)
	in.Extra(&e.Extra)
}

func readInterface(in *jsonbody.Object, name *string) {
	hasInterface := in.Text("interface", name, 0, 255)
	if hasInterface && !slices.Contains(catalog.Interfaces, *name) {
		in.Fail("interface", "must be public, internal or admin")
	}
}
