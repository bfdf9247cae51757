package v2api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// noLinks is the empty list that v2.0 puts beside many of its lists.
type noLinks [0]pipeline.VersionLink

// v2Access is a token as v2.0 shows it.
type v2Access struct {
	Token struct {
		ID       string        `json:"id,omitempty"`
		IssuedAt jsonbody.Time `json:"issued_at"`
		Expires  string        `json:"expires"`
		AuditIDs []string      `json:"audit_ids"`
		Tenant   *tenantView   `json:"tenant,omitempty"`
	} `json:"token"`
	User struct {
		ID         string        `json:"id"`
		Name       string        `json:"name"`
		Username   string        `json:"username"`
		TenantID   string        `json:"tenantId,omitempty"`
		TenantName string        `json:"tenantName,omitempty"`
		Roles      []v2TokenRole `json:"roles"`
		RolesLinks noLinks       `json:"roles_links"`
	} `json:"user"`
	Catalog  []v2CatalogService `json:"serviceCatalog"`
	Metadata struct {
		IsAdmin int      `json:"is_admin"`
		Roles   []string `json:"roles"`
	} `json:"metadata"`
	Trust *v2Trust `json:"trust,omitempty"`
}

type v2TokenRole struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	TenantID string `json:"tenantId"`
}

type v2Trust struct {
	ID            string `json:"id"`
	TrustorID     string `json:"trustor_user_id"`
	TrusteeID     string `json:"trustee_user_id"`
	Impersonation bool   `json:"impersonation"`
}

// accessReply shows a token that is unscoped or is scoped to a project.
func accessReply(text string, t *token.Token) (_ *pipeline.Reply, err error) {
	if t.HasAccessRules {
		return nil, errV2AccessRules
	}
	var a v2Access
	a.Token.ID, a.Token.IssuedAt, a.Token.Expires = text, jsonbody.Time(t.IssueTime), v2Time(t.ExpiresAt)
	a.Token.AuditIDs = []string{string(t.AuditID.Append(nil))}
	if t.ChainID != (format.AuditID{}) {
		a.Token.AuditIDs = append(a.Token.AuditIDs, string(t.ChainID.Append(nil)))
	}
	a.User.ID, a.User.Name, a.User.Username = t.User.ID, t.User.Name, t.User.Name
	if p := t.Project; p != nil {
		a.Token.Tenant, a.User.TenantID, a.User.TenantName = new(viewTenant(p)), p.ID, p.Name
	}
	a.User.Roles, a.Metadata.Roles = []v2TokenRole{}, []string{}
	for _, role := range t.Roles {
		a.User.Roles = append(a.User.Roles, v2TokenRole{role.ID, role.Name, t.ProjectID()})
		a.Metadata.Roles = append(a.Metadata.Roles, role.ID)
	}
	if d := t.Delegation; d != nil && d.Trust != nil {
		a.Trust = &v2Trust{d.Trust.ID, d.Trust.UserID, d.Trust.TrusteeID, d.Trust.Impersonation}
	}
	a.Catalog, err = v2Catalog(t)
	return &pipeline.Reply{Status: http.StatusOK, Body: pipeline.Object{"access": &a}, Secret: true}, err
}

type v2CatalogService struct {
	Type      string              `json:"type"`
	Name      string              `json:"name"`
	Endpoints []v2CatalogEndpoint `json:"endpoints"`
	Links     noLinks             `json:"endpoints_links"`
}

type v2CatalogEndpoint struct {
	ID          string          `json:"id"`
	Region      jsonbody.OrNull `json:"region"`
	TenantID    string          `json:"tenantId"`
	PublicURL   string          `json:"publicURL,omitempty"`
	InternalURL string          `json:"internalURL,omitempty"`
	AdminURL    string          `json:"adminURL,omitempty"`
}

// v3CatalogService is what v2.0 needs of an entry in a token's catalog.
type v3CatalogService struct {
	Type      string              `json:"type"`
	Name      string              `json:"name"`
	Endpoints []v3CatalogEndpoint `json:"endpoints"`
}

type v3CatalogEndpoint struct {
	ID        string          `json:"id"`
	RegionID  jsonbody.OrNull `json:"region_id"`
	Interface string          `json:"interface"`
	URL       string          `json:"url"`
}

// v2Catalog merges a token's v3 catalog by type and region, so that both versions
// filter endpoints and fill in their URLs alike.
func v2Catalog(t *token.Token) ([]v2CatalogService, error) {
	merged := []v2CatalogService{}
	if t.Project == nil {
		return merged, nil
	}
	var entries []v3CatalogService
	if err := json.Unmarshal(t.AppendCatalog(nil), &entries); err != nil {
		return nil, fmt.Errorf("reading the catalog: %w", err)
	}
	for _, entry := range entries {
		for _, e := range entry.Endpoints {
			i := slices.IndexFunc(merged, func(s v2CatalogService) bool { return s.Type == entry.Type })
			if i < 0 {
				i, merged = len(merged), append(merged, v2CatalogService{Type: entry.Type, Name: entry.Name})
			}
			merged[i].add(e, t.Project.ID)
		}
	}
	return merged, nil
}

func (s *v2CatalogService) add(e v3CatalogEndpoint, tenantID string) {
	i := slices.IndexFunc(s.Endpoints, func(have v2CatalogEndpoint) bool { return have.Region == e.RegionID })
	if i < 0 {
		i, s.Endpoints = len(s.Endpoints), append(s.Endpoints, v2CatalogEndpoint{ID: e.ID, Region: e.RegionID, TenantID: tenantID})
	}
	switch merged := &s.Endpoints[i]; e.Interface {
	case "public":
		merged.ID, merged.PublicURL = e.ID, e.URL
	case "internal":
		merged.InternalURL = e.URL
	case "admin":
		merged.AdminURL = e.URL
	}
}
