package crud

import (
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Association is a record that a path names whole, such as a membership or a
// grant. PUT makes it, GET and HEAD check it, and DELETE removes it.
type Association[T any] struct {
	Path, Rel string
	// The rules, without "identity:".
	Add, Check, Remove string
	MissingFirst       bool
	// Once refuses to make the record a second time, where Keystone does.
	Once bool
	// Lenient answers 204 to the removal of a record that is not there.
	Lenient bool

	Table *state.Table[T]
	// Of returns the record that the path stands for.
	Of      func(*pipeline.Call) *T
	Missing func(*T) error
	// Same, if set, says whether a record with the key is the one that is meant.
	Same func(stored, meant *T) bool
	// Lasts, if set, says whether a stored record is still in force.
	Lasts func(state.View, *T) bool
	// Allow, if set, may refuse to make the record for this caller.
	Allow func(*pipeline.Call, state.View, *T) error
	// Put, if set, replaces the table's.
	Put func(*state.Tx, *T) error
	// Show, if set, gives the body of a check, which otherwise answers 204.
	Show func(*pipeline.Call, *T) any
}

// Routes returns the check, the PUT and the DELETE, in that order.
func (as Association[T]) Routes() []pipeline.Route {
	of := func(method, rule string, handle func(*pipeline.Call) (*pipeline.Reply, error)) pipeline.Route {
		return pipeline.Route{Method: method, Path: as.Path, Rule: "identity:" + rule, MissingFirst: as.MissingFirst, Handle: handle}
	}
	get := of(http.MethodGet, as.Check, as.get)
	get.Rel = as.Rel
	return []pipeline.Route{get, of(http.MethodPut, as.Add, as.Create), of(http.MethodDelete, as.Remove, as.delete)}
}

// Find returns the record that the path stands for, or the fault for its being missing.
func (as Association[T]) Find(c *pipeline.Call, v state.View) (*T, error) {
	meant := as.Of(c)
	stored := as.Table.Find(v, as.Table.Key(meant))
	if stored == nil || (as.Same != nil && !as.Same(stored, meant)) || (as.Lasts != nil && !as.Lasts(v, stored)) {
		return nil, as.Missing(meant)
	}
	return stored, nil
}

func (as Association[T]) get(c *pipeline.Call) (*pipeline.Reply, error) {
	record, err := as.Find(c, c.View)
	if err != nil || as.Show == nil {
		return pipeline.Done(err)
	}
	return pipeline.OK(as.Show(c, record))
}

// Create is the handler of the PUT.
func (as Association[T]) Create(c *pipeline.Call) (*pipeline.Reply, error) {
	put := as.Put
	if put == nil {
		put = as.Table.Put
	}
	return pipeline.Done(c.Update(func(tx *state.Tx) error {
		if _, missing := as.Find(c, tx); as.Once && missing == nil {
			return fault.Duplicate("the association", "Duplicate entry")
		}
		if as.Allow != nil {
			if err := as.Allow(c, tx, as.Of(c)); err != nil {
				return err
			}
		}
		return put(tx, as.Of(c))
	}))
}

func (as Association[T]) delete(c *pipeline.Call) (*pipeline.Reply, error) {
	return pipeline.Done(c.Update(func(tx *state.Tx) error {
		switch record, missing := as.Find(c, tx); {
		case record != nil:
			return as.Table.Delete(tx, record)
		case as.Lenient:
			return nil
		default:
			return missing
		}
	}))
}
