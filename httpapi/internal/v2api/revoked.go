package v2api

import (
	"encoding/hex"
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/cms"
	"github.com/quoin-identity/quoin/internal/fault"
)

const revocationListRule = "identity:revocation_list"

func caOf(s *cms.Signer) []byte          { return s.CA }
func certificateOf(s *cms.Signer) []byte { return s.Certificate }

// pkiRoutes is the signed revocation list and its certificates, under /v3.
func (api *API) pkiRoutes() []pipeline.Route {
	return []pipeline.Route{
		{Method: http.MethodGet, Path: pipeline.TokensPath + "/OS-PKI/revoked", Rule: revocationListRule, Rel: "OS-PKI/revocations", Allows: pipeline.ViaAny, Handle: api.showRevokedAuditIDs},
		{Method: http.MethodGet, Path: "/v3/OS-SIMPLE-CERT/ca", Rule: pipeline.Public, Rel: "OS-SIMPLE-CERT/ca_certificate", Handle: api.showPEM(caOf)},
		{Method: http.MethodGet, Path: "/v3/OS-SIMPLE-CERT/certificates", Rule: pipeline.Public, Rel: "OS-SIMPLE-CERT/certificates", Handle: api.showPEM(certificateOf)},
	}
}

func (api *API) v2PKIRoutes() []pipeline.Route {
	return []pipeline.Route{
		{Method: http.MethodGet, Path: v2TokensPath + "/revoked", Rule: revocationListRule, Handle: api.showSignedList},
		{Method: http.MethodGet, Path: v2Root + "/certificates/ca", Rule: pipeline.Public, Handle: api.showPEM(caOf)},
		{Method: http.MethodGet, Path: v2Root + "/certificates/signing", Rule: pipeline.Public, Handle: api.showPEM(certificateOf)},
	}
}

// listSigner holds a lock so that a crowd of first requests makes one key.
func (api *API) listSigner(c *pipeline.Call) (_ *cms.Signer, err error) {
	api.signerMu.Lock()
	defer api.signerMu.Unlock()
	if api.signer == nil {
		api.signer, err = cms.Stored(c.Context(), c.Node.DB, c.Node.Master)
	}
	return api.signer, err
}

func (api *API) showPEM(part func(*cms.Signer) []byte) func(*pipeline.Call) (*pipeline.Reply, error) {
	return func(c *pipeline.Call) (*pipeline.Reply, error) {
		signer, err := api.listSigner(c)
		if err != nil {
			return nil, err
		}
		return (&pipeline.Reply{Status: http.StatusOK, Body: part(signer)}).With("Content-Type", "application/x-pem-file"), nil
	}
}

func (api *API) showRevokedAuditIDs(c *pipeline.Call) (*pipeline.Reply, error) {
	if !c.Query.Has("audit_id_only") {
		return api.showSignedList(c)
	}
	return api.withRevokedList(c, false, func(list []byte) (*pipeline.Reply, error) { return pipeline.OK(list) })
}

func (api *API) showSignedList(c *pipeline.Call) (*pipeline.Reply, error) {
	signer, err := api.listSigner(c)
	if err != nil {
		return nil, err
	}
	return api.withRevokedList(c, true, func(list []byte) (*pipeline.Reply, error) {
		signed, err := signer.Sign(list)
		if err != nil {
			return nil, err
		}
		return pipeline.OK(pipeline.Object{"signed": string(signed)})
	})
}

// withRevokedList answers from the JSON, on one line, of the tokens that were revoked
// by presenting them and have not expired.
func (api *API) withRevokedList(c *pipeline.Call, digests bool, answer func(list []byte) (*pipeline.Reply, error)) (*pipeline.Reply, error) {
	select {
	case api.listing <- struct{}{}:
		defer func() { <-api.listing }()
	case <-c.Context().Done():
		return nil, fault.Unavailable.Errorf("Too many clients are asking for the revocation list.")
	}
	list, comma, now := []byte(`{"revoked":[`), "", c.Node.DB.Now().UnixMicro()
	for e, err := range c.Node.Revocations.Since(c.Context(), 0) {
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
