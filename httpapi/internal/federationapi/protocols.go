package federationapi

import (
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const protocolPath = providerPath + "/protocols/{protocol_id}"

func protocolRoutes() []pipeline.Route {
	const rel = osFederation + "/identity_provider_protocol"
	return []pipeline.Route{
		{Method: http.MethodGet, Path: providerPath + "/protocols", Rule: "identity:list_protocols", Rel: rel + "s", SkipPathLookup: true, Handle: listProtocols},
		{Method: http.MethodGet, Path: protocolPath, Rule: "identity:get_protocol", Rel: rel, Handle: showProtocol},
		{Method: http.MethodPut, Path: protocolPath, Rule: "identity:create_protocol", Handle: writeProtocol},
		{Method: http.MethodPatch, Path: protocolPath, Rule: "identity:update_protocol", Handle: writeProtocol},
		{Method: http.MethodDelete, Path: protocolPath, Rule: "identity:delete_protocol", Handle: deleteProtocol},
	}
}

type protocolView struct {
	ID        string `json:"id"`
	MappingID string `json:"mapping_id"`
	Links     struct {
		pipeline.SelfLink
		Provider string `json:"identity_provider"`
	} `json:"links"`
}

// listedProtocol has what Keystone shows only in a list.
type listedProtocol struct {
	protocolView
	ProviderID        string          `json:"idp_id"`
	RemoteIDAttribute jsonbody.OrNull `json:"remote_id_attribute"`
}

func viewProtocol(c *pipeline.Call, p *federation.Protocol) protocolView {
	view := protocolView{ID: p.ID, MappingID: p.MappingID}
	view.Links.SelfLink, view.Links.Provider = c.Link(protocolPath, p.ProviderID, p.ID), c.URL(providerPath, p.ProviderID)
	return view
}

func pathProtocol(c *pipeline.Call, v state.View) (*federation.Protocol, error) {
	return federation.GetProtocol(v, c.Params["idp_id"], c.Params["protocol_id"])
}

func listProtocols(c *pipeline.Call) (*pipeline.Reply, error) {
	page := &crud.Page{Items: func(yield func(any) bool) {
		for p := range federation.ProtocolsByProvider.All(c.View, c.Params["idp_id"]) {
			if !yield(listedProtocol{viewProtocol(c, p), p.ProviderID, jsonbody.OrNull(p.RemoteIDAttribute)}) {
				return
			}
		}
	}}
	return pipeline.OK(crud.PageBody(c, "protocols", page))
}

func showProtocol(c *pipeline.Call) (*pipeline.Reply, error) {
	p, err := pathProtocol(c, c.View)
	if err != nil {
		return nil, err
	}
	return pipeline.OK(pipeline.Object{"protocol": viewProtocol(c, p)})
}

func writeProtocol(c *pipeline.Call) (*pipeline.Reply, error) {
	p, isNew := federation.Protocol{ProviderID: c.Params["idp_id"], ID: c.Params["protocol_id"]}, c.Request.Method == http.MethodPut
	if err := federation.CheckID(p.ID); err != nil {
		return nil, err
	}
	err := c.Update(func(tx *state.Tx) error {
		switch old, missing := pathProtocol(c, tx); {
		case isNew && old != nil:
			return fault.Duplicate("federation_protocol", "Duplicate entry")
		case old != nil:
			p = *old
		case !isNew:
			return missing
		}
		in := c.Member("protocol")
		in.Require("mapping_id")
		in.Text("mapping_id", &p.MappingID, 1, federation.MaxIDLength)
		in.ID("remote_id_attribute", &p.RemoteIDAttribute)
		in.Closed()
		if err := in.Err(); err != nil {
			return err
		}
		return federation.SaveProtocol(tx, new(p))
	})
	r := &pipeline.Reply{Status: http.StatusOK, Body: pipeline.Object{"protocol": viewProtocol(c, &p)}}
	if isNew {
		r.Status = http.StatusCreated
	}
	return r, err
}

func deleteProtocol(c *pipeline.Call) (*pipeline.Reply, error) {
	return pipeline.Done(c.Update(func(tx *state.Tx) error {
		p, err := pathProtocol(c, tx)
		if err != nil {
			return err
		}
		return federation.Protocols.Delete(tx, p)
	}))
}
