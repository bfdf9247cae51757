package httpapi

import (
	"net/http"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// association is a record that a path names whole, such as a membership or a
// grant. PUT makes it, GET and HEAD check it, and DELETE removes it.
type association[T any] struct {
	path, rel string
	// The rules, without "identity:".
	add, check, remove string
	missingFirst       bool
	// once refuses to make the record a second time, where Keystone does.
	once bool
	// lenient answers 204 to the removal of a record that is not there.
	lenient bool

	table *state.Table[T]
	// of returns the record that the path stands for.
	of      func(*call) *T
	missing func(*T) error
	// same, if set, says whether a record with the key is the one that is meant.
	same func(stored, meant *T) bool
	// lasts, if set, says whether a stored record is still in force.
	lasts func(state.View, *T) bool
	// put, if set, replaces the table's.
	put func(*state.Tx, *T) error
	// show, if set, gives the body of a check, which otherwise answers 204.
	show func(*call, *T) any
}

// routes returns the check, the PUT and the DELETE, in that order.
func (as association[T]) routes() []route {
	of := func(method, rule string, handle func(*call) (*reply, error)) route {
		return route{method: method, path: as.path, rule: "identity:" + rule, missingFirst: as.missingFirst, handle: handle}
	}
	get := of(http.MethodGet, as.check, as.get)
	get.rel = as.rel
	return []route{get, of(http.MethodPut, as.add, as.create), of(http.MethodDelete, as.remove, as.delete)}
}

func (as association[T]) find(c *call, v state.View) (*T, error) {
	meant := as.of(c)
	stored := as.table.Find(v, as.table.Key(meant))
	if stored == nil || (as.same != nil && !as.same(stored, meant)) || (as.lasts != nil && !as.lasts(v, stored)) {
		return nil, as.missing(meant)
	}
	return stored, nil
}

func (as association[T]) get(c *call) (*reply, error) {
	record, err := as.find(c, c.view)
	if err != nil || as.show == nil {
		return done(err)
	}
	return ok(as.show(c, record))
}

func (as association[T]) create(c *call) (*reply, error) {
	put := as.put
	if put == nil {
		put = as.table.Put
	}
	return done(c.update(func(tx *state.Tx) error {
		if _, missing := as.find(c, tx); as.once && missing == nil {
			return fault.Duplicate("the association", "Duplicate entry")
		}
		return put(tx, as.of(c))
	}))
}

func (as association[T]) delete(c *call) (*reply, error) {
	return done(c.update(func(tx *state.Tx) error {
		switch record, missing := as.find(c, tx); {
		case record != nil:
			return as.table.Delete(tx, record)
		case as.lenient:
			return nil
		default:
			return missing
		}
	}))
}
