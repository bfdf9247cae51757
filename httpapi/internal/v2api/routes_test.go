package v2api_test

import (
	"testing"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v2api"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/delegateapi"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/identityapi"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/internal/model/limit"
)

// routesWith returns the routes that the package mounts, for a test to send to a cloud.
func routesWith(t *testing.T, options v2api.V2Settings) []pipeline.Route {
	t.Helper()
	resources := resourceapi.NewResourceAPI(limit.Model{}, 0)
	delegations := delegateapi.NewDelegateAPI(identityapi.NewIdentityAPI(resources, 0), 0, 0)
	api, err := v2api.NewV2API(options, resources, delegations)
	if err != nil {
		t.Fatal(err)
	}
	return api.Routes()
}
