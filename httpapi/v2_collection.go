package httpapi

import (
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/url"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// v2Collection serves a [collection] in the words of v2.0. It translates the request,
// lets the v3 route check and do the work, and translates the reply.
type v2Collection[T any] struct {
	// collection is a copy of v3's, with its own show. The policy still sees v3's.
	collection[T]
	// name is a record's key in a body. A list's has an s added.
	name, path string
	// translate turns the fields of a body into v3's.
	translate func(in *jsonbody.Object, fields bodyFields, creating bool)
	// listed, if set, is the records that a list has. A list by name then gives one.
	listed *condition[T]
}

// bodyFields is an object on its way from v2.0 to v3.
type bodyFields map[string]json.RawMessage

// rename moves a field, over any that has the new name.
func (f bodyFields) rename(from, to string) {
	if value, ok := f[from]; ok {
		f[to] = value
		delete(f, from)
	}
}

// refuse fails for the fields that only v3 can set.
func (f bodyFields) refuse(in *jsonbody.Object, keys ...string) {
	for _, key := range keys {
		if f[key] != nil && !in.IsNull(key) {
			in.Fail(key, "can be set only through v3")
		}
	}
}

// inDefaultDomain puts a new record in the only domain that v2.0 knows.
func (f bodyFields) inDefaultDomain(in *jsonbody.Object) {
	const id = `"default"`
	if string(f["domain_id"]) != id {
		f.refuse(in, "domain_id")
	}
	f["domain_id"] = json.RawMessage(id)
}

func fieldsOf(in *jsonbody.Object) bodyFields {
	fields := bodyFields{}
	for _, key := range in.Keys() {
		fields[key] = in.Raw(key)
	}
	return fields
}

// replaceBody makes the call's body that of a v3 request.
func (c *call) replaceBody(member string, fields bodyFields) error {
	text, err := jsonbody.Marshal(map[string]bodyFields{member: fields})
	if err != nil {
		return err
	}
	c.body, err = jsonbody.Parse(text)
	c.target.body = c.body
	return err
}

func (col *v2Collection[T]) translateBody(c *call, creating bool) error {
	in := c.member(col.name)
	if creating {
		in.NormalizeKeys()
	}
	fields := fieldsOf(in)
	if col.translate != nil {
		col.translate(in, fields, creating)
	}
	if in.Err() != nil {
		return in.Err()
	}
	return c.replaceBody(col.member, fields)
}

func (col *v2Collection[T]) crud() crud {
	r, one := col.collection.crud(), col.path+"/{"+col.param()+"}"
	r.list.path, r.create.path, r.get.path, r.update.path, r.remove.path = col.path, col.path, one, one, one
	r.list.aim, r.list.handle = col.aimV2List, func(c *call) (*reply, error) { return col.listWith(c, col.list) }
	r.create.aim = func(c *call) error {
		if err := col.translateBody(c, true); err != nil {
			return err
		}
		return col.aimCreate(c)
	}
	r.create.handle, r.get.handle = col.renamed(col.create), col.renamed(col.showOne)
	r.update.aim = func(c *call) error {
		c.target.body = nil
		c.draft = col.translateBody(c, false) // a mistake is told only to a caller who passes the rule
		return nil
	}
	r.update.method, r.update.handle = http.MethodPut, col.renamed(func(c *call) (*reply, error) {
		if err, failed := c.draft.(error); failed {
			return nil, err
		}
		return col.update(c)
	})
	return r
}

// renamed gives the reply about one record the status and the key that v2.0 has.
func (col *v2Collection[T]) renamed(handle func(*call) (*reply, error)) func(*call) (*reply, error) {
	return func(c *call) (*reply, error) {
		r, err := handle(c)
		if err != nil {
			return nil, err
		}
		return ok(object{col.name: r.body.(object)[col.member]})
	}
}

// aimV2List drops v3's filters, some of which would call for another rule.
func (col *v2Collection[T]) aimV2List(c *call) error {
	maps.DeleteFunc(c.query, func(key string, _ []string) bool { return key != "name" && key != "limit" && key != "marker" })
	c.target.query = c.query
	if err := col.aimList(c); err != nil || col.listed == nil {
		return err
	}
	c.draft = append(c.draft.([]condition[T]), *col.listed)
	return nil
}

// listWith translates the page that a v3 list gives.
func (col *v2Collection[T]) listWith(c *call, list func(*call) (*reply, error)) (*reply, error) {
	name, byName := c.query.Get("name"), col.listed != nil && c.query.Has("name")
	if byName {
		c.query = url.Values{"name": {name}}
	}
	r, err := list(c)
	if errors.Is(err, fault.NotFound) {
		return nil, fault.Invalid.Errorf("Invalid input for query parameter 'marker': it names no %s.", col.name)
	} else if err != nil {
		return nil, err
	}
	page, links := r.body.(object), []versionLink{}
	shown := page[col.plural].([]jsonbody.With)
	switch {
	case byName && len(shown) == 0:
		return nil, fault.Missing(col.name, name)
	case byName:
		return ok(object{col.name: shown[0]})
	}
	if next := page["links"].(pageLinks).Next; next != nil {
		links = append(links, versionLink{"next", *next})
	}
	return ok(object{col.name + "s": shown, col.name + "s_links": links})
}

// shownAs returns a copy of a collection that shows its records in another way.
func shownAs[T any](col *collection[T], show func(*call, *T) jsonbody.With) collection[T] {
	other := *col
	other.show, other.detail, other.echoExtra = show, nil, false
	return other
}

// extraWithout drops the attributes that v2.0 has fields of its own for.
func extraWithout(extra jsonbody.Extra, keys ...string) jsonbody.Extra {
	none, _ := jsonbody.Parse(nil) // an empty body is an empty object
	none.Ignore(keys...)
	none.Extra(&extra)
	return extra
}
