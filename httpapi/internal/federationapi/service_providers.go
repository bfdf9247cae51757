package federationapi

import (
	"cmp"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// usualRelayPrefix is Keystone's, and what Shibboleth expects.
const usualRelayPrefix = "ss:mem:"

type serviceProviderView struct {
	ID          string            `json:"id"`
	AuthURL     string            `json:"auth_url"`
	URL         string            `json:"sp_url"`
	Enabled     bool              `json:"enabled"`
	Description *string           `json:"description"`
	RelayPrefix string            `json:"relay_state_prefix"`
	Links       pipeline.SelfLink `json:"links"`
}

var serviceProviders = crud.Declare(crud.Collection[federation.ServiceProvider]{
	Member: "service_provider", Plural: "service_providers", Extension: osFederation, Key: "sp_id", Table: federation.ServiceProviders,
	Show: func(c *pipeline.Call, p *federation.ServiceProvider) jsonbody.With {
		return jsonbody.With{Fields: serviceProviderView{
			p.ID, p.AuthURL, p.URL, p.Enabled, p.Description, p.RelayPrefix, c.Link("/v3/"+osFederation+"/service_providers/{}", p.ID),
		}}
	},
	Filters: []crud.Filter[federation.ServiceProvider]{
		crud.TextFilter("id", func(p *federation.ServiceProvider) string { return p.ID }, nil),
		crud.BoolFilter("enabled", func(p *federation.ServiceProvider) bool { return p.Enabled }),
	},
	Fresh: func(c *pipeline.Call) *federation.ServiceProvider {
		return &federation.ServiceProvider{ID: c.Params["sp_id"], RelayPrefix: usualRelayPrefix}
	},
	Read: func(_ *pipeline.Call, in *jsonbody.Object, old, p *federation.ServiceProvider) {
		if old == nil {
			in.Require("auth_url", "sp_url")
		}
		readWebURL(in, "auth_url", &p.AuthURL)
		readWebURL(in, "sp_url", &p.URL)
		in.Bool("enabled", &p.Enabled)
		in.Note("description", &p.Description)
		prefix := &p.RelayPrefix
		in.Note("relay_state_prefix", &prefix)
		p.RelayPrefix = *cmp.Or(prefix, new(usualRelayPrefix))
		in.Closed()
	},
})

func readWebURL(in *jsonbody.Object, key string, dst *string) {
	sent := in.Text(key, dst, 1, 256)
	if sent && !isWebURL(*dst) {
		in.Fail(key, "must be an http or https URL")
	}
}
