package httpapi

import (
	"slices"
)

// discoveryAPI is the routes that need no token and tell of the server: its versions and its health.
type discoveryAPI struct {
	olderVersions func(*call) []version
	disableFile   string
}

// newDiscoveryAPI returns the subject. It lists olderVersions beside v3, and calls the
// server unhealthy while disableFile exists.
func newDiscoveryAPI(olderVersions func(*call) []version, disableFile string) *discoveryAPI {
	return &discoveryAPI{olderVersions: olderVersions, disableFile: disableFile}
}

// Routes implements [apiSubject].
func (api *discoveryAPI) Routes() []route {
	return slices.Concat(api.discoveryRoutes(), api.healthRoutes())
}

// Parameters implements [apiSubject].
func (api *discoveryAPI) Parameters() []pathParameter { return nil }
