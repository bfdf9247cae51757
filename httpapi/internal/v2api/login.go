package v2api

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/authapi"
	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

func loginRoutes() []pipeline.Route {
	return []pipeline.Route{
		{Method: http.MethodPost, Path: v2TokensPath, Rule: pipeline.Public, Handle: issueV2Token},
		// As in v3, the old password is the proof, and there is no rule.
		{Method: http.MethodPatch, Path: v2Root + "/OS-KSCRUD/users/{user_id}", Rule: pipeline.Public, Action: "updated.user", Check: checkOwnUser, Handle: changeV2Password},
		{Method: http.MethodPost, Path: v2Root + "/ec2tokens", Rule: "identity:ec2tokens_validate", Handle: func(c *pipeline.Call) (*pipeline.Reply, error) {
			result, err := authapi.SignedLogin(c, authapi.ReadEC2Request)
			if err != nil {
				return nil, err
			}
			return accessReply(result.Text, &result.Token)
		}},
		{Method: http.MethodPost, Path: v2Root + "/s3tokens", Rule: "identity:s3tokens_validate", Handle: func(c *pipeline.Call) (*pipeline.Reply, error) {
			result, err := authapi.SignedLogin(c, authapi.ReadS3Request)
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

func readV2Proof(c *pipeline.Call, auth *jsonbody.Object) login.Proof {
	if auth.Has("token") && !auth.IsNull("token") {
		return authapi.ReadTokenProof(c, auth.Object("token"))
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
func v2Login(c *pipeline.Call, proof login.Proof, scope login.Scope) (*pipeline.Reply, error) {
	result, err := c.Login(login.Request{Proofs: []login.Proof{proof}, Scope: scope})
	if err != nil {
		return nil, pipeline.AsCaller(err)
	}
	return accessReply(result.Text, &result.Token)
}

func issueV2Token(c *pipeline.Call) (*pipeline.Reply, error) {
	auth := c.Member("auth")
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
func contradictsTrust(c *pipeline.Call, scope login.Scope) bool {
	v := c.Node.DB.Snapshot()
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

func checkOwnUser(c *pipeline.Call) error {
	if err := c.Node.Tokens.Validate(&c.Caller, []byte(c.Request.Header.Get(pipeline.AuthTokenHeader)), false); err != nil {
		return pipeline.AsCaller(err)
	}
	switch {
	case c.Caller.HasAccessRules:
		return errV2AccessRules
	case c.Caller.User.ID != c.Params["user_id"]:
		return fault.Refused("change another user's password")
	}
	return pipeline.AllowDelegate(&c.Caller, c.Route.Allows, c.Request.Method, c.Path)
}

// changeV2Password answers with a new token, as the change revokes the caller's.
func changeV2Password(c *pipeline.Call) (*pipeline.Reply, error) {
	old, next := login.Password{User: login.Ref{ID: c.Caller.User.ID}}, ""
	in := c.Member("user")
	in.Require("original_password", "password")
	in.Text("original_password", &old.Secret, 0, password.MaxLength)
	in.Text("password", &next, 1, password.MaxLength)
	if in.Err() != nil {
		return nil, in.Err()
	}
	var tenant login.Ref
	if !c.Caller.Delegated() {
		tenant.ID = c.Caller.ProjectID()
	}
	if len(c.Caller.User.Options.MFARules) > 0 {
		// If a password alone can't get that token, say so before anything changes.
		if _, err := v2Login(c, old, tenantScope(tenant)); err != nil {
			if _, incomplete := errors.AsType[*login.Incomplete](err); incomplete {
				return nil, fault.Forbidden.Errorf("A user who needs more than a password to log in must change it through v3.")
			}
			return nil, err
		}
	}
	if err := c.ChangePassword(old.User.ID, old.Secret, next); err != nil {
		return nil, err
	}
	return v2Login(c, login.Password{User: old.User, Secret: next}, tenantScope(tenant))
}
