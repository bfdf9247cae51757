package httpapi

import (
	"cmp"
	"encoding/json"

	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type mappingView struct {
	ID      string          `json:"id"`
	Rules   json.RawMessage `json:"rules"`
	Version string          `json:"schema_version"`
	Links   selfLink        `json:"links"`
}

var mappings = declare(collection[federation.Mapping]{
	member: "mapping", plural: "mappings", extension: osFederation, table: federation.Mappings,
	show: func(c *call, m *federation.Mapping) jsonbody.With {
		return jsonbody.With{Fields: mappingView{m.ID, json.RawMessage(m.Rules), m.Version, c.link("/v3/"+osFederation+"/mappings/{}", m.ID)}}
	},
	fresh: func(c *call) *federation.Mapping { return &federation.Mapping{ID: c.params["mapping_id"]} },
	read: func(_ *call, in *jsonbody.Object, _, m *federation.Mapping) {
		var version string
		in.Require("rules")
		in.ID("schema_version", &version)
		m.Rules, m.Version = string(in.Raw("rules")), cmp.Or(version, m.Version, mapping.Version1)
		if _, err := mapping.Parse([]byte(m.Rules), m.Version); err != nil {
			in.Fail("rules", "can't be used: %v", err)
		}
	},
})
