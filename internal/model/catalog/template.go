package catalog

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/quoin-identity/quoin/internal/storage/freshness"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// Template is a catalog's JSON, with slots for a token's ids. All the projects
// that see the same endpoints share one. It never changes.
type Template struct {
	// textLen is the length of all the pieces, and slots is how many have each slot.
	textLen int
	slots   [3]int
	// EndpointIDs is the endpoints that it lists.
	EndpointIDs []string
	pieces      []piece
	sources     freshness.Sources
}

// Append appends the catalog. The ids must be escaped for JSON.
func (t *Template) Append(dst []byte, projectID, userID string) []byte {
	for _, p := range t.pieces {
		dst = append(dst, p.text...)
		switch p.slot {
		case projectSlot:
			dst = append(dst, projectID...)
		case userSlot:
			dst = append(dst, userID...)
		case noSlot:
		}
	}
	return dst
}

// Len returns how many bytes [Template.Append] appends.
func (t *Template) Len(projectID, userID string) int {
	return t.textLen + t.slots[projectSlot]*len(projectID) + t.slots[userSlot]*len(userID)
}

// maxTemplateBytes bounds the differently filtered catalogs that are kept to be shared.
const maxTemplateBytes = 16 << 20

func (t *Template) size() int {
	const perPiece, perEndpoint = 32, 64 // with the endpoint's id in the cache's key
	size := t.sources.Size() + perEndpoint*(1+len(t.EndpointIDs))
	for _, p := range t.pieces {
		size += perPiece + len(p.text)
	}
	return size
}

// Templates is a cache of templates. Its zero value is ready, and is safe for
// concurrent use.
type Templates struct {
	byFilter sync.Map
	// bytes is the size of all that have been made since the cache was last emptied.
	bytes atomic.Int64
}

// For returns the template for a project's tokens or, with no project id, for
// domain and system tokens.
func (c *Templates) For(db *state.DB, v *state.Tracker, projectID string) (*Template, error) {
	var only []string
	for _, e := range Associated(v, projectID) {
		only = append(only, e.ID)
	}
	key := strconv.FormatBool(projectID != "")
	if only != nil {
		key += state.Join(only...)
	}
	if cached, ok := c.byFilter.Load(key); ok && db.Reuse(v, &cached.(*Template).sources) {
		return cached.(*Template), nil
	}
	own := v.Fork()
	t, err := render(own, projectID != "", only)
	if err != nil {
		return nil, err
	}
	own.Finish(&t.sources)
	v.Adopt(&t.sources)
	bytes := c.bytes.Add(int64(t.size()))
	if bytes > maxTemplateBytes {
		c.bytes.Store(0)
		c.byFilter.Clear()
	}
	c.byFilter.Store(key, t)
	return t, nil
}

// builder gathers a template's JSON.
type builder struct {
	Template
	text strings.Builder
}

func (b *builder) cut(s slot) {
	b.pieces = append(b.pieces, piece{b.text.String(), s})
	b.textLen += b.text.Len()
	b.slots[s]++
	b.text.Reset()
}

// open writes an object, and leaves it open for one more key.
func (b *builder) open(object any, key string, first bool) error {
	text, err := jsonbody.Marshal(object)
	if err != nil {
		return fmt.Errorf("rendering the catalog: %w", err)
	}
	if !first {
		b.text.WriteByte(',')
	}
	b.text.Write(text[:len(text)-1])
	b.text.WriteString(`,"` + key + `":`)
	return nil
}

// render lists the enabled endpoints of the enabled services, or only some.
func render(v state.View, hasProject bool, only []string) (*Template, error) {
	b := &builder{}
	b.text.WriteByte('[')
	first := true
	for s := range Services.All(v) {
		endpoints := slices.DeleteFunc(slices.Collect(EndpointsByService.All(v, s.ID)), func(e *Endpoint) bool {
			_, listed := slices.BinarySearch(only, e.ID)
			return !e.Enabled || (only != nil && !listed)
		})
		if !s.Enabled || (only != nil && len(endpoints) == 0) {
			continue
		}
		if err := b.service(s, endpoints, hasProject, first); err != nil {
			return nil, err
		}
		first = false
	}
	b.text.WriteByte(']')
	b.cut(noSlot)
	return &b.Template, nil
}

func (b *builder) service(s *Service, endpoints []*Endpoint, hasProject, first bool) error {
	head := struct {
		ID   string `json:"id"`
		Type string `json:"type"`
		Name string `json:"name"`
	}{s.ID, s.Type, s.Name}
	if err := b.open(head, "endpoints", first); err != nil {
		return err
	}
	b.text.WriteByte('[')
	before := len(b.EndpointIDs)
	for _, e := range endpoints {
		url, err := parseURL(e.URL)
		if err != nil {
			return fmt.Errorf("endpoint %s: %w", e.ID, err)
		}
		if !hasProject && needsProject(url) {
			continue
		}
		if err := b.endpoint(e, url, len(b.EndpointIDs) == before); err != nil {
			return err
		}
	}
	b.text.WriteString("]}")
	return nil
}

func (b *builder) endpoint(e *Endpoint, url []piece, first bool) error {
	head := struct {
		ID        string          `json:"id"`
		Interface string          `json:"interface"`
		RegionID  jsonbody.OrNull `json:"region_id"`
		Region    jsonbody.OrNull `json:"region"`
	}{e.ID, e.Interface, jsonbody.OrNull(e.RegionID), jsonbody.OrNull(e.RegionID)}
	if err := b.open(jsonbody.With{Fields: head, Extra: e.Extra}, "url", first); err != nil {
		return err
	}
	b.text.WriteByte('"')
	for _, p := range url {
		b.text.WriteString(jsonbody.Escape(p.text))
		if p.slot != noSlot {
			b.cut(p.slot)
		}
	}
	b.text.WriteString(`"}`)
	b.EndpointIDs = append(b.EndpointIDs, e.ID)
	return nil
}
