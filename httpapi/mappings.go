package httpapi

import (
	"encoding/json"

	"github.com/quoin-identity/quoin/internal/model/federation"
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
		if err := m.SetRules(string(in.Raw("rules")), version); err != nil {
			in.Fail("rules", "can't be used: %v", err)
		}
	},
})
