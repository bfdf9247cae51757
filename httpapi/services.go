package httpapi

import (
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type serviceView struct {
	ID      string   `json:"id"`
	Type    string   `json:"type"`
	Name    string   `json:"name"`
	Enabled bool     `json:"enabled"`
	Links   selfLink `json:"links"`
}

var services = declare(collection[catalog.Service]{
	member: "service", plural: "services", table: catalog.Services,
	show: func(c *call, s *catalog.Service) jsonbody.With {
		return jsonbody.With{Fields: serviceView{s.ID, s.Type, s.Name, s.Enabled, c.link("/v3/services/{}", s.ID)}, Extra: s.Extra}
	},
	filters: []filter[catalog.Service]{
		nameFilter(func(s *catalog.Service) string { return s.Name }, catalog.ServicesByName),
		textFilter("type", func(s *catalog.Service) string { return s.Type }, nil),
	},
	fresh: func(*call) *catalog.Service { return catalog.NewService("", "") },
	read: func(_ *call, in *jsonbody.Object, old, s *catalog.Service) {
		if old == nil {
			in.Require("type")
		}
		in.Text("type", &s.Type, 1, catalog.MaxServiceNameLength)
		in.Text("name", &s.Name, 1, catalog.MaxServiceNameLength)
		in.Bool("enabled", &s.Enabled)
		in.Extra(&s.Extra)
	},
})
