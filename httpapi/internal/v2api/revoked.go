package v2api

import (
	"context"
	"encoding/hex"
	"io"
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/stream"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/authapi"
	"github.com/quoin-identity/quoin/internal/auth/cms"
	"github.com/quoin-identity/quoin/internal/model/revocation"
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
	return pipeline.OK(revokedList(c, false))
}

func (api *API) showSignedList(c *pipeline.Call) (*pipeline.Reply, error) {
	signer, err := api.listSigner(c)
	if err != nil {
		return nil, err
	}
	list := revokedList(c, true)
	return pipeline.OK(stream.JSON(func(w *stream.Writer) {
		w.Object(func() {
			w.Key("signed")
			w.String(func(text io.Writer) error { return signer.Sign(text, list.Run) })
		})
	}))
}

// revokedToken is an entry of the revocation list.
type revokedToken struct {
	Digest  string `json:"id,omitempty"`
	Expires string `json:"expires"`
	AuditID string `json:"audit_id"`
}

// revokedList returns the JSON, on one line, of the tokens that were revoked by presenting them and
// have not expired. It is the same each time that it is run.
func revokedList(c *pipeline.Call, digests bool) stream.JSON {
	c.DropView()
	now, list := c.Node.DB.Now().UnixMicro(), c.Node.Revocations
	events := revocation.UpTo(list.Since(context.WithoutCancel(c.Context()), 0), list.Newest())
	return crud.NewPage(func(show func(any) bool) error {
		for e, err := range events {
			if err != nil {
				return err
			}
			c.Spend(authapi.EventWork)
			if e.Token == nil || e.Token.ExpiresAt <= now {
				continue
			}
			entry := revokedToken{Expires: v2Time(e.Token.ExpiresAt), AuditID: format.AuditID(e.AuditID).String()}
			if digests {
				entry.Digest = hex.EncodeToString(e.Token.MD5[:])
			}
			if !show(entry) {
				break
			}
		}
		return nil
	}).Body("revoked", nil)
}

// v2Time spells an expiry, which is in whole seconds.
func v2Time(micros int64) string { return time.UnixMicro(micros).UTC().Format(time.RFC3339) }
