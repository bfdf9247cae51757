// Package kdsapi serves the key distribution server. An administrator's routes take a token, and a
// request for a ticket or a group's key is authenticated by its signature alone.
//
// Once [API.Attach] has returned, an [API] is safe for concurrent use, and its rules can be
// reloaded while it serves.
package kdsapi

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/keydist"
	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// Options has the fields of httpapi.KDSOptions, which describes them.
type Options struct {
	TicketLifetime   time.Duration
	GroupKeyLifetime time.Duration
	RulesFile        string
	BareNames        bool
}

// API is the routes of the key distribution server.
type API struct {
	// Server also answers the fast path's requests for tickets.
	Server  keydist.Server
	options Options
}

// The roots of the key distribution server's routes.
const (
	KiteRoot = "/v1"
	KDSRoot  = "/v3/OS-KDS"
)

// New returns the subject, and all that is wrong with the options.
func New(options Options) (*API, error) {
	api := &API{options: options}
	api.Server.TicketLifetime, api.Server.GroupKeyLifetime = options.TicketLifetime, options.GroupKeyLifetime
	return api, errors.Join(
		fault.InSetting(checkLifetime("ticket", options.TicketLifetime), "kds-ticket-lifetime"),
		fault.InSetting(checkLifetime("group key", options.GroupKeyLifetime), "kds-group-key-lifetime"),
		fault.InSetting(api.ReloadRules(), "kds-rules"),
	)
}

func checkLifetime(of string, d time.Duration) error {
	if d < time.Second || d > 24*time.Hour || d%time.Second != 0 {
		return fmt.Errorf("the KDS %s lifetime is %v, and must be whole seconds from 1s to 24h", of, d)
	}
	return nil
}

// ReloadRules leaves the old rules in force if the file is broken.
func (api *API) ReloadRules() error {
	if api.options.RulesFile == "" {
		return nil
	}
	rules, err := keydist.LoadRules(api.options.RulesFile)
	if err == nil {
		api.Server.Rules.Store(rules)
	}
	return err
}

// Attach gives the server its store, before the first request.
func (api *API) Attach(n *node.Node) {
	api.Server.DB, api.Server.Master, api.Server.Nonces = n.DB, n.Master, n.Nonces
}

// Qualifies reports whether replies under a root write names as name:generation.
func (api *API) Qualifies(root string) bool { return root == KiteRoot && !api.options.BareNames }

// Routes implements [pipeline.API].
func (api *API) Routes() []pipeline.Route {
	routes := []pipeline.Route{{Method: http.MethodGet, Path: KiteRoot, Rule: pipeline.Public, Handle: showKDSVersion}}
	for _, root := range []string{KiteRoot, KDSRoot, "/v3"} {
		add := func(method, path, rule, rel string, handle func(*pipeline.Call) (*pipeline.Reply, error)) {
			r := pipeline.Route{Method: method, Path: root + path, Rule: rule, Handle: handle}
			if root == KDSRoot && rel != "" {
				r.Rel = "OS-KDS/" + rel
			}
			routes = append(routes, r)
		}
		add(http.MethodPut, "/keys/{name}", "kds:set_key", "key", setKDSKey)
		add(http.MethodPost, "/keys/{name}", "kds:set_key", "", setKDSKey)
		add(http.MethodDelete, "/keys/{name}", "kds:delete_key", "", deleteNamed(keydist.Parties))
		add(http.MethodPost, "/tickets", pipeline.Public, "tickets", api.signed(root, (*keydist.Server).AppendTicket))
		if root == "/v3" { // where the groups are Identity's
			continue
		}
		add(http.MethodGet, "/keys", "kds:list_keys", "keys", listNamed(kdsKeys))
		add(http.MethodPut, "/groups/{name}", "kds:create_group", "group", createKDSGroup)
		add(http.MethodPost, "/groups/{name}", "kds:create_group", "", createKDSGroup)
		add(http.MethodDelete, "/groups/{name}", "kds:delete_group", "", deleteNamed(keydist.Groups))
		add(http.MethodGet, "/groups", "kds:list_groups", "groups", listNamed(kdsGroups))
		add(http.MethodPost, "/groups", pipeline.Public, "", api.signed(root, (*keydist.Server).AppendGroupKey))
	}
	return pipeline.Allowing(pipeline.ViaAny, routes)
}

// Parameters implements [pipeline.API].
func (api *API) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		{Name: "name"},
	}
}

func showKDSVersion(c *pipeline.Call) (*pipeline.Reply, error) {
	return pipeline.OK(pipeline.Object{"version": struct {
		ID     string                 `json:"id"`
		Status string                 `json:"status"`
		Links  []pipeline.VersionLink `json:"links"`
	}{"v1.0", "stable", []pipeline.VersionLink{{Rel: "self", Href: c.URL(KiteRoot + "/")}}}})
}

// kdsView is a party, or without a generation a group.
type kdsView struct {
	Name       string `json:"name"`
	Generation int64  `json:"generation,omitempty"`
}

// These are collections only to be listed.
var (
	kdsKeys = &crud.Collection[keydist.Party]{
		Plural: "keys", Table: keydist.Parties,
		Show: func(_ *pipeline.Call, p *keydist.Party) jsonbody.With {
			return jsonbody.With{Fields: kdsView{p.Name, p.Generation()}}
		},
		Filters: []crud.Filter[keydist.Party]{crud.TextFilter("name", keydist.Parties.Key, nil)},
	}
	kdsGroups = &crud.Collection[keydist.Group]{
		Plural: "groups", Table: keydist.Groups,
		Show: func(_ *pipeline.Call, g *keydist.Group) jsonbody.With {
			return jsonbody.With{Fields: kdsView{Name: g.Name}}
		},
		Filters: []crud.Filter[keydist.Group]{crud.TextFilter("name", keydist.Groups.Key, nil)},
	}
)

func listNamed[T any](col *crud.Collection[T]) func(*pipeline.Call) (*pipeline.Reply, error) {
	return func(c *pipeline.Call) (*pipeline.Reply, error) {
		return col.ListOf(c, col.Table.After(c.View, c.Query.Get("marker")))
	}
}

func deleteNamed[T any](table *state.Table[T]) func(*pipeline.Call) (*pipeline.Reply, error) {
	return func(c *pipeline.Call) (*pipeline.Reply, error) {
		return pipeline.Done(c.Update(func(tx *state.Tx) error {
			record, err := table.Get(tx, c.Params["name"])
			if err != nil {
				return err
			}
			return table.Delete(tx, record)
		}))
	}
}

func setKDSKey(c *pipeline.Call) (*pipeline.Reply, error) {
	var text string
	c.Body.Require("key")
	c.Body.Decode("key", &text, "a string")
	key, err := kdswire.ParseKey(text)
	if err != nil {
		c.Body.Fail("key", "%v", err)
	}
	if err := c.Body.Err(); err != nil {
		return nil, err
	}
	return createNamed(c, func(tx *state.Tx, name string) (int64, error) { return keydist.SetKey(tx, c.Node.Master, name, key) })
}

func createKDSGroup(c *pipeline.Call) (*pipeline.Reply, error) {
	return createNamed(c, func(tx *state.Tx, name string) (int64, error) { return 0, keydist.CreateGroup(tx, name) })
}

func createNamed(c *pipeline.Call, save func(tx *state.Tx, name string) (generation int64, err error)) (*pipeline.Reply, error) {
	view := kdsView{Name: c.Params["name"]}
	err := c.Update(func(tx *state.Tx) (err error) {
		view.Generation, err = save(tx, view.Name)
		return err
	})
	if err != nil {
		return nil, err
	}
	return (&pipeline.Reply{Status: http.StatusCreated, Body: view}).With("Location", c.Here().Self), nil
}

// signed is the handler of a request that its signature authenticates.
func (api *API) signed(root string, answer func(*keydist.Server, context.Context, []byte, keydist.Request) ([]byte, error)) func(*pipeline.Call) (*pipeline.Reply, error) {
	return func(c *pipeline.Call) (*pipeline.Reply, error) {
		var metadata, signature string
		r := keydist.Request{Qualify: api.Qualifies(root)}
		c.Body.Require("metadata", "signature")
		c.Body.Decode("metadata", &metadata, "a string")
		c.Body.Decode("signature", &signature, "a string")
		if !c.Body.IsNull("generation") {
			c.Body.Int("generation", &r.Generation, 1, math.MaxInt64)
		}
		if err := c.Body.Err(); err != nil {
			return nil, err
		}
		r.Metadata, r.Signature = []byte(metadata), []byte(signature)
		body, err := answer(&api.Server, c.Context(), nil, r)
		return &pipeline.Reply{Status: http.StatusOK, Body: body, Secret: true}, err
	}
}
