// Package discoveryapi serves what needs no token and tells of the server: its versions, JSON Home
// and its health. JSON Home is made from the routes that are mounted, so nothing is listed here.
//
// An [API] does not change once it is made, and is safe for concurrent use.
package discoveryapi

import (
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
)

// API is the routes that need no token and tell of the server: its versions and its health.
type API struct {
	olderVersions func(*pipeline.Call) []Version
	disableFile   string
}

// New returns the subject. It lists olderVersions beside v3, and calls the
// server unhealthy while disableFile exists.
func New(olderVersions func(*pipeline.Call) []Version, disableFile string) *API {
	return &API{olderVersions: olderVersions, disableFile: disableFile}
}

// Routes implements [pipeline.API].
func (api *API) Routes() []pipeline.Route {
	return slices.Concat(api.discoveryRoutes(), api.healthRoutes())
}

// Parameters implements [pipeline.API].
func (api *API) Parameters() []pipeline.PathParameter { return nil }
