package stored

import (
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/format/fernet"
	"github.com/quoin-identity/quoin/internal/auth/keyring"
	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// federation has a directory that has just been read, and so is not asked.
func (f *filler) federation() {
	const root = "/v3/OS-FEDERATION/"
	f.put(root+"identity_providers/i", `{"identity_provider":{"enabled":true,"remote_ids":["issuer"],"authorization_ttl":5}}`)
	f.put(root+"mappings/m", `{"mapping":{"rules":[{"remote":[{"type":"N"}],"local":[{"user":{"name":"{0}"},"group":{"name":"g","domain":{"id":"default"}}}]}]}}`)
	f.put(root+"identity_providers/i/protocols/openid", `{"protocol":{"mapping_id":"m"}}`)
	f.put(root+"service_providers/s", `{"service_provider":{"enabled":true,"auth_url":"https://sp.example/auth","sp_url":"https://sp.example"}}`)
	proof := login.Federated{ProviderID: "i", ProtocolID: "openid", Issuer: "issuer", Assertion: mapping.Assertion{"N": {"guest"}}}
	result, err := f.Node.Logins.Login(f.T.Context(), login.Request{Proofs: []login.Proof{proof}})
	must(f.T, err)
	f.token(http.StatusOK, f.Exchange(result.Text, apitest.OnProject(f.project)).Client().Token)

	domain := f.Create("domain", `"name":"directory"`)
	f.put("/v3/domains/"+domain+"/config", `{"config":{"identity":{"driver":"ldap"},"ldap":{"url":"ldap://directory.invalid"}}}`)
	must(f.T, f.Node.DB.Update(f.T.Context(), func(tx *state.Tx) error {
		must(f.T, identity.Users.Put(tx, &identity.User{ID: "entry", Name: "e", DomainID: domain, Enabled: true, Entry: identity.Entry{LocalID: "e"}}))
		return identity.Directories.Put(tx, &identity.Directory{DomainID: domain, ReadAt: f.Now().UnixMicro(), GoodUntil: f.Now().Add(time.Minute).UnixMicro()})
	}))
	f.token(http.StatusOK, f.Issue("entry", apitest.Unscoped).Token)
	f.show(root+"identity_providers", root+"identity_providers/i/protocols", root+"mappings", root+"service_providers",
		"/v3/users/"+result.Token.UserID, "/v3/users/"+result.Token.UserID+"/groups")
}

// imported adds what an import and a cluster leave.
func (f *filler) imported() {
	keys, record := []fernet.Key{{7}}, &keyring.Imported{Methods: fernet.DefaultMethods(), Lifetime: time.Hour, At: f.Now().UnixMicro()}
	record.SealKeys(f.Node.Master, keys)
	must(f.T, f.Node.DB.Update(f.T.Context(), func(tx *state.Tx) error {
		must(f.T, tx.Reserve())
		return keyring.Imports.Put(tx, record)
	}))
	ring, err := fernet.NewRing(keys, record.Methods)
	must(f.T, err)
	text, err := ring.Seal(&format.Claims{
		Subject:  format.Subject{UserID: f.user},
		Issuance: format.Issuance{Methods: format.MethodPassword, IssuedAt: f.Now().UnixMicro(), ExpiresAt: f.Now().Add(time.Hour).UnixMicro()},
	})
	must(f.T, err)
	f.token(http.StatusOK, text)
}
