package identityapi

import (
	"math"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type credentialView struct {
	ID        string            `json:"id"`
	UserID    string            `json:"user_id"`
	ProjectID jsonbody.OrNull   `json:"project_id"`
	Type      string            `json:"type"`
	Blob      *sealedBlob       `json:"blob,omitempty"`
	Links     pipeline.SelfLink `json:"links"`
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

func viewCredential(c *pipeline.Call, cred *credential.Credential, blob *sealedBlob) jsonbody.With {
	view := credentialView{cred.ID, cred.UserID, jsonbody.OrNull(cred.ProjectID), cred.Type, blob, c.Link("/v3/credentials/{}", cred.ID)}
	return jsonbody.With{Fields: view, Extra: cred.Extra}
}

// sealedCredential is a credential as a rule sees it.
type sealedCredential struct {
	call *pipeline.Call
	of   *credential.Credential
}

func (s sealedCredential) Showing(key string) any {
	if key == "blob" {
		return viewCredential(s.call, s.of, &sealedBlob{s.call.Node.Master, s.of})
	}
	return viewCredential(s.call, s.of, nil)
}

// CredentialFacts returns a credential as a rule sees it.
func CredentialFacts(c *pipeline.Call, cred *credential.Credential) any {
	return sealedCredential{c, cred}
}

var credentials = crud.Declare(crud.Collection[credential.Credential]{
	Member: "credential", Plural: "credentials", Table: credential.Credentials, Secret: true,
	Show: func(c *pipeline.Call, cred *credential.Credential) jsonbody.With {
		return viewCredential(c, cred, &sealedBlob{c.Node.Master, cred})
	},
	Facts: CredentialFacts,
	Filters: []crud.Filter[credential.Credential]{
		crud.TextFilter("user_id", func(cred *credential.Credential) string { return cred.UserID }, credential.ByUser),
		crud.TextFilter("type", func(cred *credential.Credential) string { return cred.Type }, nil),
	},
	Confine: readableCredentials,
	Fresh:   func(*pipeline.Call) *credential.Credential { return &credential.Credential{ID: state.NewID()} },
	Read:    readCredential,
	Save:    saveCredential,
})

// saveCredential checks the rule again for what a credential becomes, as Keystone does.
func saveCredential(c *pipeline.Call, tx *state.Tx, old, cred *credential.Credential) error {
	err := credential.Save(tx, c.Node.Master, old, cred)
	if err != nil || old == nil {
		return err
	}
	changed := c.Target
	changed.Facts = map[string]func() any{"credential": func() any { return CredentialFacts(c, cred) }}
	return c.Enforce(c.Rule, &changed)
}

// A delegated caller gets an empty list, as from Keystone, and nothing else.
func credentialRoutes() []pipeline.Route {
	r := credentials.Routes()
	r.List.Allows = pipeline.ViaAny
	return r.All()
}

// readableCredentials lists only what the caller could get one by one.
func readableCredentials(c *pipeline.Call) []crud.Condition[credential.Credential] {
	if c.Caller.Scope.Kind != format.System {
		c.ConfineTo("credential", pipeline.Object{"user_id": c.Caller.User.ID})
	}
	const rule = "identity:get_credential"
	readable := crud.Condition[credential.Credential]{Holds: func(cred *credential.Credential) bool {
		return !c.Caller.Delegated() && c.Enforce(rule, pipeline.RecordTarget("credential", func() any { return CredentialFacts(c, cred) })) == nil
	}}
	probe := new(ownerProbe)
	refusal := c.Enforce(rule, probe)
	if refusal != nil && !probe.askedMore && c.Policy().ComparesOnly(rule, ownerKey, "user_id") {
		readable.Index, readable.Value = credential.ByUser, c.Caller.User.ID
	}
	return []crud.Condition[credential.Credential]{readable}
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

func readCredential(c *pipeline.Call, in *jsonbody.Object, old, cred *credential.Credential) {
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
		cred.Seal(c.Node.Master, blob)
	}
	in.Extra(&cred.Extra)
}
