package httpapi

import (
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	osFederation = "OS-FEDERATION"
	providerPath = "/v3/" + osFederation + "/identity_providers/{idp_id}"
)

// chosenIDRoutes is the routes of a collection whose records are made with PUT, under an id that
// must be free.
func chosenIDRoutes[T any](col *collection[T]) []route {
	r, creating := col.crud(), *col
	creating.save = func(c *call, tx *state.Tx, old, record *T) error {
		if col.table.Find(tx, col.table.Key(record)) != nil {
			return fault.Duplicate(col.member, "Duplicate entry")
		}
		return col.save(c, tx, old, record)
	}
	r.create.method, r.create.path, r.create.skipPathLookup = http.MethodPut, r.get.path, true
	r.create.buildTarget = func(c *call) error { // a body is read only once the rule has passed
		c.target.made, c.target.madeID = col.member, c.params[col.param()]
		return nil
	}
	r.create.handle = func(c *call) (*reply, error) {
		if err := federation.CheckID(c.params[col.param()]); err != nil {
			return nil, err
		}
		d, err := col.readNew(c)
		if err != nil {
			return nil, err
		}
		return creating.create(c, d)
	}
	return r.all()
}

type providerView struct {
	ID          string   `json:"id"`
	DomainID    string   `json:"domain_id"`
	Enabled     bool     `json:"enabled"`
	Description *string  `json:"description"`
	RemoteIDs   []string `json:"remote_ids"`
	TTL         *int64   `json:"authorization_ttl"`
	Links       struct {
		selfLink
		Protocols string `json:"protocols"`
	} `json:"links"`
}

var providers = declare(collection[federation.Provider]{
	member: "identity_provider", plural: "identity_providers", extension: osFederation, key: "idp_id", table: federation.Providers,
	show: func(c *call, p *federation.Provider) jsonbody.With {
		view := providerView{ID: p.ID, DomainID: p.DomainID, Enabled: p.Enabled, Description: p.Description, RemoteIDs: append([]string{}, p.RemoteIDs...), TTL: p.TTL}
		view.Links.selfLink, view.Links.Protocols = c.link(providerPath, p.ID), c.url(providerPath+"/protocols", p.ID)
		return jsonbody.With{Fields: view}
	},
	filters: []filter[federation.Provider]{
		textFilter("id", func(p *federation.Provider) string { return p.ID }, nil),
		boolFilter("enabled", func(p *federation.Provider) bool { return p.Enabled }),
	},
	fresh: func(c *call) *federation.Provider { return &federation.Provider{ID: c.params["idp_id"]} },
	read:  readProvider,
	save: func(c *call, tx *state.Tx, old, p *federation.Provider) error {
		return federation.SaveProvider(tx, old, p, c.node.Logins.AuthorizationTTL)
	},
})

// maxTTL is ten years, in minutes.
const maxTTL = 10 * 366 * 24 * 60

func readProvider(_ *call, in *jsonbody.Object, old, p *federation.Provider) {
	if old == nil {
		in.ID("domain_id", &p.DomainID)
	}
	in.Bool("enabled", &p.Enabled)
	in.Note("description", &p.Description)
	in.Ignore("remote_ids")
	if in.IsNull("remote_ids") {
		p.RemoteIDs = nil
	} else {
		hasIDs := in.Texts("remote_ids", &p.RemoteIDs, 255)
		distinct := slices.Compact(slices.Sorted(slices.Values(p.RemoteIDs)))
		if hasIDs && len(distinct) < len(p.RemoteIDs) {
			in.Fail("remote_ids", "must not have an id twice")
		}
	}
	in.Ignore("authorization_ttl")
	if in.IsNull("authorization_ttl") {
		p.TTL = nil
	} else {
		var minutes int64
		hasTTL := in.Int("authorization_ttl", &minutes, 0, maxTTL)
		if hasTTL {
			p.TTL = &minutes
		}
	}
	in.Closed()
}
