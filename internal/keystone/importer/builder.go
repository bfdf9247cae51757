package importer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/keystone/keystoneconf"
	"github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// builder turns Keystone's rows into the records of a draft, where each meets the checks
// of its table.
type builder struct {
	*keystonedb.Dump
	ctx    context.Context
	source *keystoneconf.Source
	keys   keystoneconf.Keys
	master *seal.MasterKey
	tx     *state.Tx
	report *Report
	step   func()
	// spellings has the ids of domains and regions by their folded form. MySQL lets a row
	// refer to "default" as "Default".
	spellings map[spelling]string
}

type spelling struct{ table, folded string }

func (b *builder) build() error {
	for _, name := range slices.Sorted(maps.Keys(b.Unknown)) {
		if name == "token" {
			b.report.Left.add(name, "they are of token formats that Keystone has dropped", "", b.Unknown[name])
		} else {
			b.report.Problems.add(name, "Quoin has no place for this table or column", "", b.Unknown[name])
		}
	}
	b.projects()
	b.domainOptions()
	b.directories()
	b.providers()
	b.users()
	b.groups()
	b.entries()
	b.federatedUsers()
	b.roles()
	b.assignments()
	b.catalog()
	b.endpointFilters()
	b.policies()
	b.limits()
	b.credentials()
	b.trusts()
	b.oauth()
	b.applications()
	return b.ctx.Err()
}

// steps returns how much progress build makes, near enough.
func steps(d *keystonedb.Dump) (total int) {
	for _, rows := range reflect.ValueOf(d).Elem().Fields() {
		total += rows.Len()
	}
	return total - len(d.LocalUsers) - len(d.Passwords) - len(d.RemoteIDs)
}

// useless is why Keystone can't use a row either.
type useless string

func (u useless) Error() string { return string(u) }

// orphan is the error of putting a record that only its owners give a use to.
func orphan(err error) error {
	if errors.Is(err, fault.NotFound) {
		return useless("they refer to something that has been deleted")
	}
	return err
}

// each converts a table's rows, and reports those that fail under their names.
func each[R any](b *builder, table string, rows []R, name func(*R) string, convert func(*R) error) {
	for i := 0; i < len(rows) && b.ctx.Err() == nil; i++ {
		b.note(table, convert(&rows[i]), func() string { return name(&rows[i]) })
		b.step()
	}
}

func (b *builder) note(table string, err error, name func() string) {
	if why, ok := errors.AsType[useless](err); ok {
		b.report.Left.add(table, string(why), fault.Clip(name()), 1)
	} else if err != nil {
		b.report.Problems.add(table, err.Error(), fault.Clip(name()), 1)
	}
}

// putNamed names the other record if the new one has its name.
func putNamed[T any](b *builder, table *state.Table[T], record *T, name func(*T) string, taken func() *T) error {
	err := table.Put(b.tx, record)
	if errors.Is(err, fault.Conflict) {
		other := taken()
		return fmt.Errorf("the name %q clashes with %q, of %s, when case is ignored; rename one in Keystone", name(record), name(other), table.Key(other))
	}
	return err
}

// spelled returns the id of the domain or the region that a reference means.
func (b *builder) spelled(table, reference string) string {
	if id := b.spellings[spelling{table, strings.ToLower(reference)}]; id != "" {
		return id
	}
	return reference
}

// noteSpelling forgets a folded form that two ids have, as each then means only itself.
func (b *builder) noteSpelling(table, id string) {
	key := spelling{table, strings.ToLower(id)}
	if _, twice := b.spellings[key]; twice {
		id = ""
	}
	b.spellings[key] = id
}

// attributes is the JSON of an extra column.
type attributes map[string]json.RawMessage

func readAttributes(text string) (a attributes, err error) {
	if text != "" && json.Unmarshal([]byte(text), &a) != nil {
		return nil, errors.New("the extra column is not a JSON object")
	}
	return a, nil
}

// extra returns the attributes but those that a reply sets itself, or never shows.
func (a attributes) extra(own ...string) (jsonbody.Extra, error) {
	maps.DeleteFunc(a, func(key string, _ json.RawMessage) bool {
		return key == "id" || key == "links" || slices.Contains(own, key)
	})
	if len(a) == 0 {
		return "", nil
	}
	text, err := jsonbody.Marshal(a)
	return jsonbody.Extra(text), err
}

// take reads an attribute that Quoin gives a meaning, if it is there.
func (a attributes) take(key string, into any) error {
	if value := a[key]; value != nil && json.Unmarshal(value, into) != nil {
		return fmt.Errorf("the %s in the extra column is of the wrong type", key)
	}
	return nil
}

func extraOf(text string, own ...string) (jsonbody.Extra, error) {
	a, err := readAttributes(text)
	if err != nil {
		return "", err
	}
	return a.extra(own...)
}

// groupBy keeps the rows' order.
func groupBy[R any, K comparable](rows []R, key func(*R) K) map[K][]*R {
	groups := map[K][]*R{}
	for i := range rows {
		groups[key(&rows[i])] = append(groups[key(&rows[i])], &rows[i])
	}
	return groups
}

// parentsFirst sorts rows by how many ancestors they have among them, and then by id. Those
// in a cycle come last, and find no parent.
func parentsFirst[R any](rows []R, ids func(*R) (own, parent string)) []R {
	parents, depths := make(map[string]string, len(rows)), make(map[string]int, len(rows))
	for i := range rows {
		own, parent := ids(&rows[i])
		parents[own] = parent
	}
	for own, parent := range parents {
		depth := 0
		for ; parent != "" && depth < 1000; parent = parents[parent] {
			depth++
		}
		depths[own] = depth
	}
	return sortedBy(rows, func(row *R) string {
		own, _ := ids(row)
		return fmt.Sprintf("%04d%s", depths[own], own)
	})
}

// sortedBy is worth its time, as tables take records much faster in key order.
func sortedBy[R any](rows []R, key func(*R) string) []R {
	keys, order, sorted := make([]string, len(rows)), make([]int, len(rows)), make([]R, len(rows))
	for i := range rows {
		keys[i], order[i] = key(&rows[i]), i
	}
	slices.SortFunc(order, func(a, b int) int { return strings.Compare(keys[a], keys[b]) })
	for to, from := range order {
		sorted[to] = rows[from]
	}
	return sorted
}
