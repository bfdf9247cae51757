package token

import (
	"fmt"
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

type userBody struct {
	Named
	PasswordExpiresAt jsonbody.ZonelessTime `json:"password_expires_at"`
}

type systemBody struct {
	All bool `json:"all"`
}

type authorizationBody struct {
	// User is a userBody or a federatedUserBody.
	User           any         `json:"user"`
	Project        *Named      `json:"project,omitempty"`
	IsDomain       *bool       `json:"is_domain,omitempty"`
	IsAdminProject *bool       `json:"is_admin_project,omitempty"`
	Domain         *Named      `json:"domain,omitempty"`
	System         *systemBody `json:"system,omitempty"`
	Roles          []Named     `json:"roles,omitempty"`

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

func (b *authorizationBody) showDelegation(d *delegation.Resolved) {
	switch {
	case d == nil:
	case d.Trust != nil:
		b.Trust, b.IsDomain = &trustBody{d.Trust.ID, idBody{d.Trust.UserID}, idBody{d.Trust.TrusteeID}, d.Trust.Impersonation}, nil
	case d.AccessToken != nil:
		b.OAuth1 = &oauthBody{d.AccessToken.ID, d.AccessToken.ConsumerID}
	case d.ApplicationCredential != nil:
		b.Application = &applicationBody{d.ApplicationCredential.ID, d.ApplicationCredential.Name, !d.ApplicationCredential.Unrestricted, d.Rules}
	}
}

func (auth *Authorization) render(v state.View) error {
	user := Named{auth.User.ID, auth.User.Name, NameDomain(auth.UserDomain)}
	body := authorizationBody{User: userBody{user, jsonbody.ZonelessTime(auth.User.Password.ExpiresAt)}, IsAdminProject: auth.IsAdminProject, ServiceProviders: serviceProviders(v)}
	if auth.Origin.Kind == format.Federated {
		body.User = auth.federatedUser(user)
	}
	switch auth.Scope.Kind {
	case format.Project:
		body.Project, body.IsDomain = &Named{auth.Project.ID, auth.Project.Name, NameDomain(auth.Domain)}, new(false)
	case format.Domain:
		body.Domain = NameDomain(auth.Domain)
	case format.System:
		body.System = &systemBody{true}
	case format.Unscoped:
	}
	for _, role := range auth.Roles {
		body.Roles = append(body.Roles, Named{ID: role.ID, Name: role.Name})
	}
	body.showDelegation(auth.Delegation)
	text, err := jsonbody.Marshal(body)
	if err != nil {
		return fmt.Errorf("rendering a token: %w", err)
	}
	catalogUser := auth.User.ID
	if body.Trust != nil { // whether or not the token shows the trustor, as in Keystone
		catalogUser = body.Trust.Trustor.ID
	}
	// The three lie next to each other in memory, as they are read together.
	projectID, userID := jsonbody.Escape(auth.ProjectID()), jsonbody.Escape(catalogUser)
	all := projectID + `{"token":` + string(text[:len(text)-1]) + userID
	headEnd := len(all) - len(userID)
	auth.rendered = rendered{head: all[len(projectID):headEnd], projectID: all[:len(projectID)], userID: all[headEnd:]}
	return nil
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
