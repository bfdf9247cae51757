package httpapi

import (
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
)

// RouteInfo is a row of the route table, for the tests that walk it.
type RouteInfo struct {
	Method, Path string
	Public       bool
	Action       string
}

func (a *API) RouteInfos() (all []RouteInfo) {
	for _, r := range a.pipeline.Routes() {
		all = append(all, RouteInfo{r.Method, r.Path, r.Rule == pipeline.Public, r.AuditAction()})
	}
	return all
}
