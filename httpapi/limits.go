package httpapi

import (
	"math"
	"net/http"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/limit"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type quotaView struct {
	ID           string          `json:"id"`
	ServiceID    string          `json:"service_id"`
	RegionID     jsonbody.OrNull `json:"region_id"`
	ResourceName string          `json:"resource_name"`
	Description  *string         `json:"description"`
	Links        selfLink        `json:"links,omitzero"`
}

func viewQuota(q *limit.RegisteredLimit, self selfLink) quotaView {
	return quotaView{q.ID, q.ServiceID, jsonbody.OrNull(q.RegionID), q.Name, q.Description, self}
}

type registeredLimitView struct {
	quotaView
	Default int64 `json:"default_limit"`
}

type limitView struct {
	quotaView
	ProjectID jsonbody.OrNull `json:"project_id"`
	DomainID  jsonbody.OrNull `json:"domain_id"`
	Limit     int64           `json:"resource_limit"`
}

var registeredLimits = declare(collection[limit.RegisteredLimit]{
	member: "registered_limit", plural: "registered_limits", table: limit.Registered,
	show: func(c *call, q *limit.RegisteredLimit) jsonbody.With {
		return jsonbody.With{Fields: registeredLimitView{viewQuota(q, c.link("/v3/registered_limits/{}", q.ID)), q.Amount}}
	},
	filters: resourceFilters(func(q *limit.RegisteredLimit) limit.Resource { return q.Resource }),
	fresh:   func(*call) *limit.RegisteredLimit { return &limit.RegisteredLimit{ID: state.NewID()} },
	read: func(_ *call, in *jsonbody.Object, old, q *limit.RegisteredLimit) {
		if old == nil {
			in.Require("service_id", "resource_name", "default_limit")
		}
		readResource(in, &q.Resource)
		readAmount(in, "default_limit", q)
	},
	save: saveWith(limit.Register),
})

func viewLimit(l *limit.Limit, self selfLink) limitView {
	return limitView{viewQuota(&l.RegisteredLimit, self), jsonbody.OrNull(l.ProjectID), jsonbody.OrNull(l.DomainID), l.Amount}
}

func showLimit(c *call, l *limit.Limit) jsonbody.With {
	return jsonbody.With{Fields: viewLimit(l, c.link("/v3/limits/{}", l.ID))}
}

func (api *resourceAPI) newLimits() *collection[limit.Limit] {
	return declare(collection[limit.Limit]{
		member: "limit", plural: "limits", table: limit.Limits,
		show: showLimit,
		facts: func(c *call, l *limit.Limit) any {
			owner := resource.Projects.Find(c.view, l.OwnerID())
			if l.DomainID != "" {
				return withMore{showLimit(c, l), object{"domain": showDomain(c, owner)}}
			}
			return withMore{showLimit(c, l), object{"project": showProject(c, owner)}}
		},
		filters: append(resourceFilters(func(l *limit.Limit) limit.Resource { return l.Resource }),
			textFilter("project_id", func(l *limit.Limit) string { return l.ProjectID }, limit.LimitsByOwner),
			textFilter("domain_id", func(l *limit.Limit) string { return l.DomainID }, limit.LimitsByOwner),
		),
		confine: visibleLimits,
		fresh: func(*call) *limit.Limit {
			return &limit.Limit{RegisteredLimit: limit.RegisteredLimit{ID: state.NewID()}}
		},
		read: func(_ *call, in *jsonbody.Object, old, l *limit.Limit) {
			if old == nil {
				in.Require("service_id", "resource_name", "resource_limit")
				readResource(in, &l.Resource)
				in.ID("project_id", &l.ProjectID)
				in.ID("domain_id", &l.DomainID)
				if (l.ProjectID == "") == (l.DomainID == "") {
					in.Fail("", "must have exactly one of project_id and domain_id")
				}
			}
			readAmount(in, "resource_limit", &l.RegisteredLimit)
		},
		save: func(c *call, tx *state.Tx, _, l *limit.Limit) error { return api.model.Save(tx, l) },
	})
}

func (api *resourceAPI) limitRoutes() []route {
	registered := createsMany(registeredLimits, func(_ *call, tx *state.Tx, all []*limit.RegisteredLimit) error {
		for _, q := range all {
			if err := limit.Register(tx, nil, q); err != nil {
				return err
			}
		}
		return nil
	})
	owned := createsMany(api.limits, func(c *call, tx *state.Tx, all []*limit.Limit) error { return api.model.Save(tx, all...) })
	owned.update.missingFirst, owned.remove.missingFirst = true, true
	all := append(registered.all(owned.all()...), route{
		method: http.MethodGet, path: "/v3/limits/model", rule: "identity:get_limit_model", rel: "limit_model",
		handle: func(c *call) (*reply, error) { return ok(object{"model": api.model}) },
	})
	for i := range all {
		all[i].experimental = true
	}
	return all
}

// createsMany returns a collection's routes, with a POST that takes a list and
// saves all of it or none.
func createsMany[T any](col *collection[T], save func(*call, *state.Tx, []*T) error) crud {
	r := col.crud()
	r.create.rule, r.create.buildTarget = "identity:create_"+col.plural, nil
	r.create.handle = func(c *call) (*reply, error) {
		var records []*T
		for _, in := range c.body.Objects(col.plural) {
			records = append(records, col.fresh(c))
			col.read(c, in, nil, records[len(records)-1])
		}
		if len(records) == 0 {
			c.body.Fail(col.plural, "must be a list of at least one")
		}
		if err := c.body.Err(); err != nil {
			return nil, err
		}
		err := c.update(func(tx *state.Tx) error { return save(c, tx, records) })
		if err != nil {
			return nil, err
		}
		var shown []jsonbody.With
		for _, record := range records {
			shown = append(shown, col.show(c, record))
		}
		return created(object{col.plural: shown})
	}
	return r
}

func resourceFilters[T any](of func(*T) limit.Resource) []filter[T] {
	return []filter[T]{
		textFilter("service_id", func(record *T) string { return of(record).ServiceID }, nil),
		textFilter("region_id", func(record *T) string { return of(record).RegionID }, nil),
		textFilter("resource_name", func(record *T) string { return of(record).Name }, nil),
	}
}

func readResource(in *jsonbody.Object, r *limit.Resource) {
	in.Text("service_id", &r.ServiceID, 1, 255)
	in.ID("region_id", &r.RegionID)
	in.Name("resource_name", &r.Name, 255)
}

func readAmount(in *jsonbody.Object, key string, q *limit.RegisteredLimit) {
	in.Int(key, &q.Amount, limit.Unlimited, math.MaxInt32)
	in.Note("description", &q.Description)
	in.Closed()
}

// visibleLimits shows an ordinary caller only the limits within its scope.
func visibleLimits(c *call) []condition[limit.Limit] {
	isService := c.caller.HasRole("service") && c.policy().EnforcesScope() // Keystone 22 does not know that role here
	if c.caller.Scope.Kind == format.System || c.caller.HasRole("admin") || isService {
		return nil
	}
	if domain := c.caller.DomainID(); domain != "" {
		return []condition[limit.Limit]{{holds: func(l *limit.Limit) bool {
			return l.DomainID == domain || resource.Projects.Find(c.view, l.OwnerID()).DomainID == domain
		}}}
	}
	return []condition[limit.Limit]{equals((*limit.Limit).OwnerID, limit.LimitsByOwner, c.caller.ProjectID())}
}
