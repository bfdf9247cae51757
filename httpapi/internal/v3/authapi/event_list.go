package authapi

import (
	"cmp"
	"context"
	"iter"
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// since returns the first microsecond that the query asks for. It takes the Date
// header's own spelling too.
func (f eventForm) since(c *pipeline.Call) (int64, error) {
	text := c.Query.Get(f.sinceKey)
	if text == "" {
		return 0, nil
	}
	t, ok := jsonbody.ParseTime(text)
	if !ok {
		var err error
		t, err = http.ParseTime(text)
		if err != nil {
			return 0, fault.Invalid.Errorf("Invalid input for query parameter '%s': it must be an ISO 8601 time or an HTTP date.", f.sinceKey)
		}
	}
	if f.inclusive {
		return t.UnixMicro(), nil
	}
	return t.UnixMicro() + 1, nil
}

// events returns the events that the query asks for. They are read as the reply is written, which
// may take longer than the request's deadline.
func (f eventForm) events(c *pipeline.Call) (iter.Seq2[*revocation.Event, error], error) {
	since, err := f.since(c)
	if err != nil {
		return nil, err
	}
	ctx := context.WithoutCancel(c.Context())
	if marker := c.Query.Get("marker"); marker != "" {
		after, ok := revocation.StampOf(marker)
		if !ok {
			return nil, crud.MissingMarker(marker)
		}
		if after >= since {
			return c.Node.Revocations.Since(ctx, after+1), nil
		}
	}
	return c.Node.Revocations.SinceTime(ctx, since), nil
}

// listedUpTo returns a stamp such that every event up to it is in the store, and every event still
// to come is later.
func listedUpTo(c *pipeline.Call) (stamp int64, err error) {
	if newest := c.Node.Revocations.Newest(); newest != 0 {
		return newest, nil
	}
	if err := c.Node.DB.Checkpoint(c.Context()); err != nil {
		return 0, err
	}
	err = c.Update(func(tx *state.Tx) (err error) {
		stamp, err = c.Node.Revocations.Floor(tx)
		return err
	})
	return stamp, err
}

// EventWork is what it costs to read one event from the store.
const EventWork = 4

// lastOfPage returns the last of the first limit events, or nil unless more follow.
func lastOfPage(c *pipeline.Call, events iter.Seq2[*revocation.Event, error], limit int) (last *revocation.Event, err error) {
	if limit == 0 {
		return nil, nil
	}
	count := 0
	for e, err := range events {
		if err != nil || count == limit {
			return last, err
		}
		c.Spend(EventWork)
		last, count = e, count+1
	}
	return nil, nil
}

// list sends as its Date the time up to which it has every event, so a client may ask since then.
func (f eventForm) list(c *pipeline.Call) (*pipeline.Reply, error) {
	events, err := f.events(c)
	limit, limitErr := crud.PageLimit(c)
	err = cmp.Or(err, limitErr)
	if err != nil {
		return nil, err
	}
	end, err := listedUpTo(c)
	if err != nil {
		return nil, err
	}
	c.DropView()
	last, err := lastOfPage(c, revocation.UpTo(events, end), limit)
	if err != nil {
		return nil, err
	}
	page := crud.NewPage(func(show func(any) bool) error {
		for e, err := range revocation.UpTo(events, end) {
			if err != nil || !show(f.show(c, e)) {
				return err
			}
			c.Spend(EventWork)
		}
		return nil
	})
	if last != nil {
		end, page.Next = last.RevokedAt, last.ID()
	}
	links := func() pipeline.Object { return page.Links(c, pipeline.PageLinks{Self: c.Here().Self}) }
	r := &pipeline.Reply{Status: http.StatusOK, Body: page.Body(f.listKey, links)}
	return r.With("Date", time.UnixMicro(c.Node.DB.Timeline().Time(end)).UTC().Format(http.TimeFormat)), nil
}
