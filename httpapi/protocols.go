package httpapi

import (
	"net/http"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const protocolPath = providerPath + "/protocols/{protocol_id}"

func protocolRoutes() []route {
	const rel = osFederation + "/identity_provider_protocol"
	return []route{
		{method: http.MethodGet, path: providerPath + "/protocols", rule: "identity:list_protocols", rel: rel + "s", skipPathLookup: true, handle: listProtocols},
		{method: http.MethodGet, path: protocolPath, rule: "identity:get_protocol", rel: rel, handle: showProtocol},
		{method: http.MethodPut, path: protocolPath, rule: "identity:create_protocol", handle: writeProtocol},
		{method: http.MethodPatch, path: protocolPath, rule: "identity:update_protocol", handle: writeProtocol},
		{method: http.MethodDelete, path: protocolPath, rule: "identity:delete_protocol", handle: deleteProtocol},
	}
}

type protocolView struct {
	ID        string `json:"id"`
	MappingID string `json:"mapping_id"`
	Links     struct {
		selfLink
		Provider string `json:"identity_provider"`
	} `json:"links"`
}

// listedProtocol has what Keystone shows only in a list.
type listedProtocol struct {
	protocolView
	ProviderID        string          `json:"idp_id"`
	RemoteIDAttribute jsonbody.OrNull `json:"remote_id_attribute"`
}

func viewProtocol(c *call, p *federation.Protocol) protocolView {
	view := protocolView{ID: p.ID, MappingID: p.MappingID}
	view.Links.selfLink, view.Links.Provider = c.link(protocolPath, p.ProviderID, p.ID), c.url(providerPath, p.ProviderID)
	return view
}

func pathProtocol(c *call, v state.View) (*federation.Protocol, error) {
	return federation.GetProtocol(v, c.params["idp_id"], c.params["protocol_id"])
}

func listProtocols(c *call) (*reply, error) {
	shown := []listedProtocol{}
	for p := range federation.ProtocolsByProvider.All(c.view, c.params["idp_id"]) {
		shown = append(shown, listedProtocol{viewProtocol(c, p), p.ProviderID, jsonbody.OrNull(p.RemoteIDAttribute)})
	}
	return ok(pageBody(c, "protocols", shown, ""))
}

func showProtocol(c *call) (*reply, error) {
	p, err := pathProtocol(c, c.view)
	if err != nil {
		return nil, err
	}
	return ok(object{"protocol": viewProtocol(c, p)})
}

func writeProtocol(c *call) (*reply, error) {
	p, isNew := federation.Protocol{ProviderID: c.params["idp_id"], ID: c.params["protocol_id"]}, c.request.Method == http.MethodPut
	if err := federation.CheckID(p.ID); err != nil {
		return nil, err
	}
	err := c.update(func(tx *state.Tx) error {
		switch old, missing := pathProtocol(c, tx); {
		case isNew && old != nil:
			return fault.Duplicate("federation_protocol", "Duplicate entry")
		case old != nil:
			p = *old
		case !isNew:
			return missing
		}
		in := c.member("protocol")
		in.Require("mapping_id")
		in.Text("mapping_id", &p.MappingID, 1, federation.MaxIDLength)
		in.ID("remote_id_attribute", &p.RemoteIDAttribute)
		in.Closed()
		if err := in.Err(); err != nil {
			return err
		}
		return federation.SaveProtocol(tx, new(p))
	})
	r := &reply{status: http.StatusOK, body: object{"protocol": viewProtocol(c, &p)}}
	if isNew {
		r.status = http.StatusCreated
	}
	return r, err
}

func deleteProtocol(c *call) (*reply, error) {
	return done(c.update(func(tx *state.Tx) error {
		p, err := pathProtocol(c, tx)
		if err != nil {
			return err
		}
		return federation.Protocols.Delete(tx, p)
	}))
}
