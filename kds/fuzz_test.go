package kds_test

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"testing"

	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/kds"
)

// FuzzKDS gives its input to the server as a body and as well-signed metadata, and to a
// receiver as a message and as a well-encrypted esek.
func FuzzKDS(f *testing.F) {
	n := &network{Cloud: apitest.New(f, apitest.Quiet)}
	n.Admin.Put("/v1/groups/g").Expect(http.StatusCreated)
	sender, receiver, key := n.join("a"), n.join("g.b"), kdswire.Key(keyOf("a"))
	f.Add(n.seal(sender, "g.b"))
	f.Add(n.seal(sender, "g"))
	f.Add(fmt.Appendf(nil, `{"source":"a:1","destination":"g","timestamp":%q,"nonce":7}`, n.Now().Format(kdswire.TimeLayout)))
	f.Add([]byte(`{"key":"AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=","timestamp":"2030-03-01T12:00:00.000000","ttl":900}`))
	f.Add([]byte(`{"metadata":"e30=","signature":"AA==","generation":1}`))
	f.Fuzz(func(t *testing.T, input []byte) {
		n.T = t // and any 500 fails the test
		metadata := base64.StdEncoding.AppendEncode(nil, input)
		for _, path := range []string{"/v1/tickets", "/v3/OS-KDS/groups"} {
			if n.As("").Post(path, string(input)).Status == http.StatusOK {
				t.Error("a request that nobody signed is answered")
			}
			n.As("").Post(path, `{"metadata":%q,"signature":%q}`, metadata, base64.StdEncoding.EncodeToString(key.Sign(metadata)))
		}
		kdswire.OpenEsek(key.Encrypt(input), key, "a", "b", func(kdswire.Session) bool { return true })
		n.log.Reset()
		if m, err := receiver.Open(t.Context(), input); (err == nil && (m.Source != "a" || string(m.Body) != "hello")) || (err != nil && !errors.Is(err, kds.ErrRejected)) {
			t.Errorf("got %+v, %v", m, err)
		}
	})
}
