package catalogapi

import (
	"cmp"
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type regionView struct {
	ID          string            `json:"id"`
	ParentID    jsonbody.OrNull   `json:"parent_region_id"`
	Description string            `json:"description"`
	Links       pipeline.SelfLink `json:"links"`
}

var regions = crud.Declare(crud.Collection[catalog.Region]{
	Member: "region", Plural: "regions", Table: catalog.Regions,
	Show: func(c *pipeline.Call, r *catalog.Region) jsonbody.With {
		return jsonbody.With{Fields: regionView{r.ID, jsonbody.OrNull(r.ParentID), r.Description, c.Link("/v3/regions/{}", r.ID)}, Extra: r.Extra}
	},
	Filters: []crud.Filter[catalog.Region]{
		crud.TextFilter("parent_region_id", func(r *catalog.Region) string { return r.ParentID }, catalog.RegionsByParent),
	},
	Fresh: func(*pipeline.Call) *catalog.Region { return &catalog.Region{} },
	Read: func(c *pipeline.Call, in *jsonbody.Object, old, r *catalog.Region) {
		if old == nil && !in.IsNull("id") {
			in.Text("id", &r.ID, 0, catalog.MaxRegionIDLength)
		}
		r.ID = cmp.Or(r.ID, c.Params["region_id"], state.NewID())
		in.ID("parent_region_id", &r.ParentID)
		description := &r.Description
		in.Note("description", &description)
		r.Description = *cmp.Or(description, new(""))
		in.Extra(&r.Extra)
	},
	Save: crud.SaveWith(catalog.SaveRegion),
})

func regionRoutes() []pipeline.Route {
	r := regions.Routes()
	put := pipeline.Route{Method: http.MethodPut, Path: r.Get.Path, Rule: r.Create.Rule, SkipPathLookup: true}
	return r.All(pipeline.Prepared(put, regions.ReadNew, putRegion))
}

func putRegion(c *pipeline.Call, d crud.Draft[catalog.Region]) (*pipeline.Reply, error) {
	if d.Record.ID != c.Params["region_id"] {
		return nil, fault.Invalid.Errorf("Conflicting region IDs specified: %q != %q", c.Params["region_id"], d.Record.ID)
	}
	return regions.Create(c, d)
}
