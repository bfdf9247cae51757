package authapi

import (
	"errors"
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// LoginMethod reads one authentication method's part of a request.
type LoginMethod = func(*pipeline.Call, *jsonbody.Object) login.Proof

func (api *API) issueToken(c *pipeline.Call) (*pipeline.Reply, error) {
	auth := c.Member("auth")
	auth.Require("identity")
	identity := auth.Object("identity")
	identity.Require("methods")
	var names []string
	identity.Texts("methods", &names, 255)
	slices.Sort(names) // which puts totp last
	names = slices.Compact(names)
	identity.Require(names...)

	req, supported := login.Request{Scope: readScope(auth), Receipt: c.Request.Header.Get(receiptHeader)}, true
	for _, name := range names {
		if read := api.methods[name]; read != nil {
			req.Proofs = append(req.Proofs, read(c, identity.Object(name)))
		} else {
			supported = false
		}
	}
	if err := auth.Err(); err != nil {
		return nil, err
	}
	if !supported {
		return nil, fault.Unauthenticated.Errorf("Attempted to authenticate with an unsupported method.")
	}
	result, err := c.Login(req)
	if incomplete, ok := errors.AsType[*login.Incomplete](err); ok {
		return receiptReply(c, incomplete), nil
	} else if err != nil {
		return nil, err
	}
	return c.TokenReply(http.StatusCreated, result.Text, &result.Token), nil
}

func readPasswordProof(_ *pipeline.Call, in *jsonbody.Object) login.Proof {
	in.Require("user")
	user := in.Object("user")
	proof := login.Password{User: readRef(user, true)}
	user.Text("password", &proof.Secret, 0, password.MaxLength)
	return proof
}

// ReadTokenProof is the login method token.
func ReadTokenProof(_ *pipeline.Call, in *jsonbody.Object) login.Proof {
	in.Require("id")
	text, _ := in.String("id")
	return login.Exchange{Token: text}
}

func readTOTPProof(_ *pipeline.Call, in *jsonbody.Object) login.Proof {
	in.Require("user")
	user := in.Object("user")
	proof := login.TOTP{User: readRef(user, true)}
	user.Text("passcode", &proof.Passcode, 0, 64)
	return proof
}

func readApplicationProof(_ *pipeline.Call, in *jsonbody.Object) login.Proof {
	ref := readRef(in, false)
	proof := login.ApplicationCredential{ID: ref.ID, Name: ref.Name}
	if ref.ID == "" {
		in.Require("user")
		proof.User = readRef(in.Object("user"), true)
	}
	in.Text("secret", &proof.Secret, 0, password.MaxLength)
	return proof
}

// readRef reads an id or a name, with the domain that a user's or a project's
// name needs.
func readRef(in *jsonbody.Object, inDomain bool) (ref login.Ref) {
	ref.ID, _ = in.String("id")
	ref.Name, _ = in.String("name")
	if ref.ID == "" && ref.Name == "" {
		in.Fail("", "must have an id or a name")
	}
	if inDomain && ref.Name != "" {
		in.Require("domain")
		domain := readRef(in.Object("domain"), false)
		ref.DomainID, ref.DomainName = domain.ID, domain.Name
	}
	return ref
}

func readScope(auth *jsonbody.Object) login.Scope {
	scope := login.Scope{Explicit: auth.Has("scope")}
	if !scope.Explicit || auth.Is("scope", `"unscoped"`) {
		return scope
	}
	in, kinds := auth.Object("scope"), 0
	for _, key := range in.Keys() {
		kinds++
		switch key {
		case "project":
			scope.Kind, scope.Ref = format.Project, readRef(in.Object(key), true)
		case "domain":
			scope.Kind, scope.Ref = format.Domain, readRef(in.Object(key), false)
		case "system":
			scope.Kind = format.System
			in.Object(key).Bool("all", new(bool))
		case "OS-TRUST:trust":
			trust := in.Object(key)
			trust.Require("id")
			trust.Text("id", &scope.TrustID, 1, 255)
		case "unscoped":
		default:
			kinds--
		}
	}
	if kinds != 1 {
		in.Fail("", `must be "unscoped", or have exactly one of project, domain, system and OS-TRUST:trust`)
	}
	return scope
}

const receiptHeader = "Openstack-Auth-Receipt"

type receiptView struct {
	Methods   []string      `json:"methods"`
	User      token.Named   `json:"user"`
	IssuedAt  jsonbody.Time `json:"issued_at"`
	ExpiresAt jsonbody.Time `json:"expires_at"`
}

// receiptReply is the 401 that tells a user which methods are still needed.
func receiptReply(c *pipeline.Call, e *login.Incomplete) *pipeline.Reply {
	view := receiptView{
		Methods: slices.AppendSeq([]string{}, e.Methods.Names()), User: token.Named{ID: e.User.ID, Name: e.User.Name},
		IssuedAt: jsonbody.Time(e.Began), ExpiresAt: jsonbody.Time(e.ExpiresAt()),
	}
	if domain := resource.Projects.Find(c.Node.DB.Snapshot(), e.User.DomainID); domain != nil {
		view.User.Domain = token.NameDomain(domain)
	}
	r := c.Failure(e).With(receiptHeader, e.Receipt)
	r.Body, r.Secret = pipeline.Object{"receipt": view, "required_auth_methods": e.User.Options.MFARules}, true
	return r
}
