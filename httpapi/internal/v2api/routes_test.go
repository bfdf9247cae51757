package v2api_test

import (
	"testing"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v2api"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/internal/model/limit"
)

// routesWith returns the routes that the package mounts, for a test to send to a cloud.
func routesWith(t *testing.T, options v2api.Options) []pipeline.Route {
	t.Helper()
	resources := resourceapi.New(limit.Model{}, 0)
	api, err := v2api.New(options, resources)
	if err != nil {
		t.Fatal(err)
	}
	return api.Routes()
}
