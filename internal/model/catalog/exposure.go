package catalog

import (
	"slices"

	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// exposure records which catalogs have held an endpoint since a revocation event named it. The
// tokens with those catalogs stay revoked, whatever becomes of the endpoint. An exposure covers
// every project but those that are [spared].
type exposure struct {
	EventID    string `msgpack:"event"`
	EndpointID string `msgpack:"endpoint"`
	// OnlyProjects is set if tokens on a domain or the system have not had it.
	OnlyProjects bool `msgpack:"only_projects"`
}

// spared is a project whose filters have always hidden the endpoint of an exposure.
type spared struct {
	EventID   string `msgpack:"event"`
	ProjectID string `msgpack:"project"`
}

var (
	exposures = state.NewTable("endpoint_exposure", "exposure", func(e *exposure) string { return e.EventID })
	_         = state.OwnedBy(exposures, revocation.Retained, func(e *exposure) string { return e.EventID })

	sparedProjects = state.NewTable("endpoint_spared", "spared project", func(s *spared) string { return state.Join(s.EventID, s.ProjectID) })
	sparedByEvent  = state.OwnedBy(sparedProjects, exposures, func(s *spared) string { return s.EventID })
)

// BeforeChange runs before a transaction first changes anything that catalogs are made from.
var BeforeChange = state.NewChangeHook("catalog.BeforeChange", Services, Endpoints, EndpointGroups, ProjectEndpoints, ProjectGroups)

// NoteExposures is [NoteExposure] for every retained event. It must run before any change that may
// take an endpoint out of a catalog.
func NoteExposures(tx *state.Tx) error {
	for _, event := range slices.Collect(revocation.Retained.All(tx)) {
		if err := NoteExposure(tx, event); err != nil {
			return err
		}
	}
	return nil
}

// NoteExposure adds, to the exposure of a retained event, whoever now has the endpoint that it
// names, if any.
func NoteExposure(tx *state.Tx, event *revocation.Event) error {
	e := Endpoints.Find(tx, event.EndpointID)
	if e == nil || !e.Enabled || !Services.Find(tx, e.ServiceID).Enabled {
		return nil
	}
	url, err := parseURL(e.URL)
	if err != nil {
		return err
	}
	old, next := exposures.Find(tx, event.ID()), &exposure{event.ID(), e.ID, needsProject(url)}
	if old == nil || (old.OnlyProjects && !next.OnlyProjects) {
		if err := exposures.Put(tx, next); err != nil {
			return err
		}
	}
	if old == nil {
		return spareFiltered(tx, event.ID(), e)
	}
	for _, s := range slices.Collect(sparedByEvent.All(tx, event.ID())) {
		if hiddenFrom(tx, s.ProjectID, e) {
			continue
		}
		if err := sparedProjects.Delete(tx, s); err != nil {
			return err
		}
	}
	return nil
}

func spareFiltered(tx *state.Tx, eventID string, e *Endpoint) error {
	var filtered []string
	for association := range ProjectEndpoints.All(tx) {
		filtered = append(filtered, association.ProjectID)
	}
	for association := range ProjectGroups.All(tx) {
		filtered = append(filtered, association.ProjectID)
	}
	slices.Sort(filtered)
	for _, id := range slices.Compact(filtered) {
		if !hiddenFrom(tx, id, e) {
			continue
		}
		if err := sparedProjects.Put(tx, &spared{eventID, id}); err != nil {
			return err
		}
	}
	return nil
}

// hiddenFrom reports whether a project's filters keep an endpoint out of its catalog.
func hiddenFrom(v state.View, projectID string, e *Endpoint) bool {
	only := Associated(v, projectID)
	return len(only) > 0 && !slices.Contains(only, e)
}

// Exposed returns each retained event whose endpoint has been in a project's catalog at some time
// since the event. With no project id, it answers for domain and system tokens. It may leave out an
// event whose endpoint is in the catalog now, as that event matches the token directly.
func Exposed(v state.View, projectID string) (events []*revocation.Event) {
	for e := range exposures.All(v) {
		if (projectID != "" || !e.OnlyProjects) && sparedProjects.Find(v, state.Join(e.EventID, projectID)) == nil {
			events = append(events, revocation.Retained.Find(v, e.EventID))
		}
	}
	return events
}

func needsProject(url []piece) bool {
	return slices.ContainsFunc(url, func(p piece) bool { return p.slot == projectSlot })
}
