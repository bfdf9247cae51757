package crud

import (
	"iter"
	"net/http"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
)

// Condition is one test that a listed record must pass.
type Condition[T any] struct {
	Holds func(*T) bool
	// Index, if set, has under value every record that can pass.
	Index *state.Index[T]
	Value string
	// Among, if set, stands in for an index. It returns every record that can pass, in any order.
	Among func() []*T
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
	return Condition[T]{Holds: func(record *T) bool { return get(record) == value }, Index: index, Value: value}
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
			fold = caseless.Fold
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
		return Equals(func(record *T) string { return caseless.Fold(get(record)) }, folded, caseless.Fold(value)), nil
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

// InOwnDomain confines a domain-scoped caller to that domain's records.
func InOwnDomain[T any](c *pipeline.Call, domainOf func(*T) string, index *state.Index[T]) []Condition[T] {
	if id := c.Caller.DomainID(); id != "" {
		return []Condition[T]{Equals(domainOf, index, id)}
	}
	return nil
}

// list answers with a page of the whole table.
func (col *Collection[T]) list(c *pipeline.Call, confined []Condition[T]) (*pipeline.Reply, error) {
	page, err := col.TablePage(c, confined)
	return col.pageReply(c, page, err)
}

// TablePage returns the page of the whole table that the query asks for.
func (col *Collection[T]) TablePage(c *pipeline.Call, confined []Condition[T]) (*Page, error) {
	asked, err := col.conditions(c)
	if err != nil {
		return nil, err
	}
	marker := c.Query.Get("marker")
	source, byQuery := col.source(c, confined, marker), col.source(c, asked, marker)
	switch {
	case byQuery != nil && (source == nil || isShort(byQuery)):
		source = byQuery
	case source == nil:
		source = col.Table.After(c.View, marker)
	}
	return col.page(c, source, slices.Concat(asked, confined))
}

// source yields the records after a marker that the first condition with an index can pass. It is
// nil if none has one.
func (col *Collection[T]) source(c *pipeline.Call, all []Condition[T], marker string) iter.Seq[*T] {
	for _, cond := range all {
		switch {
		case cond.Among != nil:
			records := slices.DeleteFunc(cond.Among(), func(record *T) bool { return record == nil || col.Table.Key(record) <= marker })
			slices.SortFunc(records, func(a, b *T) int { return strings.Compare(col.Table.Key(a), col.Table.Key(b)) })
			return slices.Values(records)
		case cond.Index != nil && cond.Value != "":
			return cond.Index.After(c.View, cond.Value, marker)
		}
	}
	return nil
}

// isShort reports whether there are so few records that reading them costs little, whoever may see them.
func isShort[T any](records iter.Seq[*T]) bool {
	const few = 64
	count := 0
	for range records {
		count++
		if count > few {
			return false
		}
	}
	return true
}

// ListOf answers with a page of some records, which are in key order.
func (col *Collection[T]) ListOf(c *pipeline.Call, records iter.Seq[*T], confined ...Condition[T]) (*pipeline.Reply, error) {
	page, err := col.PageOf(c, records, confined...)
	return col.pageReply(c, page, err)
}

// PageOf returns the page that the query asks for of some records, which are in key order.
func (col *Collection[T]) PageOf(c *pipeline.Call, records iter.Seq[*T], confined ...Condition[T]) (*Page, error) {
	asked, err := col.conditions(c)
	if err != nil {
		return nil, err
	}
	marker := c.Query.Get("marker")
	afterMarker := Condition[T]{Holds: func(record *T) bool { return col.Table.Key(record) > marker }}
	return col.page(c, records, slices.Concat([]Condition[T]{afterMarker}, asked, confined))
}

// ListRest answers with a page of some records in any order, which begin after the query's marker.
func (col *Collection[T]) ListRest(c *pipeline.Call, records iter.Seq[*T]) (*pipeline.Reply, error) {
	asked, err := col.conditions(c)
	if err != nil {
		return nil, err
	}
	page, err := col.page(c, records, asked)
	return col.pageReply(c, page, err)
}

func (col *Collection[T]) pageReply(c *pipeline.Call, page *Page, err error) (*pipeline.Reply, error) {
	if err != nil {
		return nil, err
	}
	return &pipeline.Reply{Status: http.StatusOK, Body: PageBody(c, col.Plural, page), Secret: col.Secret}, nil
}

// Via yields the collection's records that some links point to. It passes over a link that gives no id.
func Via[L, T any](c *pipeline.Call, col *Collection[T], links iter.Seq[*L], id func(*L) string) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for link := range links {
			if key := id(link); key != "" && !yield(col.Table.Find(c.View, key)) {
				return
			}
		}
	}
}

// queryBytesPerWork is how much of a query costs one unit of work for each record that it filters.
const queryBytesPerWork = 16

// page returns the page of those of some records that pass some conditions.
func (col *Collection[T]) page(c *pipeline.Call, source iter.Seq[*T], all []Condition[T]) (*Page, error) {
	limit, err := PageLimit(c)
	if err != nil {
		return nil, err
	}
	if marker := c.Query.Get("marker"); marker != "" && col.Table.Find(c.View, marker) == nil {
		return nil, MissingMarker(marker)
	}
	passing := func(yield func(*T) bool) {
		for record := range source {
			c.Spend(1 + len(c.Request.URL.RawQuery)/queryBytesPerWork)
			fails := slices.ContainsFunc(all, func(cond Condition[T]) bool { return !cond.Holds(record) })
			if !fails && (col.Current == nil || col.Current(c, record)) && !yield(record) {
				return
			}
		}
	}
	page := new(Page)
	FillPage(page, passing, limit, col.Table.Key, func(record *T) any { return col.Show(c, record) })
	return page, nil
}
