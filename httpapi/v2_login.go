package httpapi

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

func v2LoginRoutes() []route {
	return []route{
		{method: http.MethodPost, path: v2TokensPath, rule: public, handle: issueV2Token},
		// As in v3, the old password is the proof, and there is no rule.
		{method: http.MethodPatch, path: v2Root + "/OS-KSCRUD/users/{user_id}", rule: public, action: "updated.user", check: checkOwnUser, handle: changeV2Password},
		{method: http.MethodPost, path: v2Root + "/ec2tokens", rule: "identity:ec2tokens_validate", handle: func(c *call) (*reply, error) {
			result, err := signedLogin(c, readEC2Request)
			if err != nil {
				return nil, err
			}
			return accessReply(result.Text, &result.Token)
		}},
		{method: http.MethodPost, path: v2Root + "/s3tokens", rule: "identity:s3tokens_validate", handle: func(c *call) (*reply, error) {
			result, err := signedLogin(c, readS3Request)
			if err != nil {
				return nil, err
			}
			return accessReply("", &result.Token) // as in v3, an object store gets no token
		}},
	}
}

// optionalText reads a string that old clients send as null or empty when they have none.
func optionalText(in *jsonbody.Object, key string) (text string) {
	if !in.IsNull(key) {
		in.Decode(key, &text, "a string")
	}
	return text
}

func readV2Ref(in *jsonbody.Object, idKey, nameKey string) login.Ref {
	return login.Ref{ID: optionalText(in, idKey), Name: optionalText(in, nameKey), DomainID: resource.DefaultDomainID}
}

func readV2Proof(c *call, auth *jsonbody.Object) login.Proof {
	if auth.Has("token") && !auth.IsNull("token") {
		return readTokenProof(c, auth.Object("token"))
	}
	auth.Require("passwordCredentials")
	in := auth.Object("passwordCredentials")
	proof := login.Password{User: readV2Ref(in, "userId", "username")}
	if proof.User.ID == "" && proof.User.Name == "" {
		in.Fail("", "must have a username or a userId")
	}
	in.Require("password")
	in.Text("password", &proof.Secret, 0, password.MaxLength)
	return proof
}

// tenantScope is a tenant's scope or none. In v2.0 a default project is never assumed.
func tenantScope(tenant login.Ref) login.Scope {
	if tenant.ID == "" && tenant.Name == "" {
		return login.Scope{Explicit: true}
	}
	return login.Scope{Explicit: true, Kind: format.Project, Ref: tenant}
}

// v2Login answers with a new token.
func v2Login(c *call, proof login.Proof, scope login.Scope) (*reply, error) {
	result, err := c.login(login.Request{Proofs: []login.Proof{proof}, Scope: scope})
	if err != nil {
		return nil, asCaller(err)
	}
	return accessReply(result.Text, &result.Token)
}

func issueV2Token(c *call) (*reply, error) {
	auth := c.member("auth")
	proof, scope := readV2Proof(c, auth), tenantScope(readV2Ref(auth, "tenantId", "tenantName"))
	scope.TrustID = optionalText(auth, "trust_id")
	if auth.Err() != nil {
		return nil, auth.Err()
	}
	if contradictsTrust(c, scope) {
		// Only a user may learn that, and it must not spend one of the trust's uses.
		_, err := v2Login(c, proof, login.Scope{Explicit: true})
		return nil, cmp.Or[error](err, fault.Refused("use a trust on another tenant than its own"))
	}
	return v2Login(c, proof, scope)
}

// contradictsTrust reports whether a login names a trust and some other tenant.
func contradictsTrust(c *call, scope login.Scope) bool {
	v := c.node.DB.Snapshot()
	trust := delegation.Trusts.Find(v, scope.TrustID)
	if trust == nil || scope.Kind != format.Project {
		return false
	}
	tenant := resource.Projects.Find(v, scope.ID)
	if scope.Name != "" {
		tenant = resource.Named(v, scope.DomainID, scope.Name)
	}
	return tenant == nil || tenant.ID != trust.ProjectID
}

func checkOwnUser(c *call) error {
	if err := c.node.Tokens.Validate(&c.caller, []byte(c.request.Header.Get(authTokenHeader)), false); err != nil {
		return asCaller(err)
	}
	switch {
	case c.caller.HasAccessRules:
		return errV2AccessRules
	case c.caller.User.ID != c.params["user_id"]:
		return fault.Refused("change another user's password")
	}
	return allowDelegate(&c.caller, c.route.allows, c.request.Method, c.path)
}

// changeV2Password answers with a new token, as the change revokes the caller's.
func changeV2Password(c *call) (*reply, error) {
	old, next := login.Password{User: login.Ref{ID: c.caller.User.ID}}, ""
	in := c.member("user")
	in.Require("original_password", "password")
	in.Text("original_password", &old.Secret, 0, password.MaxLength)
	in.Text("password", &next, 1, password.MaxLength)
	if in.Err() != nil {
		return nil, in.Err()
	}
	var tenant login.Ref
	if !c.caller.Delegated() {
		tenant.ID = c.caller.ProjectID()
	}
	if len(c.caller.User.Options.MFARules) > 0 {
		// If a password alone can't get that token, say so before anything changes.
		if _, err := v2Login(c, old, tenantScope(tenant)); err != nil {
			if _, incomplete := errors.AsType[*login.Incomplete](err); incomplete {
				return nil, fault.Forbidden.Errorf("A user who needs more than a password to log in must change it through v3.")
			}
			return nil, err
		}
	}
	if err := c.changePassword(old.User.ID, old.Secret, next); err != nil {
		return nil, err
	}
	return v2Login(c, login.Password{User: old.User, Secret: next}, tenantScope(tenant))
}
