package crud

import (
	"iter"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// Condition is one test that a listed record must pass.
type Condition[T any] struct {
	Holds func(*T) bool
	// Index, if set, has under value every record that can pass.
	Index *state.Index[T]
	Value string
}

// Filter turns a query key's value into a condition. The comparator is what
// follows "__" in the key, if anything. A collection lists its most selective
// filters first, as the first that has an index is the one to use it.
type Filter[T any] struct {
	Key   string
	Parse func(comparator, value string) (Condition[T], error)
}

// Equals is the condition that an attribute has a value.
func Equals[T any](get func(*T) string, index *state.Index[T], value string) Condition[T] {
	return Condition[T]{func(record *T) bool { return get(record) == value }, index, value}
}

var comparators = map[string]func(text, wanted string) bool{
	"equals":     func(text, wanted string) bool { return text == wanted },
	"contains":   strings.Contains,
	"startswith": strings.HasPrefix,
	"endswith":   strings.HasSuffix,
}

// TextFilter filters on an attribute, exactly or as in id__istartswith. As in
// Keystone, an unknown comparator filters nothing.
func TextFilter[T any](key string, get func(*T) string, index *state.Index[T]) Filter[T] {
	return Filter[T]{key, func(comparator, value string) (Condition[T], error) {
		if comparator == "" {
			return Equals(get, index, value), nil
		}
		fold := func(s string) string { return s }
		comparator, ignoreCase := strings.CutPrefix(comparator, "i")
		if ignoreCase {
			fold = state.Fold
		}
		compare, wanted := comparators[comparator], fold(value)
		return Condition[T]{Holds: func(record *T) bool { return compare == nil || compare(fold(get(record)), wanted) }}, nil
	}}
}

// NameFilter is a text filter whose exact form ignores case, as uniqueness does.
func NameFilter[T any](get func(*T) string, folded *state.Index[T]) Filter[T] {
	inexact := TextFilter("name", get, nil)
	return Filter[T]{"name", func(comparator, value string) (Condition[T], error) {
		if comparator != "" {
			return inexact.Parse(comparator, value)
		}
		return Equals(func(record *T) string { return state.Fold(get(record)) }, folded, state.Fold(value)), nil
	}}
}

// BoolFilter filters on an attribute that is true or false.
func BoolFilter[T any](key string, get func(*T) bool) Filter[T] {
	return Filter[T]{key, func(_, value string) (Condition[T], error) {
		return Condition[T]{Holds: func(record *T) bool { return get(record) != policy.IsFalse(value) }}, nil
	}}
}

// conditions returns those that the query asks for. Unknown keys are ignored.
func (col *Collection[T]) conditions(c *pipeline.Call) (all []Condition[T], err error) {
	for _, f := range col.Filters {
		for key, values := range c.Query {
			name, comparator, _ := strings.Cut(key, "__")
			if name != f.Key {
				continue
			}
			for _, value := range values {
				next, err := f.Parse(comparator, value)
				if err != nil {
					return nil, err
				}
				all = append(all, next)
			}
		}
	}
	return all, nil
}

// ConfineList returns the conditions that the caller's scope puts on a list, and tells the rule of them.
func (col *Collection[T]) ConfineList(c *pipeline.Call) ([]Condition[T], error) {
	if col.Confine == nil {
		return nil, nil
	}
	return col.Confine(c), nil
}

// Page is a part of a list.
type Page struct {
	// Records is each record as the collection shows it.
	Records []jsonbody.With
	// Next is the marker that leads to the rest, if there is more.
	Next string
}

// list answers with a page of the whole table.
func (col *Collection[T]) list(c *pipeline.Call, confined []Condition[T]) (*pipeline.Reply, error) {
	page, err := col.TablePage(c, confined)
	return col.pageReply(c, page, err)
}

// TablePage returns the page of the whole table that the query asks for.
func (col *Collection[T]) TablePage(c *pipeline.Call, confined []Condition[T]) (Page, error) {
	asked, err := col.conditions(c)
	if err != nil {
		return Page{}, err
	}
	all, marker := slices.Concat(asked, confined), c.Query.Get("marker")
	source := col.Table.After(c.View, marker)
	if i := slices.IndexFunc(all, func(cond Condition[T]) bool { return cond.Index != nil && cond.Value != "" }); i >= 0 {
		source = all[i].Index.After(c.View, all[i].Value, marker)
	}
	return col.fillPage(c, source, all)
}

// ListOf answers with a page of some records, which are in key order.
func (col *Collection[T]) ListOf(c *pipeline.Call, records iter.Seq[*T], confined ...Condition[T]) (*pipeline.Reply, error) {
	page, err := col.PageOf(c, records, confined...)
	return col.pageReply(c, page, err)
}

// PageOf returns the page that the query asks for of some records, which are in key order.
func (col *Collection[T]) PageOf(c *pipeline.Call, records iter.Seq[*T], confined ...Condition[T]) (Page, error) {
	all, err := col.conditions(c)
	if err != nil {
		return Page{}, err
	}
	marker := c.Query.Get("marker")
	all = append(all, confined...)
	all = append(all, Condition[T]{Holds: func(record *T) bool { return col.Table.Key(record) > marker }})
	return col.fillPage(c, records, all)
}

// ListRest answers with a page of some records in any order, which begin after the query's marker.
func (col *Collection[T]) ListRest(c *pipeline.Call, records iter.Seq[*T]) (*pipeline.Reply, error) {
	asked, err := col.conditions(c)
	if err != nil {
		return nil, err
	}
	page, err := col.fillPage(c, records, asked)
	return col.pageReply(c, page, err)
}

func (col *Collection[T]) pageReply(c *pipeline.Call, page Page, err error) (*pipeline.Reply, error) {
	if err != nil {
		return nil, err
	}
	return &pipeline.Reply{Status: http.StatusOK, Body: PageBody(c, col.Plural, page.Records, page.Next), Secret: col.Secret}, nil
}

// Via yields the collection's records that some links point to.
func Via[L, T any](c *pipeline.Call, col *Collection[T], links iter.Seq[*L], id func(*L) string) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for link := range links {
			if !yield(col.Table.Find(c.View, id(link))) {
				return
			}
		}
	}
}

// PageLimit returns the most records that the query allows a page, or 0 for any number.
func PageLimit(c *pipeline.Call) (limit int, err error) {
	if text := c.Query.Get("limit"); text != "" {
		limit, err = strconv.Atoi(text)
		if err != nil || limit < 0 {
			return 0, fault.Invalid.Errorf("Invalid input for query parameter 'limit': it must be a whole number, 0 or more.")
		}
	}
	return limit, nil
}

// MissingMarker is the fault for a marker that names nothing in the list.
func MissingMarker(marker string) error {
	return fault.NotFound.Errorf("Marker %s could not be found.", marker)
}

// PageBody is a page of a list. If there is more, next is the marker that leads to it.
func PageBody(c *pipeline.Call, plural string, shown any, next string) pipeline.Object {
	links, body := c.PageLinks(), pipeline.Object{plural: shown}
	if next != "" {
		links.Next = new(PageURL(c, next))
		body["truncated"] = true
	}
	body["links"] = links
	return body
}

// PageURL returns the URL of the page of this list that follows a marker.
func PageURL(c *pipeline.Call, marker string) string {
	query := maps.Clone(c.Query)
	query.Set("marker", marker)
	return c.Here().Self + "?" + query.Encode()
}

// InOwnDomain confines a domain-scoped caller to that domain's records.
func InOwnDomain[T any](c *pipeline.Call, domainOf func(*T) string, index *state.Index[T]) []Condition[T] {
	if id := c.Caller.DomainID(); id != "" {
		return []Condition[T]{Equals(domainOf, index, id)}
	}
	return nil
}

func (col *Collection[T]) fillPage(c *pipeline.Call, source iter.Seq[*T], all []Condition[T]) (Page, error) {
	limit, err := PageLimit(c)
	if err != nil {
		return Page{}, err
	}
	if marker := c.Query.Get("marker"); marker != "" && col.Table.Find(c.View, marker) == nil {
		return Page{}, MissingMarker(marker)
	}
	shown, next := []jsonbody.With{}, ""
	var last *T
	for record := range source {
		if slices.ContainsFunc(all, func(cond Condition[T]) bool { return !cond.Holds(record) }) || (col.Current != nil && !col.Current(c, record)) {
			continue
		}
		if limit > 0 && len(shown) == limit {
			next = col.Table.Key(last)
			break
		}
		shown, last = append(shown, col.Show(c, record)), record
	}
	return Page{Records: shown, Next: next}, nil
}
