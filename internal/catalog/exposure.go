package catalog

import (
	"slices"

	"github.com/quoin-identity/quoin/internal/revocation"
	"github.com/quoin-identity/quoin/internal/state"
)

// exposure is whose catalogs held an endpoint when an event revoked by it. Those
// tokens stay dead whatever becomes of the endpoint.
type exposure struct {
	EventID    string `msgpack:"event"`
	EndpointID string `msgpack:"endpoint"`
	// OnlyProjects is set if tokens on a domain or the system did not have it.
	OnlyProjects bool `msgpack:"only_projects"`
}

// spared is a project whose filters hid the endpoint of an exposure.
type spared struct {
	EventID   string `msgpack:"event"`
	ProjectID string `msgpack:"project"`
}

var (
	exposures = state.NewTable("endpoint_exposure", "exposure", func(e *exposure) string { return e.EventID })
	_         = state.OwnedBy(exposures, revocation.Standing, func(e *exposure) string { return e.EventID })

	sparedProjects = state.NewTable("endpoint_spared", "spared project", func(s *spared) string { return state.Join(s.EventID, s.ProjectID) })
	_              = state.OwnedBy(sparedProjects, exposures, func(s *spared) string { return s.EventID })
)

// NoteExposure stages who has the endpoint, if any, that a standing event names.
func NoteExposure(tx *state.Tx, event *revocation.Event) error {
	e := Endpoints.Find(tx, event.EndpointID)
	if e == nil || !e.Enabled || !Services.Find(tx, e.ServiceID).Enabled {
		return nil
	}
	url, err := parseURL(e.URL)
	if err != nil {
		return err
	}
	if err := exposures.Put(tx, &exposure{event.ID(), e.ID, needsProject(url)}); err != nil {
		return err
	}
	var filtered []string
	for link := range ProjectEndpoints.All(tx) {
		filtered = append(filtered, link.ProjectID)
	}
	for link := range ProjectGroups.All(tx) {
		filtered = append(filtered, link.ProjectID)
	}
	slices.Sort(filtered)
	for _, id := range slices.Compact(filtered) {
		if only := Associated(tx, id); len(only) > 0 && !slices.Contains(only, e) {
			if err := sparedProjects.Put(tx, &spared{event.ID(), id}); err != nil {
				return err
			}
		}
	}
	return nil
}

// Exposed returns the endpoints that a project's tokens, or with no project id the
// other scoped tokens, had when an event revoked by them.
func Exposed(v state.View, projectID string) (endpointIDs []string) {
	for e := range exposures.All(v) {
		if (projectID != "" || !e.OnlyProjects) && sparedProjects.Find(v, state.Join(e.EventID, projectID)) == nil {
			endpointIDs = append(endpointIDs, e.EndpointID)
		}
	}
	return endpointIDs
}

func needsProject(url []piece) bool {
	return slices.ContainsFunc(url, func(p piece) bool { return p.slot == projectSlot })
}
