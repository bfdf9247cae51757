// Package legacyendpoint shows the catalog's endpoints as Identity v2.0 does, where
// one endpoint has a URL for each interface.
//
// The v2.0 id is kept in a table of its own, so nothing in v3 can show it. The package keeps nothing
// outside the state, so its functions are as safe for concurrent use as the view that they are given.
package legacyendpoint

import (
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// link says which v2.0 endpoint made an endpoint of the catalog.
type link struct {
	EndpointID string `msgpack:"endpoint"`
	LegacyID   string `msgpack:"legacy"`
}

var (
	links      = state.NewTable("legacy_endpoint", "endpoint", func(l *link) string { return l.EndpointID })
	_          = state.OwnedBy(links, catalog.Endpoints, func(l *link) string { return l.EndpointID })
	byLegacyID = links.Index(func(l *link) string { return l.LegacyID })
)

// Endpoint is a v2.0 endpoint. It has at least one part.
type Endpoint struct {
	ID    string
	Parts []*catalog.Endpoint
}

// Save stages a new endpoint and its parts.
func Save(tx *state.Tx, e Endpoint) error {
	for _, part := range e.Parts {
		if err := catalog.SaveEndpoint(tx, part); err != nil {
			return err
		}
		if err := links.Put(tx, &link{part.ID, e.ID}); err != nil {
			return err
		}
	}
	return nil
}

// Parts returns what is left of the parts that were saved under a v2.0 id.
func Parts(v state.View, id string) (parts []*catalog.Endpoint) {
	for l := range byLegacyID.All(v, id) {
		parts = append(parts, catalog.Endpoints.Find(v, l.EndpointID))
	}
	return parts
}

// All returns every v2.0 endpoint. Endpoints that were made through v3 are merged by
// service and region under the id of a public one, and left out if there is none.
func All(v state.View) (all []Endpoint) {
	seen, others := map[string]bool{}, map[string][]*catalog.Endpoint{}
	for e := range catalog.Endpoints.All(v) {
		if e.Interface != "public" && links.Find(v, e.ID) == nil {
			key := state.Join(e.ServiceID, e.RegionID)
			others[key] = append(others[key], e)
		}
	}
	for e := range catalog.Endpoints.All(v) {
		switch l := links.Find(v, e.ID); {
		case l != nil && !seen[l.LegacyID]:
			seen[l.LegacyID] = true
			all = append(all, Endpoint{l.LegacyID, Parts(v, l.LegacyID)})
		case l == nil && e.Interface == "public":
			all = append(all, Endpoint{e.ID, append([]*catalog.Endpoint{e}, others[state.Join(e.ServiceID, e.RegionID)]...)})
		}
	}
	return all
}
