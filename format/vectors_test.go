package format

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// vectorFile is testdata/vectors.json, which docs/token-format.md describes. Tokens
// like these are in use, so add to the file but change nothing in it.
type vectorFile struct {
	KeyID  uint8        `json:"key_id"`
	Secret string       `json:"secret"`
	Good   []goodVector `json:"good"`
	Bad    []badVector  `json:"bad"`
}

type goodVector struct {
	Name    string       `json:"name"`
	Token   string       `json:"token"`
	Random  string       `json:"random"`
	Payload string       `json:"payload"`
	Claims  vectorClaims `json:"claims"`
}

type badVector struct {
	Name  string `json:"name"`
	Token string `json:"token"`
	Error string `json:"error"`
}

type vectorClaims struct {
	Methods    []string `json:"methods"`
	IssuedAt   int64    `json:"issued_at"`
	ExpiresAt  int64    `json:"expires_at"`
	AuditID    string   `json:"audit_id"`
	ChainID    string   `json:"audit_chain_id"`
	UserID     string   `json:"user_id"`
	Scope      string   `json:"scope"`
	ScopeID    string   `json:"scope_id,omitempty"`
	Origin     uint8    `json:"origin,omitempty"`
	OriginID   string   `json:"origin_id,omitempty"`
	ProtocolID string   `json:"protocol_id,omitempty"`
	GroupSetID string   `json:"group_set_id,omitempty"`
}

func viewClaims(c Claims) vectorClaims {
	return vectorClaims{
		slices.Sorted(c.Methods.Names()), c.IssuedAt, c.ExpiresAt, c.AuditID.String(), c.Chain().String(), c.UserID,
		[]string{"unscoped", "project", "domain", "system"}[c.Scope.Kind], c.Scope.ID,
		uint8(c.Origin.Kind), c.Origin.ID, c.Origin.ProtocolID, c.Origin.GroupSetID,
	}
}

func readVectors(t *testing.T) (file vectorFile, ring *Ring) {
	t.Helper()
	text, err := os.ReadFile("testdata/vectors.json")
	if err := errors.Join(err, json.Unmarshal(text, &file)); err != nil || len(file.Good) == 0 || len(file.Bad) == 0 {
		t.Fatalf("there are no vectors: %v", err)
	}
	secret, _ := hex.DecodeString(file.Secret)
	ring, err = NewRing([]Key{{ID: file.KeyID, Role: Primary, Secret: Secret(secret)}})
	if err != nil {
		t.Fatal(err)
	}
	return file, ring
}

func TestGoodVectorsOpenToTheirClaimsAndSealBackUnchanged(t *testing.T) {
	file, ring := readVectors(t)
	for _, v := range file.Good {
		var opened Opened
		if err := ring.Open(&opened, []byte(v.Token)); err != nil {
			t.Errorf("%s: %v", v.Name, err)
			continue
		}
		claims := opened.Claims()
		random, _ := hex.DecodeString(v.Random)
		payload := appendPayload(nil, &claims)
		text, _, err := ring.seal(claims.IssuedAt, [8]byte(random), payload)
		if got := viewClaims(claims); err != nil || !reflect.DeepEqual(got, v.Claims) || hex.EncodeToString(payload) != v.Payload || text != v.Token {
			t.Errorf("%s: got %+v, %x, %s, %v", v.Name, got, payload, text, err)
		}
	}
}

func TestBadVectorsFailForTheirReason(t *testing.T) {
	file, ring := readVectors(t)
	for _, v := range file.Bad {
		want := map[string]error{"malformed": ErrMalformed, "unknown key": ErrUnknownKey, "forged": ErrForged}[v.Error]
		if err := ring.Open(new(Opened), []byte(v.Token)); err == nil || !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %s", v.Name, err, v.Error)
		}
	}
}

func TestTheSpecificationsExampleIsTheFirstVector(t *testing.T) {
	file, _ := readVectors(t)
	doc, err := os.ReadFile("../docs/token-format.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{file.Secret, file.Good[0].Token, file.Good[0].Payload, file.Good[0].Claims.AuditID} {
		if !strings.Contains(string(doc), text) {
			t.Errorf("the specification does not show %s", text)
		}
	}
}
