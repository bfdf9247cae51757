package v2api

import (
	"encoding/json"
	"net/http"
	"strconv"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/catalogapi"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/legacyendpoint"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

func endpointRoutes() []pipeline.Route {
	const path = v2Root + "/endpoints"
	return []pipeline.Route{
		{Method: http.MethodGet, Path: path, Rule: "identity:list_endpoints", Handle: listV2Endpoints},
		pipeline.Prepared(pipeline.Route{Method: http.MethodPost, Path: path, Rule: "identity:create_endpoint"}, readV2Endpoint, createV2Endpoint),
		{Method: http.MethodDelete, Path: path + "/{legacy_id}", Rule: "identity:delete_endpoint", BuildTarget: buildV2EndpointTarget, Handle: deleteV2Endpoint},
	}
}

type endpointView struct {
	ID          string          `json:"id"`
	ServiceID   string          `json:"service_id"`
	Region      jsonbody.OrNull `json:"region"`
	Enabled     bool            `json:"enabled"`
	PublicURL   jsonbody.OrNull `json:"publicurl"`
	InternalURL jsonbody.OrNull `json:"internalurl"`
	AdminURL    jsonbody.OrNull `json:"adminurl"`
}

func viewV2Endpoint(e legacyendpoint.Endpoint) endpointView {
	first, urls := e.Parts[0], map[string]jsonbody.OrNull{}
	for _, part := range e.Parts {
		urls[part.Interface] = jsonbody.OrNull(part.URL)
		if part.Interface == "public" {
			first = part
		}
	}
	return endpointView{e.ID, first.ServiceID, jsonbody.OrNull(first.RegionID), first.Enabled, urls["public"], urls["internal"], urls["admin"]}
}

func listV2Endpoints(c *pipeline.Call) (*pipeline.Reply, error) {
	shown := []endpointView{}
	for _, e := range legacyendpoint.All(c.View) {
		shown = append(shown, viewV2Endpoint(e))
	}
	return pipeline.OK(pipeline.Object{"endpoints": shown, "endpoints_links": noLinks{}})
}

// readV2Endpoint reads each URL as a v3 request of its own, and checks the rule
// for each. It passes on no field that v2.0 does not define.
func readV2Endpoint(c *pipeline.Call) (legacyendpoint.Endpoint, error) {
	in, e := c.Member("endpoint"), legacyendpoint.Endpoint{ID: state.NewID()}
	in.Require("service_id")
	if optionalText(in, "publicurl") == "" {
		in.Fail("publicurl", "is required")
	}
	for _, name := range catalog.Interfaces {
		fields := bodyFields{"interface": json.RawMessage(strconv.Quote(name)), "url": in.Raw(name + "url"), "service_id": in.Raw("service_id")}
		if optionalText(in, "region") != "" {
			fields["region_id"] = in.Raw("region")
			fields["region"] = in.Raw("region") // a rule may name either key
		}
		if in.Has("enabled") {
			fields["enabled"] = in.Raw("enabled")
		}
		if optionalText(in, name+"url") == "" || in.Err() != nil {
			continue
		}
		if err := replaceBody(c, "endpoint", fields); err != nil {
			return e, err
		}
		part, err := catalogapi.Endpoints.ReadNew(c)
		if err != nil {
			return e, err
		}
		if err := c.Enforce(c.Rule, &c.Target); err != nil {
			return e, err
		}
		e.Parts = append(e.Parts, part.Record)
	}
	return e, in.Err()
}

func createV2Endpoint(c *pipeline.Call, e legacyendpoint.Endpoint) (*pipeline.Reply, error) {
	err := c.Update(func(tx *state.Tx) error {
		c.ForgetChanges()
		regionID := e.Parts[0].RegionID
		isNew, err := catalog.EnsureRegion(tx, regionID)
		if err != nil {
			return err
		}
		if isNew { // a refusal here drops the region with the rest of the transaction
			if err := enforceAsSent(c, "identity:create_region", "region", pipeline.Object{"id": regionID}); err != nil {
				return err
			}
			c.NoteChange("created.region", regionID, nil)
		}
		for _, part := range e.Parts {
			c.NoteChange("created.endpoint", part.ID, map[string]string{"legacy_id": e.ID})
		}
		return legacyendpoint.Save(tx, e)
	})
	if err != nil {
		return nil, err
	}
	return pipeline.OK(pipeline.Object{"endpoint": viewV2Endpoint(e)})
}

// buildV2EndpointTarget shows the guard one part. The handler checks them all.
func buildV2EndpointTarget(c *pipeline.Call) error {
	parts := legacyendpoint.Parts(c.View, c.Params["legacy_id"])
	if len(parts) == 0 {
		return nil
	}
	t, err := c.TargetOf(c.View, map[string]string{"endpoint_id": parts[0].ID})
	c.Target = *t
	return err
}

func deleteV2Endpoint(c *pipeline.Call) (*pipeline.Reply, error) {
	return pipeline.Done(c.Update(func(tx *state.Tx) error {
		c.ForgetChanges()
		parts := legacyendpoint.Parts(tx, c.Params["legacy_id"])
		if len(parts) == 0 {
			return catalog.Endpoints.Missing(c.Params["legacy_id"])
		}
		for _, part := range parts {
			if err := enforceOn(c, tx, c.Rule, map[string]string{"endpoint_id": part.ID}); err != nil {
				return err
			}
			if err := catalogapi.Endpoints.Remove(tx, part); err != nil {
				return err
			}
			c.NoteChange("deleted.endpoint", part.ID, map[string]string{"endpoint_id": part.ID, "legacy_id": c.Params["legacy_id"]})
		}
		return nil
	}))
}
