package format

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"
)

const (
	someTime = 1_798_761_600_123_456 // 2027-01-01
	uuid     = "0123456789abcdef0123456789abcdef"
)

func testRing(t testing.TB) *Ring {
	t.Helper()
	key := Key{ID: 7, Role: Primary}
	for i := range key.Secret {
		key.Secret[i] = byte(i)
	}
	ring, err := NewRing([]Key{key})
	if err != nil {
		t.Fatal(err)
	}
	return ring
}

func projectClaims() Claims {
	return Claims{
		Subject{UserID: uuid, Scope: Scope{Project, uuid}},
		Issuance{Methods: MethodPassword, IssuedAt: someTime, ExpiresAt: (someTime/second + 3600) * second},
	}
}

func mustSeal(t testing.TB, ring *Ring, c *Claims) string {
	t.Helper()
	text, err := ring.Seal(c)
	if err != nil {
		t.Fatalf("sealing %+v: %v", c, err)
	}
	return text
}

func randomBytes(r *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(r.Uint32())
	}
	return b
}

func randomID(r *rand.Rand) string {
	switch r.IntN(7) {
	case 0:
		return "default"
	case 1:
		return hex.EncodeToString(randomBytes(r, 32))
	case 2:
		return "A" + hex.EncodeToString(randomBytes(r, 16))[1:] // hex, but not lower case
	case 3:
		return string(randomBytes(r, 1+r.IntN(MaxIDLength)))
	case 4:
		return "exactly 16 bytes"
	default:
		return hex.EncodeToString(randomBytes(r, 16))
	}
}

func randomClaims(r *rand.Rand) Claims {
	c := Claims{
		Subject{UserID: randomID(r), Scope: Scope{Kind: ScopeKind(r.IntN(4))}, Origin: Origin{Kind: OriginKind(r.IntN(7))}},
		Issuance{Methods: 1 + Methods(r.IntN(int(allMethods))), IssuedAt: r.Int64N(maxTime)},
	}
	lifetime := r.Int64N(1<<r.IntN(36)) * int64(1-2*r.IntN(2))
	c.ExpiresAt = min(max(c.IssuedAt/second+lifetime, 0), maxTime/second) * second
	if c.Scope.Kind == Project || c.Scope.Kind == Domain {
		c.Scope.ID = randomID(r)
	}
	if c.Origin.Kind != Direct {
		c.Origin.ID = randomID(r)
	}
	if c.Origin.Kind == Federated {
		c.Origin.ProtocolID = randomID(r)
		if r.IntN(2) == 0 {
			c.Origin.GroupSetID = randomID(r)
		}
	}
	c.ChainID = []AuditID{{}, auditIDOf(randomBytes(r, 12)), AuditID(randomBytes(r, 16))}[r.IntN(3)]
	return c
}

func TestEveryKindOfClaimsRoundTrips(t *testing.T) {
	ring, r := testRing(t), rand.New(rand.NewPCG(1, 1))
	var o Opened
	for range 3000 {
		want := randomClaims(r)
		if err := ring.Open(&o, []byte(mustSeal(t, ring, &want))); err != nil {
			t.Fatalf("opening %+v: %v", want, err)
		}
		if got := o.Claims(); got != want {
			t.Fatalf("got %+v, want %+v", got, want)
		}
		if !bytes.Equal(o.SubjectKey(), want.AppendKey(nil)) {
			t.Fatalf("the subject key of %+v differs once opened", want)
		}
	}
}

// libraryPayload builds the payload that the specification describes, with the
// msgpack library.
func libraryPayload(t *testing.T, c *Claims) []byte {
	id := func(s string) any {
		if raw, err := hex.DecodeString(s); err == nil && s == strings.ToLower(s) && (len(raw) == 16 || len(raw) == 32) {
			return raw
		}
		if s == "" {
			return nil
		}
		return s
	}
	var chain any
	if c.ChainID != (AuditID{}) {
		chain = c.ChainID[:]
		if c.ChainID == auditIDOf(c.ChainID[:]) {
			chain = c.ChainID[:12]
		}
	}
	scope := []any{nil, id(c.Scope.ID), []any{id(c.Scope.ID)}, true}[c.Scope.Kind]
	fields := []any{uint16(c.Methods), c.ExpiresAt/second - c.IssuedAt/second, chain, id(c.UserID), scope}
	if o := c.Origin; o.Kind == Federated {
		fields = append(fields, []any{uint8(o.Kind), id(o.ID), id(o.ProtocolID), id(o.GroupSetID)})
	} else if o.Kind != Direct {
		fields = append(fields, []any{uint8(o.Kind), id(o.ID)})
	}
	var out bytes.Buffer
	encoder := msgpack.NewEncoder(&out)
	encoder.UseCompactInts(true)
	if err := encoder.Encode(fields); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestThePayloadIsWhatTheMsgpackLibraryWritesAndReads(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for range 3000 {
		c := randomClaims(r)
		ours, theirs := appendPayload(nil, &c), libraryPayload(t, &c)
		if !bytes.Equal(ours, theirs) {
			t.Fatalf("%+v:\n ours   %x\n theirs %x", c, ours, theirs)
		}
		var decoded []any
		if err := msgpack.Unmarshal(ours, &decoded); err != nil || len(decoded) < payloadFields {
			t.Fatalf("the library reads %x as %v, %v", ours, decoded, err)
		}
		o := Opened{Issuance: Issuance{IssuedAt: c.IssuedAt}}
		if !o.readPayload(theirs) || o.Claims() != c {
			t.Fatalf("the library's %x reads as %+v, want %+v", theirs, o.Claims(), c)
		}
	}
}

func requireCanonical(t *testing.T, payload []byte) (accepted bool) {
	o := Opened{Issuance: Issuance{IssuedAt: someTime}}
	if !o.readPayload(payload) {
		return false
	}
	c := o.Claims()
	if err := c.check(); err != nil {
		t.Fatalf("accepted %x, but %v", payload, err)
	}
	if again := appendPayload(nil, &c); !bytes.Equal(again, payload) {
		t.Fatalf("accepted %x, which encodes as %x", payload, again)
	}
	return true
}

func TestAnAcceptedPayloadEncodesBackUnchanged(t *testing.T) {
	r, accepted := rand.New(rand.NewPCG(3, 3)), 0
	for range 50_000 {
		c := randomClaims(r)
		payload := appendPayload(nil, &c)
		at := r.IntN(min(len(payload), 1<<r.IntN(9)))
		payload[at] = byte(r.Uint32())
		if requireCanonical(t, payload[:len(payload)-r.IntN(2)*r.IntN(len(payload))]) {
			accepted++
		}
	}
	if accepted == 0 {
		t.Fatal("no changed payload was accepted, so nothing was compared")
	}
}

// FuzzToken tries its input as a token's text, and as a payload.
func FuzzToken(f *testing.F) {
	ring, r := testRing(f), rand.New(rand.NewPCG(5, 5))
	for range 10 {
		c := randomClaims(r)
		f.Add(appendPayload(nil, &c))
		text, _, _ := ring.seal(c.IssuedAt, [8]byte{}, appendPayload(nil, &c))
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		requireCanonical(t, input)
		var o Opened
		if ring.Open(&o, input) == nil {
			c := o.Claims()
			if text, _, err := ring.seal(c.IssuedAt, [8]byte{}, appendPayload(nil, &c)); err != nil || text != string(input) {
				t.Errorf("a text that was never sealed opens, as %+v", c)
			}
		}
	})
}

func TestOnlyOneTextOpens(t *testing.T) {
	ring := testRing(t)
	for _, user := range []string{"a", "ab", "abc"} { // every remainder of base64
		c := projectClaims()
		c.UserID = user
		text := mustSeal(t, ring, &c)
		others := []string{"", text + "=", text + "==", text + "\n", text + "\r\n", text + "\n\n\n\n", " " + text, strings.Repeat(text, 40)}
		for i := range len(text) {
			others = append(others, text[:i], text[:i]+"\n"+text[i:])
			for b := range 256 {
				if byte(b) != text[i] {
					others = append(others, text[:i]+string([]byte{byte(b)})+text[i+1:])
				}
			}
		}
		var o Opened
		for _, other := range others {
			if ring.Open(&o, []byte(other)) == nil {
				t.Fatalf("%q opens, and so does %q", text, other)
			}
		}
	}
}

func TestTokensStayShort(t *testing.T) {
	ring := testRing(t)
	c := projectClaims()
	mustSeal(t, ring, &c)
	c.Methods, c.ChainID, c.ExpiresAt = MethodPassword|MethodTOTP|MethodToken, c.AuditID, c.ExpiresAt+30*86400*second
	if n := len(mustSeal(t, ring, &c)); n > 120 {
		t.Errorf("a rescoped project token of a month has %d characters", n)
	}
	c.Methods, c.ChainID, c.Scope.Kind = allMethods, AuditID{1}, Domain
	c.Origin = Origin{Federated, uuid, uuid, uuid}
	if n := len(mustSeal(t, ring, &c)); n > 255 {
		t.Errorf("the longest token of UUIDs has %d characters", n)
	}
	long := strings.Repeat("x", MaxIDLength)
	c.Subject = Subject{long, Scope{Domain, long}, Origin{Federated, long, long, long}}
	if err := ring.Open(new(Opened), []byte(mustSeal(t, ring, &c))); err != nil {
		t.Errorf("the longest token of all: %v", err)
	}
}

func TestClaimsWithoutAnEncodingAreRefused(t *testing.T) {
	for name, spoil := range map[string]func(*Claims){
		"no user":           func(c *Claims) { c.UserID = "" },
		"long id":           func(c *Claims) { c.Scope.ID = strings.Repeat("x", MaxIDLength+1) },
		"no method":         func(c *Claims) { c.Methods = 0 },
		"unknown method":    func(c *Claims) { c.Methods = allMethods + 1 },
		"fractional expiry": func(c *Claims) { c.ExpiresAt++ },
		"negative time":     func(c *Claims) { c.IssuedAt = -1 },
		"system with an id": func(c *Claims) { c.Scope.Kind = System },
		"trust without id":  func(c *Claims) { c.Origin.Kind = Trust },
		"trust with groups": func(c *Claims) { c.Origin = Origin{Kind: Trust, ID: uuid, GroupSetID: uuid} },
	} {
		c := projectClaims()
		spoil(&c)
		if _, err := testRing(t).Seal(&c); err == nil {
			t.Errorf("%s: sealed", name)
		}
	}
}

func TestAnotherRingsTokenIsRefused(t *testing.T) {
	c := projectClaims()
	text := mustSeal(t, testRing(t), &c)
	for id, want := range map[uint8]error{7: ErrForged, 8: ErrUnknownKey} {
		other, err := NewRing([]Key{{ID: id, Role: Primary}})
		if err != nil {
			t.Fatal(err)
		}
		if err := other.Open(new(Opened), []byte(text)); !errors.Is(err, want) {
			t.Errorf("key %d: got %v, want %v", id, err, want)
		}
	}
}

func TestOpeningAllocatesNothing(t *testing.T) {
	ring, c, o := testRing(t), projectClaims(), new(Opened)
	text := []byte(mustSeal(t, ring, &c))
	allocations := testing.AllocsPerRun(100, func() {
		if err := ring.Open(o, text); err != nil {
			t.Fatal(err)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestAKeyDoesNotPrintItsSecret(t *testing.T) {
	key := Key{Secret: Secret{0xab, 0xab}}
	if text := fmt.Sprintf("%v %+v %#v %x", key, key, key, key.Secret); strings.Contains(text, "171") || strings.Contains(text, "ab") {
		t.Errorf("printed %s", text)
	}
}
