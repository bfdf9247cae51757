// Package catalog holds regions, services and endpoints, and renders the service
// catalog that tokens carry.
//
// An endpoint's service and region exist, and its URL has only known variables. A token that was
// revoked for having an endpoint stays revoked when its catalog loses that endpoint. [Templates]
// is safe for concurrent use, and everything else is kept in the state.
package catalog

import (
	"unicode/utf8"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// Region is a place where endpoints are. Regions nest.
type Region struct {
	ID          string         `msgpack:"id"`
	ParentID    string         `msgpack:"parent"`
	Description string         `msgpack:"description"`
	Extra       jsonbody.Extra `msgpack:"extra"`
}

// Service is one API of the cloud.
type Service struct {
	ID      string         `msgpack:"id"`
	Type    string         `msgpack:"type"`
	Name    string         `msgpack:"name"`
	Enabled bool           `msgpack:"enabled"`
	Extra   jsonbody.Extra `msgpack:"extra"`
}

// Endpoint is a URL at which a service answers.
type Endpoint struct {
	ID        string         `msgpack:"id"`
	ServiceID string         `msgpack:"service"`
	RegionID  string         `msgpack:"region"`
	Interface string         `msgpack:"interface"`
	URL       string         `msgpack:"url"`
	Enabled   bool           `msgpack:"enabled"`
	Extra     jsonbody.Extra `msgpack:"extra"`
}

// Interfaces is the values of [Endpoint.Interface].
var Interfaces = []string{"public", "internal", "admin"}

// MaxRegionDepth is how deeply regions may nest.
const MaxRegionDepth = 32

// The tables of the catalog, and their indexes.
var (
	Regions         = state.NewTable("region", "region", func(r *Region) string { return r.ID })
	RegionsByParent = state.OwnedBy(Regions, Regions, func(r *Region) string { return r.ParentID })

	Services       = state.NewTable("service", "service", func(s *Service) string { return s.ID })
	ServicesByName = Services.Index(func(s *Service) string { return caseless.Fold(s.Name) })

	Endpoints          = state.NewTable("endpoint", "endpoint", func(e *Endpoint) string { return e.ID })
	EndpointsByService = state.OwnedBy(Endpoints, Services, func(e *Endpoint) string { return e.ServiceID })
	EndpointsByRegion  = Endpoints.Index(func(e *Endpoint) string { return e.RegionID })

	_ = Regions.CheckDelete(checkNoEndpoints)
)

func checkNoEndpoints(v state.View, r *Region) error {
	if EndpointsByRegion.Find(v, r.ID) != nil {
		return fault.Forbidden.Errorf("Unable to delete region %s because it or its child regions have associated endpoints.", r.ID)
	}
	for child := range RegionsByParent.All(v, r.ID) {
		if err := checkNoEndpoints(v, child); err != nil {
			return err
		}
	}
	return nil
}

// SaveRegion stages a new region if old is nil, and otherwise a change.
func SaveRegion(tx *state.Tx, old, r *Region) error {
	if utf8.RuneCountInString(r.ID) > MaxRegionIDLength {
		return fault.Invalid.Errorf("Invalid input for field 'region/id': it is longer than %d characters.", MaxRegionIDLength)
	}
	if old == nil && Regions.Find(tx, r.ID) != nil {
		return fault.Duplicate("region", "Duplicate ID, %s", r.ID)
	}
	for id, depth := r.ParentID, 1; id != ""; depth++ {
		parent, err := Regions.Get(tx, id)
		switch {
		case err != nil:
			return err
		case id == r.ID:
			return fault.Invalid.Errorf("The specified parent region %s would create a circular region hierarchy.", r.ParentID)
		case depth == MaxRegionDepth:
			return fault.Invalid.Errorf("Regions may not nest more than %d deep.", MaxRegionDepth)
		}
		id = parent.ParentID
	}
	return Regions.Put(tx, r)
}

// SaveEndpoint stages a new or changed endpoint.
func SaveEndpoint(tx *state.Tx, e *Endpoint) error {
	if _, err := parseURL(e.URL); err != nil {
		return err
	}
	if e.RegionID != "" && Regions.Find(tx, e.RegionID) == nil {
		return fault.Invalid.Errorf("Invalid input for field 'endpoint/region_id': there is no region %s.", e.RegionID)
	}
	if Services.Find(tx, e.ServiceID) == nil {
		return fault.Invalid.Errorf("Invalid input for field 'endpoint/service_id': there is no service %s.", e.ServiceID)
	}
	return Endpoints.Put(tx, e)
}
