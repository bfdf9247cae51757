package importer

import (
	"cmp"
	"encoding/json"
	"errors"
	"strings"

	"github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/legacyendpoint"
	"github.com/quoin-identity/quoin/internal/model/limit"
)

func (b *builder) regionID(reference string) string { return b.spelled("region", reference) }

func (b *builder) catalog() {
	for _, r := range b.Regions {
		b.noteSpelling("region", r.ID)
	}
	regions := parentsFirst(b.Regions, func(r *keystonedb.Region) (string, string) { return r.ID, b.regionID(r.ParentID) })
	each(b, "region", regions, func(r *keystonedb.Region) string { return r.ID }, func(r *keystonedb.Region) error {
		extra, err := extraOf(r.Extra, "description", "parent_region_id")
		return cmp.Or(err, catalog.SaveRegion(b.tx, nil, &catalog.Region{ID: r.ID, ParentID: b.regionID(r.ParentID), Description: r.Description, Extra: extra}))
	})
	each(b, "service", b.Services, func(r *keystonedb.Service) string { return r.ID }, func(r *keystonedb.Service) error {
		s := &catalog.Service{ID: r.ID, Type: r.Type, Enabled: r.Enabled}
		a, err := readAttributes(r.Extra)
		err = cmp.Or(err, a.take("name", &s.Name))
		if err == nil {
			s.Extra, err = a.extra("name", "type", "enabled")
		}
		return cmp.Or(err, catalog.Services.Put(b.tx, s))
	})
	each(b, "endpoint", b.Endpoints, func(r *keystonedb.Endpoint) string { return r.ID }, func(r *keystonedb.Endpoint) (err error) {
		e := &catalog.Endpoint{ID: r.ID, ServiceID: r.ServiceID, RegionID: b.regionID(r.RegionID), Interface: r.Interface, URL: r.URL, Enabled: r.Enabled}
		e.Extra, err = extraOf(r.Extra, "service_id", "region_id", "region", "interface", "url", "enabled", "legacy_endpoint_id")
		if err != nil || r.LegacyID == "" {
			return cmp.Or(err, catalog.SaveEndpoint(b.tx, e))
		}
		return legacyendpoint.Save(b.tx, legacyendpoint.Endpoint{ID: r.LegacyID, Parts: []*catalog.Endpoint{e}})
	})
}

func (b *builder) endpointFilters() {
	each(b, "endpoint_group", b.EndpointGroups, func(r *keystonedb.EndpointGroup) string { return r.ID }, func(r *keystonedb.EndpointGroup) error {
		var filters struct {
			Interface *string `json:"interface"`
			ServiceID *string `json:"service_id"`
			RegionID  *string `json:"region_id"`
		}
		decoder := json.NewDecoder(strings.NewReader(r.Filters))
		decoder.DisallowUnknownFields()
		if decoder.Decode(&filters) != nil {
			return errors.New("a filter is not the text of an interface, a service_id or a region_id")
		}
		return catalog.EndpointGroups.Put(b.tx, &catalog.EndpointGroup{ID: r.ID, Name: r.Name, Description: r.Description, Filters: catalog.Filters(filters)})
	})
	each(b, "project_endpoint", b.ProjectEndpoints, func(r *keystonedb.ProjectEndpoint) string { return r.ProjectID + " " + r.EndpointID },
		func(r *keystonedb.ProjectEndpoint) error {
			return orphan(catalog.ProjectEndpoints.Put(b.tx, new(catalog.ProjectEndpoint(*r))))
		})
	each(b, "project_endpoint_group", b.ProjectEndpointGroups, func(r *keystonedb.ProjectEndpointGroup) string { return r.ProjectID + " " + r.GroupID },
		func(r *keystonedb.ProjectEndpointGroup) error {
			return orphan(catalog.ProjectGroups.Put(b.tx, new(catalog.ProjectGroup(*r))))
		})
}

func (b *builder) policies() {
	each(b, "policy", b.Policies, func(r *keystonedb.Policy) string { return r.ID }, func(r *keystonedb.Policy) (err error) {
		p := &catalog.Policy{ID: r.ID, Type: r.Type}
		if json.Unmarshal([]byte(r.Blob), &p.Blob) != nil { // old releases took an object too
			p.Blob = r.Blob
		}
		p.Extra, err = extraOf(r.Extra, "type", "blob")
		return cmp.Or(err, catalog.Policies.Put(b.tx, p))
	})
	each(b, "policy_association", b.PolicyAssociations, func(r *keystonedb.PolicyAssociation) string { return r.ID }, func(r *keystonedb.PolicyAssociation) error {
		return orphan(catalog.Attachments.Put(b.tx, &catalog.Attachment{PolicyID: r.PolicyID, EndpointID: r.EndpointID, ServiceID: r.ServiceID, RegionID: b.regionID(r.RegionID)}))
	})
}

func (b *builder) limits() {
	each(b, "registered_limit", b.RegisteredLimits, func(r *keystonedb.RegisteredLimit) string { return r.ID }, func(r *keystonedb.RegisteredLimit) error {
		counted := limit.Resource{ServiceID: r.ServiceID, RegionID: b.regionID(r.RegionID), Name: r.Resource}
		return orphan(limit.Registered.Put(b.tx, &limit.RegisteredLimit{ID: r.ID, Resource: counted, Amount: r.Default, Description: r.Description}))
	})
	each(b, "limit", b.Limits, func(r *keystonedb.Limit) string { return r.ID }, func(r *keystonedb.Limit) error {
		registered, err := limit.Registered.Get(b.tx, r.RegisteredID)
		if err != nil {
			return orphan(err)
		}
		quota := limit.RegisteredLimit{ID: r.ID, Resource: registered.Resource, Amount: r.Amount, Description: r.Description}
		return orphan(limit.Limits.Put(b.tx, &limit.Limit{RegisteredLimit: quota, ProjectID: r.ProjectID, DomainID: b.domainID(r.DomainID)}))
	})
}
