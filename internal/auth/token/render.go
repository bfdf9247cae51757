package token

import (
	"fmt"
	"strconv"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// rendered is the parts of a reply that all of an authorization's tokens share.
type rendered struct {
	// head is the reply up to the last field that is the authorization's.
	head string
	// The ids, escaped for the catalog's slots.
	projectID, userID string
}

// Named is a record as a token's body shows it.
type Named struct {
	ID     string `json:"id"`
	Name   string `json:"name"`
	Domain *Named `json:"domain,omitempty"`
}

// NameDomain returns a domain's id and name.
func NameDomain(domain *resource.Project) *Named { return &Named{ID: domain.ID, Name: domain.Name} }

// rareBody is the parts of a body that few tokens have. The rest is written without reflection, as the
// first token of every user waits for it.
type rareBody struct {
	Trust       *trustBody       `json:"OS-TRUST:trust,omitempty"`
	OAuth1      *oauthBody       `json:"OS-OAUTH1,omitempty"`
	Application *applicationBody `json:"application_credential,omitempty"`

	ServiceProviders []serviceProviderBody `json:"service_providers,omitempty"`
}

type idBody struct {
	ID string `json:"id"`
}

type trustBody struct {
	ID            string `json:"id"`
	Trustor       idBody `json:"trustor_user"`
	Trustee       idBody `json:"trustee_user"`
	Impersonation bool   `json:"impersonation"`
}

type oauthBody struct {
	AccessTokenID string `json:"access_token_id"`
	ConsumerID    string `json:"consumer_id"`
}

type applicationBody struct {
	ID         string                   `json:"id"`
	Name       string                   `json:"name"`
	Restricted bool                     `json:"restricted"`
	Rules      []*delegation.AccessRule `json:"access_rules,omitempty"`
}

func (b *rareBody) showDelegation(d *delegation.Resolved) {
	switch {
	case d == nil:
	case d.Trust != nil:
		b.Trust = &trustBody{d.Trust.ID, idBody{d.Trust.UserID}, idBody{d.Trust.TrusteeID}, d.Trust.Impersonation}
	case d.AccessToken != nil:
		b.OAuth1 = &oauthBody{d.AccessToken.ID, d.AccessToken.ConsumerID}
	case d.ApplicationCredential != nil:
		b.Application = &applicationBody{d.ApplicationCredential.ID, d.ApplicationCredential.Name, !d.ApplicationCredential.Unrestricted, d.Rules}
	}
}

func (auth *Authorization) render(v state.View) error {
	catalogUser := auth.User.ID
	if t := auth.trust(); t != nil { // whether or not the token shows the trustor, as in Keystone
		catalogUser = t.UserID
	}
	// The three lie next to each other in memory, as they are read together.
	var room [1 << 10]byte
	projectID, userID := jsonbody.Escape(auth.ProjectID()), jsonbody.Escape(catalogUser)
	text := auth.appendRoles(auth.appendScope(auth.appendUser(append(append(room[:0], projectID...), `{"token":{`...))))
	if providers := serviceProviders(v); auth.Delegation != nil || providers != nil {
		rare := rareBody{ServiceProviders: providers}
		rare.showDelegation(auth.Delegation)
		object, err := jsonbody.Marshal(rare)
		if err != nil {
			return fmt.Errorf("rendering a token: %w", err)
		}
		if members := object[1 : len(object)-1]; len(members) > 0 {
			text = append(append(text, ','), members...)
		}
	}
	all := string(append(text, userID...))
	auth.rendered = rendered{head: all[len(projectID):len(text)], projectID: all[:len(projectID)], userID: all[len(text):]}
	return nil
}

func (auth *Authorization) trust() *delegation.Trust {
	if auth.Delegation == nil {
		return nil
	}
	return auth.Delegation.Trust
}

// openNamed appends a [Named], and leaves it open for more members. The domain may be nil.
func openNamed(dst []byte, id, name string, domain *resource.Project) []byte {
	dst = append(append(dst, `{"id":"`...), jsonbody.Escape(id)...)
	dst = append(append(append(dst, `","name":"`...), jsonbody.Escape(name)...), '"')
	if domain == nil {
		return dst
	}
	dst = append(append(dst, `,"domain":{"id":"`...), jsonbody.Escape(domain.ID)...)
	return append(append(append(dst, `","name":"`...), jsonbody.Escape(domain.Name)...), `"}`...)
}

func (auth *Authorization) appendUser(dst []byte) []byte {
	dst = openNamed(append(dst, `"user":`...), auth.User.ID, auth.User.Name, auth.UserDomain)
	if auth.Origin.Kind == format.Federated {
		return append(auth.appendFederation(dst), '}')
	}
	expiry, _ := jsonbody.ZonelessTime(auth.User.Password.ExpiresAt).MarshalJSON() // which never fails
	return append(append(append(dst, `,"password_expires_at":`...), expiry...), '}')
}

func (auth *Authorization) appendScope(dst []byte) []byte {
	switch auth.Scope.Kind {
	case format.Project:
		dst = append(openNamed(append(dst, `,"project":`...), auth.Project.ID, auth.Project.Name, auth.Domain), '}')
		if auth.trust() == nil {
			dst = append(dst, `,"is_domain":false`...)
		}
		if auth.IsAdminProject != nil {
			dst = strconv.AppendBool(append(dst, `,"is_admin_project":`...), *auth.IsAdminProject)
		}
	case format.Domain:
		dst = append(openNamed(append(dst, `,"domain":`...), auth.Domain.ID, auth.Domain.Name, nil), '}')
	case format.System:
		dst = append(dst, `,"system":{"all":true}`...)
	case format.Unscoped:
	}
	return dst
}

func (auth *Authorization) appendRoles(dst []byte) []byte {
	if len(auth.Roles) == 0 {
		return dst
	}
	dst = append(dst, `,"roles":[`...)
	for _, role := range auth.Roles {
		dst = append(openNamed(dst, role.ID, role.Name, nil), "},"...)
	}
	return append(dst[:len(dst)-1], ']')
}

// AppendJSON appends the body that Keystone gives for the token.
func (t *Token) AppendJSON(dst []byte, withCatalog bool) []byte {
	dst, end := t.AppendStart(dst, withCatalog)
	if end != nil {
		dst = end.AppendTail(dst)
	}
	return dst
}

// AppendStart is [Token.AppendJSON] up to the catalog. The end is nil if the body has none, and so is whole.
func (t *Token) AppendStart(dst []byte, withCatalog bool) (_ []byte, end *End) {
	dst = append(append(dst, t.rendered.head...), `,"methods":[`...)
	issuedAt := t.IssueTime
	if t.fernet != nil {
		dst, issuedAt = t.appendFernet(dst), issuedAt-issuedAt%time.Second.Microseconds()
	} else {
		for name := range t.Methods.Names() {
			dst = append(append(append(dst, '"'), name...), `",`...)
		}
		dst[len(dst)-1] = ']'
	}
	dst = t.AuditID.Append(append(dst, `,"audit_ids":["`...))
	if t.ChainID != (format.AuditID{}) {
		dst = t.ChainID.Append(append(dst, `","`...))
	}
	dst = jsonbody.AppendTime(append(dst, `"],"issued_at":"`...), issuedAt)
	dst = jsonbody.AppendTime(append(dst, `","expires_at":"`...), t.ExpiresAt)
	dst = append(dst, '"')
	if withCatalog && t.catalog != nil {
		return append(dst, `,"catalog":`...), (*End)(t.Authorization)
	}
	return append(dst, "}}"...), nil
}

// End is the end of a token's body, from its catalog on. It never changes.
type End Authorization

// Len returns its length.
func (e *End) Len() int { return e.catalog.Len(e.rendered.projectID, e.rendered.userID) + len("}}") }

// AppendTail appends it.
func (e *End) AppendTail(dst []byte) []byte {
	return append((*Authorization)(e).AppendCatalog(dst), "}}"...)
}

// appendFernet ends the list of methods, whose names need no escaping.
func (t *Token) appendFernet(dst []byte) []byte {
	for i, name := range t.fernet.Methods {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = append(append(append(dst, '"'), name...), '"')
	}
	dst = append(dst, ']')
	if t.bound() {
		dst = append(append(append(dst, `,"oauth2_credential":{"x5t#S256":"`...), jsonbody.Escape(t.fernet.Thumbprint)...), `"}`...)
	}
	return dst
}

// AppendCatalog appends the catalog of an authorization that has a scope.
func (auth *Authorization) AppendCatalog(dst []byte) []byte {
	return auth.catalog.Append(dst, auth.rendered.projectID, auth.rendered.userID)
}
