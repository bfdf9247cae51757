package fernet

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/format"
)

// vector is a token that Keystone's own code has made, with what that code reads in it.
type vector struct {
	Name, Token, User, System, Domain, Project, Trust, IDP, Protocol, Application, Thumbprint string

	AccessToken            string `json:"access_token"`
	Methods, Audit, Groups []string
	Issued, Expires        time.Time
}

var (
	vectorKey     = must(ParseKey("AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=\n"))
	vectorMethods = []string{"password", "token", "oauth1", "kerberos", "application_credential", "mapped"}
	vectorRing    = must(NewRing([]Key{{1}, {2}, vectorKey}, vectorMethods))
)

func vectors() (all []vector) {
	must(0, json.Unmarshal(must(os.ReadFile("testdata/keystone.json")), &all))
	return all
}

func (v vector) subject() (s format.Subject) {
	for kind, id := range map[format.ScopeKind]string{format.Project: v.Project, format.Domain: v.Domain, format.System: v.System} {
		if id != "" {
			s.Scope = format.Scope{Kind: kind, ID: cmp.Or(v.Project, v.Domain)}
		}
	}
	for kind, id := range map[format.OriginKind]string{format.Trust: v.Trust, format.OAuth1: v.AccessToken, format.ApplicationCredential: v.Application, format.Federated: v.IDP} {
		if id != "" {
			s.Origin = format.Origin{Kind: kind, ID: id, ProtocolID: v.Protocol}
		}
	}
	s.UserID = v.User
	return s
}

func TestEveryPayloadVersionReadsAsInKeystone(t *testing.T) {
	var o Opened
	versions := map[byte]bool{}
	for _, v := range vectors() {
		versions[must(vectorRing.keys.Decrypt(v.Token, time.Time{}, 0))[1]] = true
		for _, text := range []string{v.Token, v.Token + "==="[:(4-len(v.Token)%4)%4]} {
			if err := vectorRing.Open(&o, []byte(text)); err != nil {
				t.Fatalf("%s: %v", v.Name, err)
			}
		}
		c, want := o.Claims(), v.subject()
		if len(v.Groups) > 0 {
			want.Origin.GroupSetID = cmp.Or(c.Origin.GroupSetID, "some digest")
		}
		audit := []string{c.AuditID.String(), c.ChainID.String()}[:len(v.Audit)]
		if c.Subject != want || c.IssuedAt != v.Issued.UnixMicro() || c.ExpiresAt != v.Expires.UnixMicro() || !slices.Equal(audit, v.Audit) ||
			!slices.Equal(o.Details.Methods, v.Methods) || o.Details.Thumbprint != v.Thumbprint || !slices.Equal(o.GroupIDs(), v.Groups) ||
			!bytes.Equal(o.SubjectKey(), c.AppendKey(nil)) || (c.Methods == format.MethodEC2) != (v.Name == "an EC2 signature") {
			t.Errorf("%s: got %+v, %+v and %q", v.Name, c, o.Details, o.GroupIDs())
		}
	}
	if len(versions) != len(layouts) {
		t.Errorf("the vectors have only the versions %v", versions)
	}
}

func TestSealingGivesKeystonesOwnPayload(t *testing.T) {
	for _, v := range vectors() {
		var o Opened
		must(0, vectorRing.Open(&o, []byte(v.Token)))
		if v.Thumbprint != "" || v.Name == "a fraction of a second" || slices.Contains(v.Methods, "kerberos") {
			continue
		}
		c := o.Claims()
		c.IssuedAt += 999_999
		text, theirAudit := must(vectorRing.Seal(&c, v.Groups...)), o.AuditID
		ours, theirs := must(vectorRing.keys.Decrypt(text, time.Time{}, 0)), must(vectorRing.keys.Decrypt(v.Token, time.Time{}, 0))
		if !bytes.Equal(bytes.Replace(ours, c.AuditID[:], theirAudit[:], 1), theirs) {
			t.Errorf("%s:\ngot  %x\nwant %x", v.Name, ours, theirs)
		}
		must(0, vectorRing.Open(&o, []byte(text)))
		if o.Claims() != c {
			t.Errorf("%s: got %+v, want %+v", v.Name, o.Claims(), c)
		}
	}
}

func TestClaimsThatKeystoneCouldMisreadAreNotSealed(t *testing.T) {
	for name, c := range map[string]format.Claims{
		"an EC2 key":              {Subject: format.Subject{UserID: "u", Origin: format.Origin{Kind: format.EC2, ID: "k"}}, Issuance: format.Issuance{Methods: format.MethodEC2}},
		"only an unlisted method": {Subject: format.Subject{UserID: "u"}, Issuance: format.Issuance{Methods: format.MethodTOTP}},
		"a trust that is no UUID": {Subject: format.Subject{UserID: "u", Origin: format.Origin{Kind: format.Trust, ID: "t"}}, Issuance: format.Issuance{Methods: format.MethodPassword}},
		"no user":                 {Issuance: format.Issuance{Methods: format.MethodPassword}},
	} {
		if _, err := vectorRing.Seal(&c); !errors.Is(err, ErrNoPayload) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestNoChangedTokenOpens(t *testing.T) {
	good := vectors()[0].Token
	bad := []string{"", good + "\n", good[:40] + "\n" + good[40:], good + "====", good + good, strings.Repeat("g", MaxTokenLength+1)}
	for i := range good {
		bad = append(bad, good[:i], good[:i]+string(good[i]^1)+good[i+1:])
	}
	for _, text := range bad {
		if err := vectorRing.Open(new(Opened), []byte(text)); !errors.Is(err, format.ErrMalformed) && !errors.Is(err, format.ErrForged) {
			t.Errorf("%q: got %v", text, err)
		}
	}
	if err := must(NewRing([]Key{{1}}, vectorMethods)).Open(new(Opened), []byte(good)); !errors.Is(err, format.ErrForged) {
		t.Errorf("under another key: got %v", err)
	}
	if err := must(NewRing([]Key{vectorKey}, vectorMethods[:1])).Open(new(Opened), []byte(vectors()[1].Token)); !errors.Is(err, format.ErrMalformed) {
		t.Errorf("with methods that the ring lacks: got %v", err)
	}
}

func TestAKeyIsNeverPrinted(t *testing.T) {
	if got := fmt.Sprintf("%v %x %#v", vectorKey, vectorKey, vectorKey); got != "[secret] [secret] [secret]" {
		t.Error(got)
	}
}

// FuzzPayload gives the reader what only the holder of a key could, such as the receipts and
// credentials that Keystone encrypts under the same keys.
func FuzzPayload(f *testing.F) {
	for _, v := range vectors() {
		payload := must(vectorRing.keys.Decrypt(v.Token, time.Time{}, 0))
		f.Add(payload)
		f.Add(payload[:len(payload)-1])
		f.Add(payload[2:])
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		var o, again Opened
		if vectorRing.Open(&o, []byte(vectorRing.keys.Encrypt(payload, time.Unix(1, 0)))) != nil {
			return
		}
		c := o.Claims()
		if text, err := vectorRing.Seal(&c, o.GroupIDs()...); err == nil && (vectorRing.Open(&again, []byte(text)) != nil || again.Claims().Subject != c.Subject) {
			t.Errorf("%+v came back as %+v", c, again.Claims())
		}
	})
}
