package catalog

import (
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// Policy is another service's policy, which Quoin keeps and does not read.
type Policy struct {
	ID    string         `msgpack:"id"`
	Type  string         `msgpack:"type"`
	Blob  string         `msgpack:"blob"`
	Extra jsonbody.Extra `msgpack:"extra"`
}

// Attachment gives a policy to an endpoint, to a service in a region, or to a
// service. Each of those has at most one.
type Attachment struct {
	PolicyID   string `msgpack:"policy"`
	EndpointID string `msgpack:"endpoint"`
	ServiceID  string `msgpack:"service"`
	RegionID   string `msgpack:"region"`
}

func (a *Attachment) key() string { return state.Join(a.EndpointID, a.ServiceID, a.RegionID) }

// The tables of OS-ENDPOINT-POLICY.
var (
	Policies    = state.NewTable("policy", "policy", func(p *Policy) string { return p.ID })
	Attachments = state.NewTable("policy_attachment", "policy association", (*Attachment).key)

	_ = state.OwnedBy(Attachments, Policies, func(a *Attachment) string { return a.PolicyID })
	_ = state.OwnedBy(Attachments, Endpoints, func(a *Attachment) string { return a.EndpointID })
	_ = state.OwnedBy(Attachments, Services, func(a *Attachment) string { return a.ServiceID })
	_ = state.OwnedBy(Attachments, Regions, func(a *Attachment) string { return a.RegionID })
)

// PolicyIDs returns the policies attached to an endpoint, the most specific
// first: its own, its service's in its region and each above, and its service's.
func PolicyIDs(v state.View, e *Endpoint) (ids []string) {
	targets := []Attachment{{EndpointID: e.ID}}
	for id := e.RegionID; id != ""; id = Regions.Find(v, id).ParentID {
		targets = append(targets, Attachment{ServiceID: e.ServiceID, RegionID: id})
	}
	targets = append(targets, Attachment{ServiceID: e.ServiceID})
	for _, target := range targets {
		if a := Attachments.Find(v, target.key()); a != nil {
			ids = append(ids, a.PolicyID)
		}
	}
	return ids
}
