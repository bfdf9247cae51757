package v2api

import (
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/url"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// v2Collection serves a [crud.Collection] in the words of v2.0. It translates the request,
// lets v3's collection check and do the work, and shows the records and pages that it returns.
type v2Collection[T any] struct {
	// Collection is a copy of v3's, with its own show. The policy still sees v3's.
	crud.Collection[T]
	// name is a record's key in a body. A list's has an s added.
	name, path string
	// translate turns the fields of a body into v3's.
	translate func(in *jsonbody.Object, fields bodyFields, creating bool)
	// listed, if set, is the records that a list has. A list by name then gives one.
	listed *crud.Condition[T]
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
func replaceBody(c *pipeline.Call, member string, fields bodyFields) error {
	text, err := jsonbody.Marshal(map[string]bodyFields{member: fields})
	if err != nil {
		return err
	}
	c.Body, err = jsonbody.Parse(text)
	c.Target.Body = c.Body
	return err
}

func (col *v2Collection[T]) translateBody(c *pipeline.Call, creating bool) error {
	in := c.Member(col.name)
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
	return replaceBody(c, col.Member, fields)
}

func (col *v2Collection[T]) v2Routes() crud.Routes {
	r, one := col.Routes(), col.path+"/{"+col.Param()+"}"
	r.List.Path, r.Create.Path = col.path, col.path
	r.Get.Path, r.Update.Path, r.Remove.Path = one, one, one
	r.List = pipeline.Prepared(r.List, col.confineV2List, col.listV2)
	r.Create = pipeline.Prepared(r.Create, col.readNewV2, col.createV2)
	r.Get.Handle = func(c *pipeline.Call) (*pipeline.Reply, error) { return col.replyWith(c, col.At(c)) }
	r.Update.Method = http.MethodPut
	r.Update = pipeline.Prepared(r.Update, col.translateUpdate, col.updateV2)
	return r
}

func (col *v2Collection[T]) replyWith(c *pipeline.Call, record *T) (*pipeline.Reply, error) {
	return pipeline.OK(pipeline.Object{col.name: col.Show(c, record)})
}

func (col *v2Collection[T]) readNewV2(c *pipeline.Call) (crud.Draft[T], error) {
	if err := col.translateBody(c, true); err != nil {
		return crud.Draft[T]{}, err
	}
	return col.ReadNew(c)
}

func (col *v2Collection[T]) createV2(c *pipeline.Call, d crud.Draft[T]) (*pipeline.Reply, error) {
	record, err := col.Insert(c, d)
	if err != nil {
		return nil, err
	}
	return col.replyWith(c, record)
}

// translation holds back the mistake in a body, which is told only to a caller who passes the rule.
type translation struct{ mistake error }

func (col *v2Collection[T]) translateUpdate(c *pipeline.Call) (translation, error) {
	c.Target.Body = nil
	return translation{mistake: col.translateBody(c, false)}, nil
}

func (col *v2Collection[T]) updateV2(c *pipeline.Call, t translation) (*pipeline.Reply, error) {
	if t.mistake != nil {
		return nil, t.mistake
	}
	record, err := col.Patch(c)
	if err != nil {
		return nil, err
	}
	return col.replyWith(c, record)
}

// confineV2List drops v3's filters, some of which would call for another rule.
func (col *v2Collection[T]) confineV2List(c *pipeline.Call) ([]crud.Condition[T], error) {
	maps.DeleteFunc(c.Query, func(key string, _ []string) bool { return key != "name" && key != "limit" && key != "marker" })
	c.Target.Query = c.Query
	confined, err := col.ConfineList(c)
	if col.listed != nil {
		confined = append(confined, *col.listed)
	}
	return confined, err
}

func (col *v2Collection[T]) listV2(c *pipeline.Call, confined []crud.Condition[T]) (*pipeline.Reply, error) {
	return col.listWith(c, func() (*crud.Page, error) { return col.TablePage(c, confined) })
}

// listWith answers with the page that find returns or, if the query has a name, with its one record.
func (col *v2Collection[T]) listWith(c *pipeline.Call, find func() (*crud.Page, error)) (*pipeline.Reply, error) {
	name, byName := c.Query.Get("name"), col.listed != nil && c.Query.Has("name")
	if byName {
		c.Query = url.Values{"name": {name}}
	}
	page, err := find()
	switch {
	case errors.Is(err, fault.NotFound):
		return nil, fault.Invalid.Errorf("Invalid input for query parameter 'marker': it names no %s.", col.name)
	case err != nil:
		return nil, err
	case !byName:
		return v2List(c, col.name+"s", page)
	}
	for record := range page.Items {
		return pipeline.OK(pipeline.Object{col.name: record})
	}
	return nil, fault.Missing(col.name, name)
}

// v2List answers with a page, and its links as v2.0 has them.
func v2List(c *pipeline.Call, plural string, page *crud.Page) (*pipeline.Reply, error) {
	return pipeline.OK(page.Body(plural, func() pipeline.Object {
		links := []pipeline.VersionLink{}
		if page.Next != "" {
			links = append(links, pipeline.VersionLink{Rel: "next", Href: crud.PageURL(c, page.Next)})
		}
		return pipeline.Object{plural + "_links": links}
	}))
}

// shownAs returns a copy of a collection that shows its records in another way.
func shownAs[T any](col *crud.Collection[T], show func(*pipeline.Call, *T) jsonbody.With) crud.Collection[T] {
	other := *col
	other.Show, other.Detail, other.EchoExtra = show, nil, false
	return other
}
