package federationapi

import (
	"encoding/json"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type mappingView struct {
	ID      string            `json:"id"`
	Rules   json.RawMessage   `json:"rules"`
	Version string            `json:"schema_version"`
	Links   pipeline.SelfLink `json:"links"`
}

var mappings = crud.Declare(crud.Collection[federation.Mapping]{
	Member: "mapping", Plural: "mappings", Extension: osFederation, Table: federation.Mappings,
	Show: func(c *pipeline.Call, m *federation.Mapping) jsonbody.With {
		return jsonbody.With{Fields: mappingView{m.ID, json.RawMessage(m.Rules), m.Version, c.Link("/v3/"+osFederation+"/mappings/{}", m.ID)}}
	},
	Fresh: func(c *pipeline.Call) *federation.Mapping { return &federation.Mapping{ID: c.Params["mapping_id"]} },
	Read: func(_ *pipeline.Call, in *jsonbody.Object, _, m *federation.Mapping) {
		var version string
		in.Require("rules")
		in.ID("schema_version", &version)
		if err := m.SetRules(string(in.Raw("rules")), version); err != nil {
			in.Fail("rules", "can't be used: %v", err)
		}
	},
})
