package crud

import (
	"iter"
	"maps"
	"net/url"
	"strconv"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/stream"
	"github.com/quoin-identity/quoin/internal/fault"
)

// Page is a part of a list, or all of it. Its items are found and shown only as the reply is written.
type Page struct {
	// Items yields each item as it is shown.
	Items iter.Seq[any]
	// Next and Err count once Items has ended. Next is the marker that leads to the rest, if there is
	// more, and Err is what has cut the items short.
	Next string
	Err  error
}

// NewPage returns a page of all that a function shows, which it stops doing when show returns false.
func NewPage(each func(show func(any) bool) error) *Page {
	page := new(Page)
	page.Items = func(yield func(any) bool) { page.Err = each(yield) }
	return page
}

// FillPage gives a page at most limit of some items, or all of them if that is 0.
func FillPage[T any](page *Page, items iter.Seq[T], limit int, marker func(T) string, show func(T) any) {
	page.Items = func(yield func(any) bool) {
		var last T
		count := 0
		for item := range items {
			if limit > 0 && count == limit {
				page.Next = marker(last)
				return
			}
			last, count = item, count+1
			if !yield(show(item)) {
				return
			}
		}
	}
}

// Body returns an object that has the page's items under a key, and then the members that more returns.
func (p *Page) Body(key string, more func() pipeline.Object) stream.JSON {
	return func(w *stream.Writer) {
		w.Object(func() {
			w.Key(key)
			w.List(p.Items)
			w.Fail(p.Err)
			if more != nil {
				w.MembersOf(more())
			}
		})
	}
}

// PageBody is the usual body of a list, with its links.
func PageBody(c *pipeline.Call, plural string, page *Page) stream.JSON {
	return page.Body(plural, func() pipeline.Object { return page.Links(c, c.PageLinks()) })
}

// Links returns the members that follow a page's items. They add to some links one to the next page.
func (p *Page) Links(c *pipeline.Call, links pipeline.PageLinks) pipeline.Object {
	if p.Next != "" {
		links.Next = new(PageURL(c, p.Next))
	} else if !c.Truncated {
		return pipeline.Object{"links": links}
	}
	return pipeline.Object{"links": links, "truncated": true}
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

// PageURL returns the URL of the page of this list that follows a marker.
func PageURL(c *pipeline.Call, marker string) string {
	query := url.Values{}
	maps.Copy(query, c.Query)
	query.Set("marker", marker)
	return c.Here().Self + "?" + query.Encode()
}
