// Package credential holds the secrets that users keep with the identity service,
// such as EC2 keys and TOTP seeds. Each blob is sealed under the master key, in
// memory as in the store. The package keeps nothing outside the state, so its functions are as safe
// for concurrent use as the view that they are given.
package credential

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// Credential is one of a user's secrets.
type Credential struct {
	ID        string         `msgpack:"id"`
	UserID    string         `msgpack:"user"`
	ProjectID string         `msgpack:"project"`
	Type      string         `msgpack:"type"`
	Blob      seal.Box       `msgpack:"blob"`
	Extra     jsonbody.Extra `msgpack:"extra"`
	// Since is when an EC2 key was last saved. Its id follows from its access key and
	// so can be used again, and tokens from before then are another key's.
	Since int64 `msgpack:"since"`
}

// The table of credentials, and its indexes.
var (
	Credentials = state.NewTable("credential", "credential", func(c *Credential) string { return c.ID })

	ByUser = state.OwnedBy(Credentials, identity.Users, func(c *Credential) string { return c.UserID })
	_      = state.OwnedBy(Credentials, resource.Projects, func(c *Credential) string { return c.ProjectID })
	_      = seal.In(Credentials, func(c *Credential, again seal.Again) { c.Blob = again(c.label(), c.Blob) })
)

// TypeEC2 is the type whose blob is an [EC2Key].
const TypeEC2 = "ec2"

// IsEC2 reports whether c is an EC2 key.
func (c *Credential) IsEC2() bool { return strings.EqualFold(c.Type, TypeEC2) }

func (c *Credential) label() string { return "credential/" + c.ID }

// Seal sets the blob. The id must be final.
func (c *Credential) Seal(master *seal.MasterKey, blob string) {
	c.Blob = master.Seal(c.label(), []byte(blob))
}

// Open returns the blob.
func (c *Credential) Open(master *seal.MasterKey) (string, error) {
	blob, err := master.Open(c.label(), c.Blob)
	if err != nil {
		return "", fmt.Errorf("credential %s: %w", c.ID, err)
	}
	return string(blob), nil
}

// EC2Key is the blob of an EC2 credential.
type EC2Key struct {
	Access string `json:"access"`
	Secret string `json:"secret"`
	Fixed
}

// Fixed is the part of an EC2 key that no update may change: chiefly the
// delegation that it was made under, if any.
type Fixed struct {
	TrustID       string `json:"trust_id,omitempty"`
	ApplicationID string `json:"app_cred_id,omitempty"`
	AccessTokenID string `json:"access_token_id,omitempty"`
	AccessID      string `json:"access_id,omitempty"`
}

// Origin returns the delegation that the key was made under, if any.
func (f Fixed) Origin() format.Origin {
	switch {
	case f.TrustID != "":
		return format.Origin{Kind: format.Trust, ID: f.TrustID}
	case f.ApplicationID != "":
		return format.Origin{Kind: format.ApplicationCredential, ID: f.ApplicationID}
	case f.AccessTokenID != "":
		return format.Origin{Kind: format.OAuth1, ID: f.AccessTokenID}
	}
	return format.Origin{}
}

// EC2ID returns the id of the credential with an access key.
func EC2ID(access string) string {
	sum := sha256.Sum256([]byte(access))
	return hex.EncodeToString(sum[:])
}

// ParseEC2 reads an EC2 credential's blob.
func ParseEC2(blob string) (key EC2Key, err error) {
	if json.Unmarshal([]byte(blob), &key) != nil || key.Access == "" {
		return key, fault.Invalid.Errorf("Invalid input for field 'credential/blob': an ec2 blob is a JSON object of strings, with an access key.")
	}
	return key, nil
}

// EC2Key opens and reads an EC2 credential's blob.
func (c *Credential) EC2Key(master *seal.MasterKey) (EC2Key, error) {
	blob, err := c.Open(master)
	if err != nil {
		return EC2Key{}, err
	}
	return ParseEC2(blob)
}

// Save stages a new credential if old is nil, and otherwise a change.
func Save(tx *state.Tx, master *seal.MasterKey, old, c *Credential) error {
	switch {
	case old == nil && Credentials.Find(tx, c.ID) != nil:
		return fault.Duplicate("credential", "Duplicate entry")
	case old != nil && c.UserID != old.UserID:
		return fault.Invalid.Errorf("Invalid input for field 'credential/user_id': it cannot be changed.")
	case c.IsEC2() && c.ProjectID == "":
		return fault.Invalid.Errorf("Invalid input for field 'credential/project_id': an ec2 credential needs one.")
	}
	before, err := fixedPart(master, old)
	if err != nil {
		return err
	}
	after, err := fixedPart(master, c)
	if err != nil {
		return err
	}
	if old != nil && before != after {
		return fault.Invalid.Errorf("Invalid input for field 'credential/blob': its trust_id, app_cred_id, access_token_id and access_id cannot be changed.")
	}
	if c.IsEC2() {
		c.Since = tx.RevocationTime(c.UserID)
	}
	return Credentials.Put(tx, c)
}

func fixedPart(master *seal.MasterKey, c *Credential) (Fixed, error) {
	if c == nil || !c.IsEC2() {
		return Fixed{}, nil
	}
	key, err := c.EC2Key(master)
	return key.Fixed, err
}
