package httpapi

import (
	"encoding/json"
	"net/http"
	"strconv"

	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/legacyendpoint"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

func v2EndpointRoutes() []route {
	const path = v2Root + "/endpoints"
	return []route{
		{method: http.MethodGet, path: path, rule: "identity:list_endpoints", handle: listV2Endpoints},
		prepared(route{method: http.MethodPost, path: path, rule: "identity:create_endpoint"}, readV2Endpoint, createV2Endpoint),
		{method: http.MethodDelete, path: path + "/{legacy_id}", rule: "identity:delete_endpoint", buildTarget: buildV2EndpointTarget, handle: deleteV2Endpoint},
	}
}

type v2EndpointView struct {
	ID          string          `json:"id"`
	ServiceID   string          `json:"service_id"`
	Region      jsonbody.OrNull `json:"region"`
	Enabled     bool            `json:"enabled"`
	PublicURL   jsonbody.OrNull `json:"publicurl"`
	InternalURL jsonbody.OrNull `json:"internalurl"`
	AdminURL    jsonbody.OrNull `json:"adminurl"`
}

func viewV2Endpoint(e legacyendpoint.Endpoint) v2EndpointView {
	first, urls := e.Parts[0], map[string]jsonbody.OrNull{}
	for _, part := range e.Parts {
		urls[part.Interface] = jsonbody.OrNull(part.URL)
		if part.Interface == "public" {
			first = part
		}
	}
	return v2EndpointView{e.ID, first.ServiceID, jsonbody.OrNull(first.RegionID), first.Enabled, urls["public"], urls["internal"], urls["admin"]}
}

func listV2Endpoints(c *call) (*reply, error) {
	shown := []v2EndpointView{}
	for _, e := range legacyendpoint.All(c.view) {
		shown = append(shown, viewV2Endpoint(e))
	}
	return ok(object{"endpoints": shown, "endpoints_links": noLinks{}})
}

// readV2Endpoint reads each URL as a v3 request of its own, and checks the rule
// for each. It passes on no field that v2.0 does not define.
func readV2Endpoint(c *call) (legacyendpoint.Endpoint, error) {
	in, e := c.member("endpoint"), legacyendpoint.Endpoint{ID: state.NewID()}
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
		part, err := endpoints.readNew(c)
		if err != nil {
			return e, err
		}
		if err := c.enforce(c.rule, &c.target); err != nil {
			return e, err
		}
		e.Parts = append(e.Parts, part.record)
	}
	return e, in.Err()
}

func createV2Endpoint(c *call, e legacyendpoint.Endpoint) (*reply, error) {
	err := c.update(func(tx *state.Tx) error {
		c.forgetChanges()
		regionID := e.Parts[0].RegionID
		isNew, err := catalog.EnsureRegion(tx, regionID)
		if err != nil {
			return err
		}
		if isNew { // a refusal here drops the region with the rest of the transaction
			if err := enforceAsSent(c, "identity:create_region", "region", object{"id": regionID}); err != nil {
				return err
			}
			c.noteChange("created.region", regionID, nil)
		}
		for _, part := range e.Parts {
			c.noteChange("created.endpoint", part.ID, map[string]string{"legacy_id": e.ID})
		}
		return legacyendpoint.Save(tx, e)
	})
	if err != nil {
		return nil, err
	}
	return ok(object{"endpoint": viewV2Endpoint(e)})
}

// buildV2EndpointTarget shows the guard one part. The handler checks them all.
func buildV2EndpointTarget(c *call) error {
	parts := legacyendpoint.Parts(c.view, c.params["legacy_id"])
	if len(parts) == 0 {
		return nil
	}
	t, err := c.targetOf(c.view, map[string]string{"endpoint_id": parts[0].ID})
	c.target = *t
	return err
}

func deleteV2Endpoint(c *call) (*reply, error) {
	return done(c.update(func(tx *state.Tx) error {
		c.forgetChanges()
		parts := legacyendpoint.Parts(tx, c.params["legacy_id"])
		if len(parts) == 0 {
			return catalog.Endpoints.Missing(c.params["legacy_id"])
		}
		for _, part := range parts {
			if err := enforceOn(c, tx, c.rule, map[string]string{"endpoint_id": part.ID}); err != nil {
				return err
			}
			if err := endpoints.remove(tx, part); err != nil {
				return err
			}
			c.noteChange("deleted.endpoint", part.ID, map[string]string{"endpoint_id": part.ID, "legacy_id": c.params["legacy_id"]})
		}
		return nil
	}))
}
