package federationapi

import (
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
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
func chosenIDRoutes[T any](col *crud.Collection[T]) []pipeline.Route {
	r, creating := col.Routes(), *col
	creating.Save = func(c *pipeline.Call, tx *state.Tx, old, record *T) error {
		if col.Table.Find(tx, col.Table.Key(record)) != nil {
			return fault.Duplicate(col.Member, "Duplicate entry")
		}
		return col.Save(c, tx, old, record)
	}
	r.Create.Method, r.Create.Path, r.Create.SkipPathLookup = http.MethodPut, r.Get.Path, true
	r.Create.BuildTarget = func(c *pipeline.Call) error { // a body is read only once the rule has passed
		c.Target.Made, c.Target.MadeID = col.Member, c.Params[col.Param()]
		return nil
	}
	r.Create.Handle = func(c *pipeline.Call) (*pipeline.Reply, error) {
		if err := federation.CheckID(c.Params[col.Param()]); err != nil {
			return nil, err
		}
		d, err := col.ReadNew(c)
		if err != nil {
			return nil, err
		}
		return creating.Create(c, d)
	}
	return r.All()
}

type providerView struct {
	ID          string   `json:"id"`
	DomainID    string   `json:"domain_id"`
	Enabled     bool     `json:"enabled"`
	Description *string  `json:"description"`
	RemoteIDs   []string `json:"remote_ids"`
	TTL         *int64   `json:"authorization_ttl"`
	Links       struct {
		pipeline.SelfLink
		Protocols string `json:"protocols"`
	} `json:"links"`
}

var providers = crud.Declare(crud.Collection[federation.Provider]{
	Member: "identity_provider", Plural: "identity_providers", Extension: osFederation, Key: "idp_id", Table: federation.Providers,
	Show: func(c *pipeline.Call, p *federation.Provider) jsonbody.With {
		view := providerView{ID: p.ID, DomainID: p.DomainID, Enabled: p.Enabled, Description: p.Description, RemoteIDs: append([]string{}, p.RemoteIDs...), TTL: p.TTL}
		view.Links.SelfLink, view.Links.Protocols = c.Link(providerPath, p.ID), c.URL(providerPath+"/protocols", p.ID)
		return jsonbody.With{Fields: view}
	},
	Filters: []crud.Filter[federation.Provider]{
		crud.TextFilter("id", func(p *federation.Provider) string { return p.ID }, nil),
		crud.BoolFilter("enabled", func(p *federation.Provider) bool { return p.Enabled }),
	},
	Fresh: func(c *pipeline.Call) *federation.Provider { return &federation.Provider{ID: c.Params["idp_id"]} },
	Read:  readProvider,
	Save: func(c *pipeline.Call, tx *state.Tx, old, p *federation.Provider) error {
		return federation.SaveProvider(tx, old, p, c.Node.Logins.AuthorizationTTL)
	},
})

// maxTTL is ten years, in minutes.
const maxTTL = 10 * 366 * 24 * 60

func readProvider(_ *pipeline.Call, in *jsonbody.Object, old, p *federation.Provider) {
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
