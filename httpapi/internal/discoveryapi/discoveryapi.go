package discoveryapi

import (
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
)

// DiscoveryAPI is the routes that need no token and tell of the server: its versions and its health.
type DiscoveryAPI struct {
	olderVersions func(*pipeline.Call) []Version
	disableFile   string
}

// NewDiscoveryAPI returns the subject. It lists olderVersions beside v3, and calls the
// server unhealthy while disableFile exists.
func NewDiscoveryAPI(olderVersions func(*pipeline.Call) []Version, disableFile string) *DiscoveryAPI {
	return &DiscoveryAPI{olderVersions: olderVersions, disableFile: disableFile}
}

// Routes implements [MountedAPI].
func (api *DiscoveryAPI) Routes() []pipeline.Route {
	return slices.Concat(api.discoveryRoutes(), api.healthRoutes())
}

// Parameters implements [MountedAPI].
func (api *DiscoveryAPI) Parameters() []pipeline.PathParameter { return nil }
