package v2api

import (
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/catalogapi"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type serviceView struct {
	ID      string `json:"id"`
	Type    string `json:"type"`
	Name    string `json:"name"`
	Enabled bool   `json:"enabled"`
}

func serviceRoutes() []pipeline.Route {
	r := (&v2Collection[catalog.Service]{
		Collection: shownAs(catalogapi.Services, func(_ *pipeline.Call, s *catalog.Service) jsonbody.With {
			return jsonbody.With{Fields: serviceView{s.ID, s.Type, s.Name, s.Enabled}, Extra: s.Extra}
		}),
		name: "OS-KSADM:service", path: v2Root + "/OS-KSADM/services",
	}).v2Routes()
	return []pipeline.Route{r.List, r.Create, r.Get, r.Remove}
}
