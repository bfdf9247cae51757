package httpapi

import (
	"cmp"
	"net/http"
	"path"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// collection is a kind of record with Keystone's five usual routes, under the
// usual rules: list_users, create_user, get_user, update_user and delete_user.
type collection[T any] struct {
	member, plural string
	// extension is the one that the path is under, if any.
	extension string
	// key, if set, is the path's parameter, which is otherwise the member and _id.
	key   string
	table *state.Table[T]
	// get, if set, replaces the table's.
	get func(state.View, string) (*T, error)
	// current, if set, says whether a record is there as far as this call can tell.
	current func(*call, *T) bool
	show    func(*call, *T) jsonbody.With
	// detail, if set, is more keys for a reply about one record.
	detail func(*call, *T) object
	// facts, if set, replaces show for the policy.
	facts func(*call, *T) any
	// secret says that what is shown must not be compressed.
	secret bool

	filters []filter[T]
	// confine, if set, adds to a list's target and returns the conditions that the
	// caller's scope and the route's defaults put on it.
	confine func(*call) []condition[T]

	// fresh returns a new record with its defaults.
	fresh func(*call) *T
	// read applies a body to a new record, or to a copy of old. It does not change
	// anything that the copy shares with old.
	read func(c *call, in *jsonbody.Object, old, record *T)
	// precompute, if set, does slow work once the call is authorized, and returns a
	// last change to make to the record in the transaction.
	precompute func(c *call, in *jsonbody.Object) (func(*T) error, error)
	// save and remove, if set, replace the table's Put and Delete.
	save   func(c *call, tx *state.Tx, old, record *T) error
	remove func(*state.Tx, *T) error
	// echoExtra repeats the extra attributes under "extra" in the reply to a
	// PATCH, as Keystone does for some records.
	echoExtra bool
}

// declare fills in a collection's defaults.
func declare[T any](col collection[T]) *collection[T] {
	if col.get == nil {
		col.get = col.table.Get
	}
	if col.facts == nil {
		col.facts = func(c *call, record *T) any { return col.show(c, record) }
	}
	if col.save == nil {
		col.save = func(_ *call, tx *state.Tx, _, record *T) error { return col.table.Put(tx, record) }
	}
	if col.remove == nil {
		col.remove = col.table.Delete
	}
	return &col
}

// pathParameter declares the parameter that holds the id of one of the collection's records.
func (col *collection[T]) pathParameter() pathParameter { return col.alias(col.param()) }

// alias declares another parameter that holds such an id.
func (col *collection[T]) alias(name string) pathParameter {
	return pathParameter{name: name, relation: path.Join(col.extension, col.param()), lookUp: col.lookUp}
}

// lookUp finds a record for the policy's target, and returns how to show it.
func (col *collection[T]) lookUp(c *call, v state.View, id string) (show func() any, err error) {
	record, err := col.get(v, id)
	if err != nil {
		return nil, err
	}
	if col.current != nil && !col.current(c, record) {
		return nil, col.table.Missing(id)
	}
	return func() any { return col.facts(c, record) }, nil
}

// saveWith adapts a subject package's save function.
func saveWith[T any](save func(*state.Tx, *T, *T) error) func(*call, *state.Tx, *T, *T) error {
	return func(_ *call, tx *state.Tx, old, record *T) error { return save(tx, old, record) }
}

func (col *collection[T]) param() string { return cmp.Or(col.key, col.member+"_id") }

// at returns the record that the path names, which the guard has found to exist.
func (col *collection[T]) at(c *call) *T { return col.table.Find(c.view, c.params[col.param()]) }

// crud is a collection's routes, for a resource to adjust.
type crud struct{ list, create, get, update, remove route }

func (r crud) all(more ...route) []route {
	return append([]route{r.list, r.create, r.get, r.update, r.remove}, more...)
}

func (col *collection[T]) routes(more ...route) []route { return col.crud().all(more...) }

// crud returns the five usual routes.
func (col *collection[T]) crud() crud {
	plural, member := path.Join(col.extension, col.plural), path.Join(col.extension, col.member)
	all := "/v3/" + plural
	one := all + "/{" + col.param() + "}"
	return crud{
		list:   prepared(route{method: http.MethodGet, path: all, rule: "identity:list_" + col.plural, rel: plural}, col.confineList, col.list),
		create: prepared(route{method: http.MethodPost, path: all, rule: "identity:create_" + col.member}, col.readNew, col.create),
		get:    route{method: http.MethodGet, path: one, rule: "identity:get_" + col.member, rel: member, handle: col.showOne},
		update: route{method: http.MethodPatch, path: one, rule: "identity:update_" + col.member, handle: col.update},
		remove: route{method: http.MethodDelete, path: one, rule: "identity:delete_" + col.member, handle: col.delete},
	}
}

func (col *collection[T]) one(c *call, status int, record *T) *reply {
	return &reply{status: status, body: object{col.member: col.whole(c, record)}, secret: col.secret}
}

func (col *collection[T]) whole(c *call, record *T) jsonbody.With {
	if col.detail != nil {
		if more := col.detail(c, record); more != nil {
			return jsonbody.With{Fields: withMore{col.show(c, record), more}}
		}
	}
	return col.show(c, record)
}

func (col *collection[T]) showOne(c *call) (*reply, error) {
	return col.one(c, http.StatusOK, col.at(c)), nil
}

// draft is a record that a body describes, and that body.
type draft[T any] struct {
	record *T
	in     *jsonbody.Object
}

// readNew reads the new record. As in Keystone, the rule sees it as it was sent, without
// its defaults, so a domain's manager must name the domain.
func (col *collection[T]) readNew(c *call) (draft[T], error) {
	d := draft[T]{col.fresh(c), c.member(col.member)}
	d.in.NormalizeKeys()
	d.in.Ignore("id", "links", "extra")
	col.read(c, d.in, nil, d.record)
	c.target.made, c.target.madeID = col.member, col.table.Key(d.record)
	return d, d.in.Err()
}

// insert saves a new record.
func (col *collection[T]) insert(c *call, d draft[T]) (*T, error) {
	return col.write(c, d.in, func(*state.Tx) (old, record *T, err error) { return nil, new(*d.record), nil })
}

// create saves a new record, and answers with it.
func (col *collection[T]) create(c *call, d draft[T]) (*reply, error) {
	record, err := col.insert(c, d)
	if err != nil {
		return nil, err
	}
	return col.one(c, http.StatusCreated, record), nil
}

// patch applies the body to the path's record, and saves it.
func (col *collection[T]) patch(c *call) (*T, error) {
	in, id := c.member(col.member), c.params[col.param()]
	sent := id
	in.ID("id", &sent)
	if sent != id && sent != "" {
		return nil, fault.Invalid.Errorf("Cannot change ID")
	}
	if len(in.Keys()) == 0 {
		in.Fail("", "must have at least one field")
	}
	in.Ignore("links", "extra")
	return col.write(c, in, func(tx *state.Tx) (old, record *T, err error) {
		old, err = col.get(tx, id)
		if err != nil {
			return nil, nil, err
		}
		record = new(*old)
		col.read(c, in, old, record)
		return old, record, in.Err()
	})
}

func (col *collection[T]) update(c *call) (*reply, error) {
	record, err := col.patch(c)
	if err != nil {
		return nil, err
	}
	body := withMore{record: col.whole(c, record)}
	if col.echoExtra {
		body.more = object{"extra": col.show(c, record).Extra}
	}
	return &reply{status: http.StatusOK, body: object{col.member: body}, secret: col.secret}, nil
}

// write precomputes, then saves in one transaction the record that edit makes.
func (col *collection[T]) write(c *call, in *jsonbody.Object, edit func(*state.Tx) (old, record *T, err error)) (saved *T, err error) {
	var finish func(*T) error
	if col.precompute != nil {
		finish, err = col.precompute(c, in)
		if err != nil {
			return nil, err
		}
	}
	err = c.update(func(tx *state.Tx) error {
		old, record, err := edit(tx)
		if err == nil && finish != nil {
			err = finish(record)
		}
		if err != nil {
			return err
		}
		saved = record
		return col.save(c, tx, old, record)
	})
	return saved, err
}

func (col *collection[T]) delete(c *call) (*reply, error) {
	return done(c.update(func(tx *state.Tx) error {
		record, err := col.get(tx, c.params[col.param()])
		if err != nil {
			return err
		}
		return col.remove(tx, record)
	}))
}
