package httpapi

import (
	"cmp"
	"net/http"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type regionView struct {
	ID          string          `json:"id"`
	ParentID    jsonbody.OrNull `json:"parent_region_id"`
	Description string          `json:"description"`
	Links       selfLink        `json:"links"`
}

var regions = declare(collection[catalog.Region]{
	member: "region", plural: "regions", table: catalog.Regions,
	show: func(c *call, r *catalog.Region) jsonbody.With {
		return jsonbody.With{Fields: regionView{r.ID, jsonbody.OrNull(r.ParentID), r.Description, c.link("/v3/regions/{}", r.ID)}, Extra: r.Extra}
	},
	filters: []filter[catalog.Region]{
		textFilter("parent_region_id", func(r *catalog.Region) string { return r.ParentID }, catalog.RegionsByParent),
	},
	fresh: func(*call) *catalog.Region { return &catalog.Region{} },
	read: func(c *call, in *jsonbody.Object, old, r *catalog.Region) {
		if old == nil && !in.IsNull("id") {
			in.Text("id", &r.ID, 0, catalog.MaxRegionIDLength)
		}
		r.ID = cmp.Or(r.ID, c.params["region_id"], state.NewID())
		in.ID("parent_region_id", &r.ParentID)
		description := &r.Description
		in.Note("description", &description)
		r.Description = *cmp.Or(description, new(""))
		in.Extra(&r.Extra)
	},
	save: saveWith(catalog.SaveRegion),
})

func regionRoutes() []route {
	r := regions.crud()
	put := route{method: http.MethodPut, path: r.get.path, rule: r.create.rule, skipPathLookup: true}
	return r.all(prepared(put, regions.readNew, putRegion))
}

func putRegion(c *call, d draft[catalog.Region]) (*reply, error) {
	if d.record.ID != c.params["region_id"] {
		return nil, fault.Invalid.Errorf("Conflicting region IDs specified: %q != %q", c.params["region_id"], d.record.ID)
	}
	return regions.create(c, d)
}
