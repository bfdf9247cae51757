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
// lets v3's collection check and do the work, and shows the records and pages that it returns.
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
func replaceBody(c *call, member string, fields bodyFields) error {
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
	return replaceBody(c, col.member, fields)
}

func (col *v2Collection[T]) v2Routes() crud {
	r, one := col.crud(), col.path+"/{"+col.param()+"}"
	r.list.path, r.create.path = col.path, col.path
	r.get.path, r.update.path, r.remove.path = one, one, one
	r.list = prepared(r.list, col.confineV2List, col.listV2)
	r.create = prepared(r.create, col.readNewV2, col.createV2)
	r.get.handle = func(c *call) (*reply, error) { return col.replyWith(c, col.at(c)) }
	r.update.method = http.MethodPut
	r.update = prepared(r.update, col.translateUpdate, col.updateV2)
	return r
}

func (col *v2Collection[T]) replyWith(c *call, record *T) (*reply, error) {
	return ok(object{col.name: col.show(c, record)})
}

func (col *v2Collection[T]) readNewV2(c *call) (draft[T], error) {
	if err := col.translateBody(c, true); err != nil {
		return draft[T]{}, err
	}
	return col.readNew(c)
}

func (col *v2Collection[T]) createV2(c *call, d draft[T]) (*reply, error) {
	record, err := col.insert(c, d)
	if err != nil {
		return nil, err
	}
	return col.replyWith(c, record)
}

// translation holds back the mistake in a body, which is told only to a caller who passes the rule.
type translation struct{ mistake error }

func (col *v2Collection[T]) translateUpdate(c *call) (translation, error) {
	c.target.body = nil
	return translation{mistake: col.translateBody(c, false)}, nil
}

func (col *v2Collection[T]) updateV2(c *call, t translation) (*reply, error) {
	if t.mistake != nil {
		return nil, t.mistake
	}
	record, err := col.patch(c)
	if err != nil {
		return nil, err
	}
	return col.replyWith(c, record)
}

// confineV2List drops v3's filters, some of which would call for another rule.
func (col *v2Collection[T]) confineV2List(c *call) ([]condition[T], error) {
	maps.DeleteFunc(c.query, func(key string, _ []string) bool { return key != "name" && key != "limit" && key != "marker" })
	c.target.query = c.query
	confined, err := col.confineList(c)
	if col.listed != nil {
		confined = append(confined, *col.listed)
	}
	return confined, err
}

func (col *v2Collection[T]) listV2(c *call, confined []condition[T]) (*reply, error) {
	return col.listWith(c, func() (listPage, error) { return col.tablePage(c, confined) })
}

// listWith answers with the page that find returns or, if the query has a name, with its one record.
func (col *v2Collection[T]) listWith(c *call, find func() (listPage, error)) (*reply, error) {
	name, byName := c.query.Get("name"), col.listed != nil && c.query.Has("name")
	if byName {
		c.query = url.Values{"name": {name}}
	}
	page, err := find()
	switch {
	case errors.Is(err, fault.NotFound):
		return nil, fault.Invalid.Errorf("Invalid input for query parameter 'marker': it names no %s.", col.name)
	case err != nil:
		return nil, err
	case byName && len(page.records) == 0:
		return nil, fault.Missing(col.name, name)
	case byName:
		return ok(object{col.name: page.records[0]})
	}
	links := []versionLink{}
	if page.next != "" {
		links = append(links, versionLink{"next", pageURL(c, page.next)})
	}
	return ok(object{col.name + "s": page.records, col.name + "s_links": links})
}

// shownAs returns a copy of a collection that shows its records in another way.
func shownAs[T any](col *collection[T], show func(*call, *T) jsonbody.With) collection[T] {
	other := *col
	other.show, other.detail, other.echoExtra = show, nil, false
	return other
}
