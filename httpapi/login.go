package httpapi

import (
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/jsonbody"
	"github.com/quoin-identity/quoin/internal/login"
	"github.com/quoin-identity/quoin/internal/password"
)

// loginMethods reads each authentication method's part of a request.
var loginMethods = map[string]func(*call, *jsonbody.Object) login.Proof{
	"password": readPasswordProof,
	"token":    readTokenProof,
}

func issueToken(c *call) (*reply, error) {
	auth := c.member("auth")
	auth.Require("identity")
	identity := auth.Object("identity")
	identity.Require("methods")
	var names []string
	identity.Texts("methods", &names, 255)
	slices.Sort(names)
	names = slices.Compact(names)
	identity.Require(names...)

	req, supported := login.Request{Scope: readScope(auth)}, true
	for _, name := range names {
		if read := loginMethods[name]; read != nil {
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
	result, err := c.node.Logins.Login(c.ctx(), req)
	if err != nil {
		return nil, err
	}
	return c.tokenReply(http.StatusCreated, result.Text, &result.Token), nil
}

func readPasswordProof(_ *call, in *jsonbody.Object) login.Proof {
	in.Require("user")
	user := in.Object("user")
	proof := login.Password{User: readRef(user, true)}
	user.Text("password", &proof.Secret, 0, password.MaxLength)
	return proof
}

func readTokenProof(_ *call, in *jsonbody.Object) login.Proof {
	var proof login.Exchange
	in.Require("id")
	in.Decode("id", &proof.Token, "a string")
	return proof
}

// readRef reads an id or a name, with the domain that a user's or a project's
// name needs.
func readRef(in *jsonbody.Object, inDomain bool) (ref login.Ref) {
	in.Decode("id", &ref.ID, "a string")
	in.Decode("name", &ref.Name, "a string")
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
	if !scope.Explicit || string(auth.Raw("scope")) == `"unscoped"` {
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
		case "unscoped":
		default:
			kinds--
		}
	}
	if kinds != 1 {
		in.Fail("", `must be "unscoped", or have exactly one of project, domain and system`)
	}
	return scope
}
