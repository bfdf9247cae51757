package catalogapi

import (
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type serviceView struct {
	ID      string            `json:"id"`
	Type    string            `json:"type"`
	Name    string            `json:"name"`
	Enabled bool              `json:"enabled"`
	Links   pipeline.SelfLink `json:"links"`
}

// Services is the collection of services.
var Services = crud.Declare(crud.Collection[catalog.Service]{
	Member: "service", Plural: "services", Table: catalog.Services,
	Show: func(c *pipeline.Call, s *catalog.Service) jsonbody.With {
		return jsonbody.With{Fields: serviceView{s.ID, s.Type, s.Name, s.Enabled, c.Link("/v3/services/{}", s.ID)}, Extra: s.Extra}
	},
	Filters: []crud.Filter[catalog.Service]{
		crud.NameFilter(func(s *catalog.Service) string { return s.Name }, catalog.ServicesByName),
		crud.TextFilter("type", func(s *catalog.Service) string { return s.Type }, nil),
	},
	Fresh: func(*pipeline.Call) *catalog.Service { return catalog.NewService("", "") },
	Read: func(_ *pipeline.Call, in *jsonbody.Object, old, s *catalog.Service) {
		if old == nil {
			in.Require("type")
		}
		in.Text("type", &s.Type, 1, catalog.MaxServiceNameLength)
		in.Text("name", &s.Name, 1, catalog.MaxServiceNameLength)
		in.Bool("enabled", &s.Enabled)
		in.Extra(&s.Extra)
	},
})
