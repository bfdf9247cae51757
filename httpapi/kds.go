package httpapi

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/keydist"
	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// kdsSettings has the fields of httpapi.KDSOptions, which describes them.
type kdsSettings struct {
	TicketLifetime   time.Duration
	GroupKeyLifetime time.Duration
	RulesFile        string
	BareNames        bool
}

// kdsAPI is the routes of the key distribution server.
type kdsAPI struct {
	// server also answers the fast path's requests for tickets.
	server  keydist.Server
	options kdsSettings
}

// The roots of the key distribution server's routes.
const (
	kiteRoot = "/v1"
	kdsRoot  = "/v3/OS-KDS"
)

// newKDSAPI returns the subject, and all that is wrong with the options.
func newKDSAPI(options kdsSettings) (*kdsAPI, error) {
	api := &kdsAPI{options: options}
	api.server.TicketLifetime, api.server.GroupKeyLifetime = options.TicketLifetime, options.GroupKeyLifetime
	return api, errors.Join(
		fault.InSetting(checkLifetime("ticket", options.TicketLifetime), "kds-ticket-lifetime"),
		fault.InSetting(checkLifetime("group key", options.GroupKeyLifetime), "kds-group-key-lifetime"),
		fault.InSetting(api.reloadRules(), "kds-rules"),
	)
}

func checkLifetime(of string, d time.Duration) error {
	if d < time.Second || d > 24*time.Hour || d%time.Second != 0 {
		return fmt.Errorf("the KDS %s lifetime is %v, and must be whole seconds from 1s to 24h", of, d)
	}
	return nil
}

// reloadRules leaves the old rules in force if the file is broken.
func (api *kdsAPI) reloadRules() error {
	if api.options.RulesFile == "" {
		return nil
	}
	rules, err := keydist.LoadRules(api.options.RulesFile)
	if err == nil {
		api.server.Rules.Store(rules)
	}
	return err
}

// attach gives the server its store, before the first request.
func (api *kdsAPI) attach(n *node.Node) {
	api.server.DB, api.server.Master, api.server.Nonces = n.DB, n.Master, n.Nonces
}

// qualifies reports whether replies under a root write names as name:generation.
func (api *kdsAPI) qualifies(root string) bool { return root == kiteRoot && !api.options.BareNames }

// Routes implements [apiSubject].
func (api *kdsAPI) Routes() []route {
	routes := []route{{method: http.MethodGet, path: kiteRoot, rule: public, handle: showKDSVersion}}
	for _, root := range []string{kiteRoot, kdsRoot, "/v3"} {
		add := func(method, path, rule, rel string, handle func(*call) (*reply, error)) {
			r := route{method: method, path: root + path, rule: rule, handle: handle}
			if root == kdsRoot && rel != "" {
				r.rel = "OS-KDS/" + rel
			}
			routes = append(routes, r)
		}
		add(http.MethodPut, "/keys/{name}", "kds:set_key", "key", setKDSKey)
		add(http.MethodPost, "/keys/{name}", "kds:set_key", "", setKDSKey)
		add(http.MethodDelete, "/keys/{name}", "kds:delete_key", "", deleteNamed(keydist.Parties))
		add(http.MethodPost, "/tickets", public, "tickets", api.signed(root, (*keydist.Server).AppendTicket))
		if root == "/v3" { // where the groups are Identity's
			continue
		}
		add(http.MethodGet, "/keys", "kds:list_keys", "keys", listNamed(kdsKeys))
		add(http.MethodPut, "/groups/{name}", "kds:create_group", "group", createKDSGroup)
		add(http.MethodPost, "/groups/{name}", "kds:create_group", "", createKDSGroup)
		add(http.MethodDelete, "/groups/{name}", "kds:delete_group", "", deleteNamed(keydist.Groups))
		add(http.MethodGet, "/groups", "kds:list_groups", "groups", listNamed(kdsGroups))
		add(http.MethodPost, "/groups", public, "", api.signed(root, (*keydist.Server).AppendGroupKey))
	}
	return allowing(viaAny, routes)
}

// Parameters implements [apiSubject].
func (api *kdsAPI) Parameters() []pathParameter {
	return []pathParameter{
		{name: "name"},
	}
}

func showKDSVersion(c *call) (*reply, error) {
	return ok(object{"version": struct {
		ID     string        `json:"id"`
		Status string        `json:"status"`
		Links  []versionLink `json:"links"`
	}{"v1.0", "stable", []versionLink{{"self", c.url(kiteRoot + "/")}}}})
}

// kdsView is a party, or without a generation a group.
type kdsView struct {
	Name       string `json:"name"`
	Generation int64  `json:"generation,omitempty"`
}

// These are collections only to be listed.
var (
	kdsKeys = &collection[keydist.Party]{
		plural: "keys", table: keydist.Parties,
		show: func(_ *call, p *keydist.Party) jsonbody.With {
			return jsonbody.With{Fields: kdsView{p.Name, p.Generation()}}
		},
		filters: []filter[keydist.Party]{textFilter("name", keydist.Parties.Key, nil)},
	}
	kdsGroups = &collection[keydist.Group]{
		plural: "groups", table: keydist.Groups,
		show:    func(_ *call, g *keydist.Group) jsonbody.With { return jsonbody.With{Fields: kdsView{Name: g.Name}} },
		filters: []filter[keydist.Group]{textFilter("name", keydist.Groups.Key, nil)},
	}
)

func listNamed[T any](col *collection[T]) func(*call) (*reply, error) {
	return func(c *call) (*reply, error) { return col.listOf(c, col.table.After(c.view, c.query.Get("marker"))) }
}

func deleteNamed[T any](table *state.Table[T]) func(*call) (*reply, error) {
	return func(c *call) (*reply, error) {
		return done(c.update(func(tx *state.Tx) error {
			record, err := table.Get(tx, c.params["name"])
			if err != nil {
				return err
			}
			return table.Delete(tx, record)
		}))
	}
}

func setKDSKey(c *call) (*reply, error) {
	var text string
	c.body.Require("key")
	c.body.Decode("key", &text, "a string")
	key, err := kdswire.ParseKey(text)
	if err != nil {
		c.body.Fail("key", "%v", err)
	}
	if err := c.body.Err(); err != nil {
		return nil, err
	}
	return createNamed(c, func(tx *state.Tx, name string) (int64, error) { return keydist.SetKey(tx, c.node.Master, name, key) })
}

func createKDSGroup(c *call) (*reply, error) {
	return createNamed(c, func(tx *state.Tx, name string) (int64, error) { return 0, keydist.CreateGroup(tx, name) })
}

func createNamed(c *call, save func(tx *state.Tx, name string) (generation int64, err error)) (*reply, error) {
	view := kdsView{Name: c.params["name"]}
	err := c.update(func(tx *state.Tx) (err error) {
		view.Generation, err = save(tx, view.Name)
		return err
	})
	if err != nil {
		return nil, err
	}
	return (&reply{status: http.StatusCreated, body: view}).with("Location", c.here().Self), nil
}

// signed is the handler of a request that its signature authenticates.
func (api *kdsAPI) signed(root string, answer func(*keydist.Server, context.Context, []byte, keydist.Request) ([]byte, error)) func(*call) (*reply, error) {
	return func(c *call) (*reply, error) {
		var metadata, signature string
		r := keydist.Request{Qualify: api.qualifies(root)}
		c.body.Require("metadata", "signature")
		c.body.Decode("metadata", &metadata, "a string")
		c.body.Decode("signature", &signature, "a string")
		if !c.body.IsNull("generation") {
			c.body.Int("generation", &r.Generation, 1, math.MaxInt64)
		}
		if err := c.body.Err(); err != nil {
			return nil, err
		}
		r.Metadata, r.Signature = []byte(metadata), []byte(signature)
		body, err := answer(&api.server, c.ctx(), nil, r)
		return &reply{status: http.StatusOK, body: body, secret: true}, err
	}
}
