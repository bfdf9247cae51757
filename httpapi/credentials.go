package httpapi

import (
	"math"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type credentialView struct {
	ID        string          `json:"id"`
	UserID    string          `json:"user_id"`
	ProjectID jsonbody.OrNull `json:"project_id"`
	Type      string          `json:"type"`
	Blob      *sealedBlob     `json:"blob,omitempty"`
	Links     selfLink        `json:"links"`
}

// sealedBlob is opened only as a reply is written.
type sealedBlob struct {
	master *seal.MasterKey
	of     *credential.Credential
}

// MarshalJSON implements [json.Marshaler].
func (b *sealedBlob) MarshalJSON() ([]byte, error) {
	blob, err := b.of.Open(b.master)
	if err != nil {
		return nil, err
	}
	return jsonbody.Marshal(blob)
}

func viewCredential(c *call, cred *credential.Credential, blob *sealedBlob) jsonbody.With {
	view := credentialView{cred.ID, cred.UserID, jsonbody.OrNull(cred.ProjectID), cred.Type, blob, c.link("/v3/credentials/{}", cred.ID)}
	return jsonbody.With{Fields: view, Extra: cred.Extra}
}

// sealedCredential is a credential as a rule sees it.
type sealedCredential struct {
	call *call
	of   *credential.Credential
}

func (s sealedCredential) showing(key string) any {
	if key == "blob" {
		return viewCredential(s.call, s.of, &sealedBlob{s.call.node.Master, s.of})
	}
	return viewCredential(s.call, s.of, nil)
}

func credentialFacts(c *call, cred *credential.Credential) any { return sealedCredential{c, cred} }

func (api *identityAPI) newCredentials() *collection[credential.Credential] {
	return declare(collection[credential.Credential]{
		member: "credential", plural: "credentials", table: credential.Credentials, secret: true,
		show: func(c *call, cred *credential.Credential) jsonbody.With {
			return viewCredential(c, cred, &sealedBlob{c.node.Master, cred})
		},
		facts: credentialFacts,
		filters: []filter[credential.Credential]{
			textFilter("user_id", func(cred *credential.Credential) string { return cred.UserID }, credential.ByUser),
			textFilter("type", func(cred *credential.Credential) string { return cred.Type }, nil),
		},
		confine: readableCredentials,
		fresh:   func(*call) *credential.Credential { return &credential.Credential{ID: state.NewID()} },
		read:    readCredential,
		save:    api.saveCredential,
	})
}

func (api *identityAPI) saveCredential(c *call, tx *state.Tx, old, cred *credential.Credential) error {
	if err := credential.Save(tx, c.node.Master, old, cred); err != nil {
		return err
	}
	if old != nil { // as in Keystone, the rule must also allow what the credential becomes
		changed := c.target
		changed.facts = map[string]func() any{"credential": func() any { return credentialFacts(c, cred) }}
		if err := c.enforce(c.rule, &changed); err != nil {
			return err
		}
	}
	return api.quota.Check(tx, cred.UserID)
}

// A delegated caller gets an empty list, as from Keystone, and nothing else.
func (api *identityAPI) credentialRoutes() []route {
	r := api.credentials.crud()
	r.list.allows = viaAny
	return r.all()
}

// readableCredentials lists only what the caller could get one by one.
func readableCredentials(c *call) []condition[credential.Credential] {
	if c.caller.Scope.Kind != format.System {
		c.confineTo("credential", object{"user_id": c.caller.User.ID})
	}
	const rule = "identity:get_credential"
	readable := condition[credential.Credential]{holds: func(cred *credential.Credential) bool {
		return !c.caller.Delegated() && c.enforce(rule, about("credential", func() any { return credentialFacts(c, cred) })) == nil
	}}
	probe := new(ownerProbe)
	refusal := c.enforce(rule, probe)
	if refusal != nil && !probe.askedMore && c.policy().ComparesOnly(rule, ownerKey, "user_id") {
		readable.index, readable.value = credential.ByUser, c.caller.User.ID
	}
	return []condition[credential.Credential]{readable}
}

const ownerKey = "target.credential.user_id"

// ownerProbe is a credential of which nothing is known. A rule that refuses it after
// asking only whether it is the caller's lets the caller read none but the caller's own.
type ownerProbe struct{ askedMore bool }

// Fact implements [policy.Target].
func (p *ownerProbe) Fact(path string) (policy.Value, bool) {
	p.askedMore = p.askedMore || path != ownerKey
	return policy.Value{}, false
}

func readCredential(c *call, in *jsonbody.Object, old, cred *credential.Credential) {
	if old == nil {
		in.Require("blob", "type", "user_id")
	}
	in.Text("user_id", &cred.UserID, 1, 255)
	in.ID("project_id", &cred.ProjectID)
	in.Text("type", &cred.Type, 1, 255)
	var blob string
	hasBlob := in.Text("blob", &blob, 0, math.MaxInt)
	if hasBlob {
		if key, err := credential.ParseEC2(blob); err == nil && old == nil && cred.IsEC2() {
			cred.ID = credential.EC2ID(key.Access)
		}
		cred.Seal(c.node.Master, blob)
	}
	in.Extra(&cred.Extra)
}
