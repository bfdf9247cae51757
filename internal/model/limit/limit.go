// Package limit holds the limits that other services enforce: a registered default
// for each resource, and the limits of projects and domains that differ from it.
//
// Every limit has a registered limit, which can't be changed or deleted while it is in use. The
// package keeps nothing outside the state, so its functions are as safe for concurrent use as the
// view that they are given.
package limit

import (
	"cmp"
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/orderedid"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Unlimited is the value of a limit that allows any amount.
const Unlimited = -1

// Resource is a thing that a service counts, in one region or in none.
type Resource struct {
	ServiceID string `msgpack:"service"`
	RegionID  string `msgpack:"region"`
	Name      string `msgpack:"name"`
}

func (r Resource) key() string { return state.Join(r.ServiceID, r.RegionID, r.Name) }

// RegisteredLimit is the amount of a resource that is allowed where no limit is set.
type RegisteredLimit struct {
	ID          string `msgpack:"id"`
	Resource    `msgpack:",inline"`
	Amount      int64   `msgpack:"amount"`
	Description *string `msgpack:"description"`
}

// Limit is one project's or one domain's own amount. It has the fields of a registered limit.
type Limit struct {
	RegisteredLimit `msgpack:",inline"`
	ProjectID       string `msgpack:"project"`
	DomainID        string `msgpack:"domain"`
}

// OwnerID returns the limit's project or domain.
func (l *Limit) OwnerID() string { return cmp.Or(l.ProjectID, l.DomainID) }

// The tables of registered limits and limits, and their indexes.
var (
	Registered = state.NewTable("registered_limit", "registered limit", func(q *RegisteredLimit) string { return q.ID })
	Limits     = state.NewTable("limit", "limit", func(l *Limit) string { return l.ID })

	// These come first, so that a service or a region has lost its limits by the time that
	// its registered limits go.
	_ = state.OwnedBy(Limits, catalog.Services, func(l *Limit) string { return l.ServiceID })
	_ = state.OwnedBy(Limits, catalog.Regions, func(l *Limit) string { return l.RegionID })

	_                    = state.OwnedBy(Registered, catalog.Services, func(q *RegisteredLimit) string { return q.ServiceID })
	_                    = state.OwnedBy(Registered, catalog.Regions, func(q *RegisteredLimit) string { return q.RegionID })
	registeredByResource = Registered.Index(func(q *RegisteredLimit) string { return q.key() }).
				Unique(func(*RegisteredLimit) error { return fault.Duplicate("registered_limit", "Duplicate entry") })

	LimitsByOwner            = state.OwnedBy(Limits, resource.Projects, (*Limit).OwnerID)
	limitsByResource         = Limits.Index(func(l *Limit) string { return l.key() })
	limitsByOwnerAndResource = Limits.Index(func(l *Limit) string { return state.Join(l.OwnerID(), l.key()) }).
					Unique(func(*Limit) error { return fault.Duplicate("limit", "Duplicate entry") })

	_ = Registered.CheckDelete(checkUnused)
)

// InDomain returns the limits of a domain and of all its projects.
func InDomain(v state.View, domainID string) []*Limit {
	found := slices.Collect(LimitsByOwner.All(v, domainID))
	for p := range resource.ProjectsByDomain.All(v, domainID) {
		found = slices.AppendSeq(found, LimitsByOwner.All(v, p.ID))
	}
	return found
}

func checkUnused(v state.View, q *RegisteredLimit) error {
	if limitsByResource.Find(v, q.key()) != nil {
		return fault.Forbidden.Errorf("Unable to update or delete registered limit %s because there are project limits associated with it.", q.ID)
	}
	return nil
}

func unknown(field, id string) error {
	return fault.Invalid.Errorf("Invalid input for field '%s_id': there is no %s %s.", field, field, id)
}

func (r Resource) check(v state.View) error {
	if catalog.Services.Find(v, r.ServiceID) == nil {
		return unknown("service", r.ServiceID)
	}
	if r.RegionID != "" && catalog.Regions.Find(v, r.RegionID) == nil {
		return unknown("region", r.RegionID)
	}
	return nil
}

// Register stages a new registered limit if old is nil, and otherwise a change to
// one that no limit refers to. A new one gets an id that sorts after the others.
func Register(tx *state.Tx, old, q *RegisteredLimit) error {
	err := q.check(tx)
	if err == nil && old != nil {
		err = checkUnused(tx, old)
	}
	if err != nil {
		return err
	}
	if old == nil {
		q.ID = orderedid.For(tx, Registered).Next()
	}
	return Registered.Put(tx, q)
}

// Save stages new or changed limits, which the model judges together. New ones get
// ids that sort after the others.
func (m Model) Save(tx *state.Tx, limits ...*Limit) error {
	ids := orderedid.For(tx, Limits)
	for _, l := range limits {
		if Limits.Find(tx, l.ID) == nil {
			l.ID = ids.Next()
		}
		if err := put(tx, l); err != nil {
			return err
		}
	}
	for _, l := range limits {
		if err := m.check(tx, l); err != nil {
			return err
		}
	}
	return nil
}

func put(tx *state.Tx, l *Limit) error {
	if err := l.check(tx); err != nil {
		return err
	}
	switch owner := resource.Projects.Find(tx, l.OwnerID()); {
	case owner != nil && owner.IsDomain():
		l.ProjectID, l.DomainID = "", owner.ID
	case l.DomainID != "":
		return unknown("domain", l.DomainID)
	case owner == nil:
		return unknown("project", l.ProjectID)
	}
	if registeredByResource.Find(tx, l.key()) == nil {
		return fault.Forbidden.Errorf("Unable to create a limit that has no corresponding registered limit.")
	}
	return Limits.Put(tx, l)
}
