// Package crud writes once what most resources have in common. A [Collection] gives a kind of
// record its routes to list, create, show, change and delete, with filters and pages, and an
// [Association] gives a record that a path names whole its PUT, GET and DELETE. A collection also
// returns typed records and pages, which v2.0 shows in its own way.
//
// A stored record is never changed: a change is made to a copy, which a transaction then saves.
// Neither type changes once its routes are mounted, so both are safe for concurrent use.
package crud

import (
	"cmp"
	"net/http"
	"path"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/footprint"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// Collection is a kind of record with Keystone's five usual routes, under the
// usual rules: list_users, create_user, get_user, update_user and delete_user.
type Collection[T any] struct {
	Member, Plural string
	// Extension is the one that the path is under, if any.
	Extension string
	// Key, if set, is the path's parameter, which is otherwise the member and _id.
	Key   string
	Table *state.Table[T]
	// Get, if set, replaces the table's.
	Get func(state.View, string) (*T, error)
	// Current, if set, says whether a record is there as far as this call can tell.
	Current func(*pipeline.Call, *T) bool
	Show    func(*pipeline.Call, *T) jsonbody.With
	// Detail, if set, is more keys for a reply about one record.
	Detail func(*pipeline.Call, *T) pipeline.Object
	// Facts, if set, replaces Show for the policy.
	Facts func(*pipeline.Call, *T) any
	// Secret says that what is shown must not be compressed.
	Secret bool

	Filters []Filter[T]
	// Confine, if set, adds to a list's target and returns the conditions that the
	// caller's scope and the route's defaults put on it.
	Confine func(*pipeline.Call) []Condition[T]

	// Fresh returns a new record with its defaults.
	Fresh func(*pipeline.Call) *T
	// Read applies a body to a new record, or to a copy of old. It does not change
	// anything that the copy shares with old.
	Read func(c *pipeline.Call, in *jsonbody.Object, old, record *T)
	// Precompute, if set, does slow work once the call is authorized, and returns a
	// last change to make to the record in the transaction.
	Precompute func(c *pipeline.Call, in *jsonbody.Object) (func(*T) error, error)
	// Save and remove, if set, replace the table's Put and Delete.
	Save   func(c *pipeline.Call, tx *state.Tx, old, record *T) error
	Remove func(*state.Tx, *T) error
	// EchoExtra repeats the extra attributes under "extra" in the reply to a
	// PATCH, as Keystone does for some records.
	EchoExtra bool
}

// Declare fills in a collection's defaults.
func Declare[T any](col Collection[T]) *Collection[T] {
	if col.Get == nil {
		col.Get = col.Table.Get
	}
	if col.Facts == nil {
		col.Facts = func(c *pipeline.Call, record *T) any { return col.Show(c, record) }
	}
	if col.Save == nil {
		col.Save = func(_ *pipeline.Call, tx *state.Tx, _, record *T) error { return col.Table.Put(tx, record) }
	}
	if col.Remove == nil {
		col.Remove = col.Table.Delete
	}
	return &col
}

// Parameter declares the parameter that holds the id of one of the collection's records.
func (col *Collection[T]) Parameter() pipeline.PathParameter { return col.Alias(col.Param()) }

// Alias declares another parameter that holds such an id.
func (col *Collection[T]) Alias(name string) pipeline.PathParameter {
	return pipeline.PathParameter{Name: name, Relation: path.Join(col.Extension, col.Param()), LookUp: col.LookUp}
}

// LookUp finds a record for the policy's target, and returns how to show it.
func (col *Collection[T]) LookUp(c *pipeline.Call, v state.View, id string) (show func() any, err error) {
	record, err := col.Get(v, id)
	if err != nil {
		return nil, err
	}
	if col.Current != nil && !col.Current(c, record) {
		return nil, col.Table.Missing(id)
	}
	return func() any { return col.Facts(c, record) }, nil
}

// SaveWith adapts a model package's save function.
func SaveWith[T any](save func(*state.Tx, *T, *T) error) func(*pipeline.Call, *state.Tx, *T, *T) error {
	return func(_ *pipeline.Call, tx *state.Tx, old, record *T) error { return save(tx, old, record) }
}

// Param returns the name of the path parameter that holds a record's id.
func (col *Collection[T]) Param() string { return cmp.Or(col.Key, col.Member+"_id") }

// At returns the record that the path names, which the guard has found to exist.
func (col *Collection[T]) At(c *pipeline.Call) *T {
	return col.Table.Find(c.View, c.Params[col.Param()])
}

// Routes is a collection's routes, for a resource to adjust.
type Routes struct{ List, Create, Get, Update, Remove pipeline.Route }

// All returns the five routes, followed by any more.
func (r Routes) All(more ...pipeline.Route) []pipeline.Route {
	return append([]pipeline.Route{r.List, r.Create, r.Get, r.Update, r.Remove}, more...)
}

// AllRoutes returns the five usual routes as they are, followed by any more.
func (col *Collection[T]) AllRoutes(more ...pipeline.Route) []pipeline.Route {
	return col.Routes().All(more...)
}

// Routes returns the five usual routes.
func (col *Collection[T]) Routes() Routes {
	plural, member := path.Join(col.Extension, col.Plural), path.Join(col.Extension, col.Member)
	all := "/v3/" + plural
	one := all + "/{" + col.Param() + "}"
	return Routes{
		List:   pipeline.Prepared(pipeline.Route{Method: http.MethodGet, Path: all, Rule: "identity:list_" + col.Plural, Rel: plural}, col.ConfineList, col.list),
		Create: pipeline.Prepared(pipeline.Route{Method: http.MethodPost, Path: all, Rule: "identity:create_" + col.Member}, col.ReadNew, col.Create),
		Get:    pipeline.Route{Method: http.MethodGet, Path: one, Rule: "identity:get_" + col.Member, Rel: member, Handle: col.ShowOne},
		Update: pipeline.Route{Method: http.MethodPatch, Path: one, Rule: "identity:update_" + col.Member, Handle: col.update},
		Remove: pipeline.Route{Method: http.MethodDelete, Path: one, Rule: "identity:delete_" + col.Member, Handle: col.delete},
	}
}

// One returns the reply that shows one record.
func (col *Collection[T]) One(c *pipeline.Call, status int, record *T) *pipeline.Reply {
	return &pipeline.Reply{Status: status, Body: pipeline.Object{col.Member: col.whole(c, record)}, Secret: col.Secret}
}

func (col *Collection[T]) whole(c *pipeline.Call, record *T) jsonbody.With {
	if col.Detail != nil {
		if more := col.Detail(c, record); more != nil {
			return jsonbody.With{Fields: pipeline.WithMore{Record: col.Show(c, record), More: more}}
		}
	}
	return col.Show(c, record)
}

// ShowOne is the handler that shows the path's record.
func (col *Collection[T]) ShowOne(c *pipeline.Call) (*pipeline.Reply, error) {
	return col.One(c, http.StatusOK, col.At(c)), nil
}

// Draft is a record that a body describes, and that body.
type Draft[T any] struct {
	Record *T
	Body   *jsonbody.Object
}

// ReadNew reads the new record. As in Keystone, the rule sees it as it was sent, without
// its defaults, so a domain's manager must name the domain.
func (col *Collection[T]) ReadNew(c *pipeline.Call) (Draft[T], error) {
	d := Draft[T]{col.Fresh(c), c.Member(col.Member)}
	d.Body.NormalizeKeys()
	d.Body.Ignore("id", "links", "extra")
	col.Read(c, d.Body, nil, d.Record)
	c.Target.Made, c.Target.MadeID = col.Member, col.Table.Key(d.Record)
	return d, d.Body.Err()
}

// Insert saves a new record.
func (col *Collection[T]) Insert(c *pipeline.Call, d Draft[T]) (*T, error) {
	finish, err := col.precompute(c, d.Body)
	if err != nil {
		return nil, err
	}
	return col.write(c, finish, func(*state.Tx) (old, record *T, err error) { return nil, new(*d.Record), nil })
}

// Create saves a new record, and answers with it.
func (col *Collection[T]) Create(c *pipeline.Call, d Draft[T]) (*pipeline.Reply, error) {
	record, err := col.Insert(c, d)
	if err != nil {
		return nil, err
	}
	return col.One(c, http.StatusCreated, record), nil
}

// Patch applies the body to the path's record, and saves it.
func (col *Collection[T]) Patch(c *pipeline.Call) (*T, error) {
	in, id := c.Member(col.Member), c.Params[col.Param()]
	sent := id
	in.ID("id", &sent)
	if sent != id && sent != "" {
		return nil, fault.Invalid.Errorf("Cannot change ID")
	}
	if len(in.Keys()) == 0 {
		in.Fail("", "must have at least one field")
	}
	in.Ignore("links", "extra")
	finish, err := col.precompute(c, in)
	if err != nil {
		return nil, err
	}
	if c.BodySize+footprint.Of(col.At(c)) > lightPatch {
		place, err := c.HoldRecord(id)
		if err != nil {
			return nil, err
		}
		defer place.Leave()
		c.RefreshView()
	}
	return col.patchFromView(c, in, finish)
}

// lightPatch is the most bytes of a record and a body for which patches of that record do not wait
// for each other.
const lightPatch = 8 << 10

// patchFromView applies a body before the transaction. That has to do it again only if another
// change to the record has come between.
func (col *Collection[T]) patchFromView(c *pipeline.Call, in *jsonbody.Object, finish func(*T) error) (*T, error) {
	var base, patched *T
	patch := func(v state.View) error {
		old, err := col.Get(v, c.Params[col.Param()])
		if err != nil || old == base {
			return err
		}
		base, patched = old, new(*old)
		col.Read(c, in, base, patched)
		return in.Err()
	}
	if err := patch(c.View); err != nil {
		return nil, err
	}
	return col.write(c, finish, func(tx *state.Tx) (old, record *T, err error) {
		err = cmp.Or(patch(tx), in.Err())
		return base, new(*patched), err
	})
}

func (col *Collection[T]) update(c *pipeline.Call) (*pipeline.Reply, error) {
	record, err := col.Patch(c)
	if err != nil {
		return nil, err
	}
	body := pipeline.WithMore{Record: col.whole(c, record)}
	if col.EchoExtra {
		body.More = pipeline.Object{"extra": col.Show(c, record).Extra}
	}
	return &pipeline.Reply{Status: http.StatusOK, Body: pipeline.Object{col.Member: body}, Secret: col.Secret}, nil
}

func (col *Collection[T]) precompute(c *pipeline.Call, in *jsonbody.Object) (finish func(*T) error, err error) {
	if col.Precompute == nil {
		return nil, nil
	}
	return col.Precompute(c, in)
}

// write saves in one transaction the record that edit makes. Finish is what [Collection.Precompute]
// has returned, if anything.
func (col *Collection[T]) write(c *pipeline.Call, finish func(*T) error, edit func(*state.Tx) (old, record *T, err error)) (saved *T, err error) {
	err = c.Update(func(tx *state.Tx) error {
		old, record, err := edit(tx)
		if err == nil && finish != nil {
			err = finish(record)
		}
		if err != nil {
			return err
		}
		saved = record
		return col.Save(c, tx, old, record)
	})
	return saved, err
}

func (col *Collection[T]) delete(c *pipeline.Call) (*pipeline.Reply, error) {
	c.DropView()
	return pipeline.Done(c.Update(func(tx *state.Tx) error {
		record, err := col.Get(tx, c.Params[col.Param()])
		if err != nil {
			return err
		}
		return col.Remove(tx, record)
	}))
}
