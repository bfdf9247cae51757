package httpapi

import (
	"encoding/hex"
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/cms"
	"github.com/quoin-identity/quoin/internal/fault"
)

const revocationListRule = "identity:revocation_list"

func caOf(s *cms.Signer) []byte          { return s.CA }
func certificateOf(s *cms.Signer) []byte { return s.Certificate }

// pkiRoutes is the signed revocation list and its certificates, under /v3.
func (api *v2API) pkiRoutes() []route {
	return []route{
		{method: http.MethodGet, path: tokensPath + "/OS-PKI/revoked", rule: revocationListRule, rel: "OS-PKI/revocations", allows: viaAny, handle: api.showRevokedAuditIDs},
		{method: http.MethodGet, path: "/v3/OS-SIMPLE-CERT/ca", rule: public, rel: "OS-SIMPLE-CERT/ca_certificate", handle: api.showPEM(caOf)},
		{method: http.MethodGet, path: "/v3/OS-SIMPLE-CERT/certificates", rule: public, rel: "OS-SIMPLE-CERT/certificates", handle: api.showPEM(certificateOf)},
	}
}

func (api *v2API) v2PKIRoutes() []route {
	return []route{
		{method: http.MethodGet, path: v2TokensPath + "/revoked", rule: revocationListRule, handle: api.showSignedList},
		{method: http.MethodGet, path: v2Root + "/certificates/ca", rule: public, handle: api.showPEM(caOf)},
		{method: http.MethodGet, path: v2Root + "/certificates/signing", rule: public, handle: api.showPEM(certificateOf)},
	}
}

// listSigner holds a lock so that a crowd of first requests makes one key.
func (api *v2API) listSigner(c *call) (_ *cms.Signer, err error) {
	api.signerMu.Lock()
	defer api.signerMu.Unlock()
	if api.signer == nil {
		api.signer, err = cms.Stored(c.ctx(), c.node.DB, c.node.Master)
	}
	return api.signer, err
}

func (api *v2API) showPEM(part func(*cms.Signer) []byte) func(*call) (*reply, error) {
	return func(c *call) (*reply, error) {
		signer, err := api.listSigner(c)
		if err != nil {
			return nil, err
		}
		return (&reply{status: http.StatusOK, body: part(signer)}).with("Content-Type", "application/x-pem-file"), nil
	}
}

func (api *v2API) showRevokedAuditIDs(c *call) (*reply, error) {
	if !c.query.Has("audit_id_only") {
		return api.showSignedList(c)
	}
	return api.withRevokedList(c, false, func(list []byte) (*reply, error) { return ok(list) })
}

func (api *v2API) showSignedList(c *call) (*reply, error) {
	signer, err := api.listSigner(c)
	if err != nil {
		return nil, err
	}
	return api.withRevokedList(c, true, func(list []byte) (*reply, error) {
		signed, err := signer.Sign(list)
		if err != nil {
			return nil, err
		}
		return ok(object{"signed": string(signed)})
	})
}

// withRevokedList answers from the JSON, on one line, of the tokens that were revoked
// by presenting them and have not expired.
func (api *v2API) withRevokedList(c *call, digests bool, answer func(list []byte) (*reply, error)) (*reply, error) {
	select {
	case api.listing <- struct{}{}:
		defer func() { <-api.listing }()
	case <-c.ctx().Done():
		return nil, fault.Unavailable.Errorf("Too many clients are asking for the revocation list.")
	}
	list, comma, now := []byte(`{"revoked":[`), "", c.node.DB.Now().UnixMicro()
	for e, err := range c.node.Revocations.Since(c.ctx(), 0) {
		if err != nil {
			return nil, err
		}
		if e.Token == nil || e.Token.ExpiresAt <= now {
			continue
		}
		list, comma = append(append(list, comma...), '{'), ","
		if digests {
			list = append(hex.AppendEncode(append(list, `"id":"`...), e.Token.MD5[:]), `",`...)
		}
		list = append(append(list, `"expires":"`...), v2Time(e.Token.ExpiresAt)...)
		list = append(format.AuditID(e.AuditID).Append(append(list, `","audit_id":"`...)), `"}`...)
	}
	return answer(append(list, "]}"...))
}

// v2Time spells an expiry, which is in whole seconds.
func v2Time(micros int64) string { return time.UnixMicro(micros).UTC().Format(time.RFC3339) }
