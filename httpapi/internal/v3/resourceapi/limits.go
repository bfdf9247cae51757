package resourceapi

import (
	"math"
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/limit"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type limitFields struct {
	ID           string            `json:"id"`
	ServiceID    string            `json:"service_id"`
	RegionID     jsonbody.OrNull   `json:"region_id"`
	ResourceName string            `json:"resource_name"`
	Description  *string           `json:"description"`
	Links        pipeline.SelfLink `json:"links,omitzero"`
}

func viewLimitFields(q *limit.RegisteredLimit, self pipeline.SelfLink) limitFields {
	return limitFields{q.ID, q.ServiceID, jsonbody.OrNull(q.RegionID), q.Name, q.Description, self}
}

type registeredLimitView struct {
	limitFields
	Default int64 `json:"default_limit"`
}

type limitView struct {
	limitFields
	ProjectID jsonbody.OrNull `json:"project_id"`
	DomainID  jsonbody.OrNull `json:"domain_id"`
	Limit     int64           `json:"resource_limit"`
}

var registeredLimits = crud.Declare(crud.Collection[limit.RegisteredLimit]{
	Member: "registered_limit", Plural: "registered_limits", Table: limit.Registered,
	Show: func(c *pipeline.Call, q *limit.RegisteredLimit) jsonbody.With {
		return jsonbody.With{Fields: registeredLimitView{viewLimitFields(q, c.Link("/v3/registered_limits/{}", q.ID)), q.Amount}}
	},
	Filters: resourceFilters(func(q *limit.RegisteredLimit) limit.Resource { return q.Resource }),
	Fresh:   func(*pipeline.Call) *limit.RegisteredLimit { return &limit.RegisteredLimit{ID: state.NewID()} },
	Read: func(_ *pipeline.Call, in *jsonbody.Object, old, q *limit.RegisteredLimit) {
		if old == nil {
			in.Require("service_id", "resource_name", "default_limit")
		}
		readResource(in, &q.Resource)
		readAmount(in, "default_limit", q)
	},
	Save: crud.SaveWith(limit.Register),
})

func viewLimit(l *limit.Limit, self pipeline.SelfLink) limitView {
	return limitView{viewLimitFields(&l.RegisteredLimit, self), jsonbody.OrNull(l.ProjectID), jsonbody.OrNull(l.DomainID), l.Amount}
}

func showLimit(c *pipeline.Call, l *limit.Limit) jsonbody.With {
	return jsonbody.With{Fields: viewLimit(l, c.Link("/v3/limits/{}", l.ID))}
}

func (api *API) newLimits() *crud.Collection[limit.Limit] {
	return crud.Declare(crud.Collection[limit.Limit]{
		Member: "limit", Plural: "limits", Table: limit.Limits,
		Show: showLimit,
		Facts: func(c *pipeline.Call, l *limit.Limit) any {
			owner := resource.Projects.Find(c.View, l.OwnerID())
			if l.DomainID != "" {
				return pipeline.WithMore{Record: showLimit(c, l), More: pipeline.Object{"domain": showDomain(c, owner)}}
			}
			return pipeline.WithMore{Record: showLimit(c, l), More: pipeline.Object{"project": ShowProject(c, owner)}}
		},
		Filters: append(resourceFilters(func(l *limit.Limit) limit.Resource { return l.Resource }),
			crud.TextFilter("project_id", func(l *limit.Limit) string { return l.ProjectID }, limit.LimitsByOwner),
			crud.TextFilter("domain_id", func(l *limit.Limit) string { return l.DomainID }, limit.LimitsByOwner),
		),
		Confine: visibleLimits,
		Fresh: func(*pipeline.Call) *limit.Limit {
			return &limit.Limit{RegisteredLimit: limit.RegisteredLimit{ID: state.NewID()}}
		},
		Read: func(_ *pipeline.Call, in *jsonbody.Object, old, l *limit.Limit) {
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
		Save: func(_ *pipeline.Call, tx *state.Tx, _, l *limit.Limit) error { return api.model.Save(tx, l) },
	})
}

func (api *API) limitRoutes() []pipeline.Route {
	registered := createsMany(registeredLimits, func(_ *pipeline.Call, tx *state.Tx, all []*limit.RegisteredLimit) error {
		for _, q := range all {
			if err := limit.Register(tx, nil, q); err != nil {
				return err
			}
		}
		return nil
	})
	owned := createsMany(api.limits, func(_ *pipeline.Call, tx *state.Tx, all []*limit.Limit) error { return api.model.Save(tx, all...) })
	owned.Update.MissingFirst, owned.Remove.MissingFirst = true, true
	all := append(registered.All(owned.All()...), pipeline.Route{
		Method: http.MethodGet, Path: "/v3/limits/model", Rule: "identity:get_limit_model", Rel: "limit_model",
		Handle: func(*pipeline.Call) (*pipeline.Reply, error) {
			return pipeline.OK(pipeline.Object{"model": api.model})
		},
	})
	for i := range all {
		all[i].Experimental = true
	}
	return all
}

// createsMany returns a collection's routes, with a POST that takes a list and
// saves all of it or none.
func createsMany[T any](col *crud.Collection[T], save func(*pipeline.Call, *state.Tx, []*T) error) crud.Routes {
	r := col.Routes()
	r.Create.Rule, r.Create.BuildTarget = "identity:create_"+col.Plural, nil
	r.Create.Handle = func(c *pipeline.Call) (*pipeline.Reply, error) {
		var records []*T
		for _, in := range c.Body.Objects(col.Plural) {
			records = append(records, col.Fresh(c))
			col.Read(c, in, nil, records[len(records)-1])
		}
		if len(records) == 0 {
			c.Body.Fail(col.Plural, "must be a list of at least one")
		}
		if err := c.Body.Err(); err != nil {
			return nil, err
		}
		err := c.Update(func(tx *state.Tx) error { return save(c, tx, records) })
		if err != nil {
			return nil, err
		}
		var shown []jsonbody.With
		for _, record := range records {
			shown = append(shown, col.Show(c, record))
		}
		return pipeline.Created(pipeline.Object{col.Plural: shown})
	}
	return r
}

func resourceFilters[T any](of func(*T) limit.Resource) []crud.Filter[T] {
	return []crud.Filter[T]{
		crud.TextFilter("service_id", func(record *T) string { return of(record).ServiceID }, nil),
		crud.TextFilter("region_id", func(record *T) string { return of(record).RegionID }, nil),
		crud.TextFilter("resource_name", func(record *T) string { return of(record).Name }, nil),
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
func visibleLimits(c *pipeline.Call) []crud.Condition[limit.Limit] {
	isService := c.Caller.HasRole("service") && c.Policy().EnforcesScope() // Keystone 22 does not know that role here
	if c.Caller.Scope.Kind == format.System || c.Caller.HasRole("admin") || isService {
		return nil
	}
	if domain := c.Caller.DomainID(); domain != "" {
		return []crud.Condition[limit.Limit]{{
			Holds: func(l *limit.Limit) bool {
				return resource.Projects.Find(c.View, l.OwnerID()).DomainOfChildren() == domain
			},
			Among: func() []*limit.Limit { return limit.InDomain(c.View, domain) },
		}}
	}
	own := crud.Equals((*limit.Limit).OwnerID, nil, c.Caller.ProjectID())
	own.Among = func() []*limit.Limit { return slices.Collect(limit.LimitsByOwner.All(c.View, c.Caller.ProjectID())) }
	return []crud.Condition[limit.Limit]{own}
}
