package httpapi

import (
	"iter"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// condition is one test that a listed record must pass.
type condition[T any] struct {
	holds func(*T) bool
	// index, if set, has under value every record that can pass.
	index *state.Index[T]
	value string
}

// filter turns a query key's value into a condition. The comparator is what
// follows "__" in the key, if anything. A collection lists its most selective
// filters first, as the first that has an index is the one to use it.
type filter[T any] struct {
	key   string
	parse func(comparator, value string) (condition[T], error)
}

// equals is the condition that an attribute has a value.
func equals[T any](get func(*T) string, index *state.Index[T], value string) condition[T] {
	return condition[T]{func(record *T) bool { return get(record) == value }, index, value}
}

var comparators = map[string]func(text, wanted string) bool{
	"equals":     func(text, wanted string) bool { return text == wanted },
	"contains":   strings.Contains,
	"startswith": strings.HasPrefix,
	"endswith":   strings.HasSuffix,
}

// textFilter filters on an attribute, exactly or as in id__istartswith. As in
// Keystone, an unknown comparator filters nothing.
func textFilter[T any](key string, get func(*T) string, index *state.Index[T]) filter[T] {
	return filter[T]{key, func(comparator, value string) (condition[T], error) {
		if comparator == "" {
			return equals(get, index, value), nil
		}
		fold := func(s string) string { return s }
		comparator, ignoreCase := strings.CutPrefix(comparator, "i")
		if ignoreCase {
			fold = state.Fold
		}
		compare, wanted := comparators[comparator], fold(value)
		return condition[T]{holds: func(record *T) bool { return compare == nil || compare(fold(get(record)), wanted) }}, nil
	}}
}

// nameFilter is a text filter whose exact form ignores case, as uniqueness does.
func nameFilter[T any](get func(*T) string, folded *state.Index[T]) filter[T] {
	inexact := textFilter("name", get, nil)
	return filter[T]{"name", func(comparator, value string) (condition[T], error) {
		if comparator != "" {
			return inexact.parse(comparator, value)
		}
		return equals(func(record *T) string { return state.Fold(get(record)) }, folded, state.Fold(value)), nil
	}}
}

func boolFilter[T any](key string, get func(*T) bool) filter[T] {
	return filter[T]{key, func(_, value string) (condition[T], error) {
		return condition[T]{holds: func(record *T) bool { return get(record) != policy.IsFalse(value) }}, nil
	}}
}

// conditions returns those that the query asks for. Unknown keys are ignored.
func (col *collection[T]) conditions(c *call) (all []condition[T], err error) {
	for _, f := range col.filters {
		for key, values := range c.query {
			name, comparator, _ := strings.Cut(key, "__")
			if name != f.key {
				continue
			}
			for _, value := range values {
				next, err := f.parse(comparator, value)
				if err != nil {
					return nil, err
				}
				all = append(all, next)
			}
		}
	}
	return all, nil
}

// confineList returns the conditions that the caller's scope puts on a list, and tells the rule of them.
func (col *collection[T]) confineList(c *call) ([]condition[T], error) {
	if col.confine == nil {
		return nil, nil
	}
	return col.confine(c), nil
}

// listPage is a part of a list.
type listPage struct {
	// records is each record as the collection shows it.
	records []jsonbody.With
	// next is the marker that leads to the rest, if there is more.
	next string
}

// list answers with a page of the whole table.
func (col *collection[T]) list(c *call, confined []condition[T]) (*reply, error) {
	page, err := col.tablePage(c, confined)
	return col.pageReply(c, page, err)
}

// tablePage returns the page of the whole table that the query asks for.
func (col *collection[T]) tablePage(c *call, confined []condition[T]) (listPage, error) {
	asked, err := col.conditions(c)
	if err != nil {
		return listPage{}, err
	}
	all, marker := slices.Concat(asked, confined), c.query.Get("marker")
	source := col.table.After(c.view, marker)
	if i := slices.IndexFunc(all, func(cond condition[T]) bool { return cond.index != nil && cond.value != "" }); i >= 0 {
		source = all[i].index.After(c.view, all[i].value, marker)
	}
	return col.fillPage(c, source, all)
}

// listOf answers with a page of some records, which are in key order.
func (col *collection[T]) listOf(c *call, records iter.Seq[*T], confined ...condition[T]) (*reply, error) {
	page, err := col.pageOf(c, records, confined...)
	return col.pageReply(c, page, err)
}

// pageOf returns the page that the query asks for of some records, which are in key order.
func (col *collection[T]) pageOf(c *call, records iter.Seq[*T], confined ...condition[T]) (listPage, error) {
	all, err := col.conditions(c)
	if err != nil {
		return listPage{}, err
	}
	marker := c.query.Get("marker")
	all = append(all, confined...)
	all = append(all, condition[T]{holds: func(record *T) bool { return col.table.Key(record) > marker }})
	return col.fillPage(c, records, all)
}

// listRest answers with a page of some records in any order, which begin after the query's marker.
func (col *collection[T]) listRest(c *call, records iter.Seq[*T]) (*reply, error) {
	asked, err := col.conditions(c)
	if err != nil {
		return nil, err
	}
	page, err := col.fillPage(c, records, asked)
	return col.pageReply(c, page, err)
}

func (col *collection[T]) pageReply(c *call, page listPage, err error) (*reply, error) {
	if err != nil {
		return nil, err
	}
	return &reply{status: http.StatusOK, body: pageBody(c, col.plural, page.records, page.next), secret: col.secret}, nil
}

// via yields the collection's records that some links point to.
func via[L, T any](c *call, col *collection[T], links iter.Seq[*L], id func(*L) string) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for link := range links {
			if !yield(col.table.Find(c.view, id(link))) {
				return
			}
		}
	}
}

func pageLimit(c *call) (limit int, err error) {
	if text := c.query.Get("limit"); text != "" {
		limit, err = strconv.Atoi(text)
		if err != nil || limit < 0 {
			return 0, fault.Invalid.Errorf("Invalid input for query parameter 'limit': it must be a whole number, 0 or more.")
		}
	}
	return limit, nil
}

func missingMarker(marker string) error {
	return fault.NotFound.Errorf("Marker %s could not be found.", marker)
}

// pageBody is a page of a list. If there is more, next is the marker that leads to it.
func pageBody(c *call, plural string, shown any, next string) object {
	links, body := c.pageLinks(), object{plural: shown}
	if next != "" {
		links.Next = new(pageURL(c, next))
		body["truncated"] = true
	}
	body["links"] = links
	return body
}

// pageURL returns the URL of the page of this list that follows a marker.
func pageURL(c *call, marker string) string {
	query := maps.Clone(c.query)
	query.Set("marker", marker)
	return c.here().Self + "?" + query.Encode()
}

// inOwnDomain confines a domain-scoped caller to that domain's records.
func inOwnDomain[T any](c *call, domainOf func(*T) string, index *state.Index[T]) []condition[T] {
	if id := c.caller.DomainID(); id != "" {
		return []condition[T]{equals(domainOf, index, id)}
	}
	return nil
}

func (col *collection[T]) fillPage(c *call, source iter.Seq[*T], all []condition[T]) (listPage, error) {
	limit, err := pageLimit(c)
	if err != nil {
		return listPage{}, err
	}
	if marker := c.query.Get("marker"); marker != "" && col.table.Find(c.view, marker) == nil {
		return listPage{}, missingMarker(marker)
	}
	shown, next := []jsonbody.With{}, ""
	var last *T
	for record := range source {
		if slices.ContainsFunc(all, func(cond condition[T]) bool { return !cond.holds(record) }) || (col.current != nil && !col.current(c, record)) {
			continue
		}
		if limit > 0 && len(shown) == limit {
			next = col.table.Key(last)
			break
		}
		shown, last = append(shown, col.show(c, record)), record
	}
	return listPage{records: shown, next: next}, nil
}
