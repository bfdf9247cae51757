package delegateapi_test

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"hash"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// paramsSignedBy is [apitest.OAuthParams] for another signature method than HMAC-SHA1.
func paramsSignedBy(method, path string, at time.Time, consumer, token apitest.OAuthPair, more url.Values) url.Values {
	params := apitest.OAuthParams("", at, consumer, token, more)
	params.Del("oauth_signature")
	params.Set("oauth_signature_method", method)
	signature := consumer.Secret + "&" + token.Secret
	if digest := map[string]func() hash.Hash{"HMAC-SHA256": sha256.New, "HMAC-SHA512": sha512.New}[method]; digest != nil {
		mac := hmac.New(digest, []byte(signature))
		mac.Write([]byte("POST&" + url.QueryEscape(apitest.URL+path) + "&" + url.QueryEscape(params.Encode())))
		signature = base64.StdEncoding.EncodeToString(mac.Sum(nil))
	}
	params.Set("oauth_signature", signature)
	return params
}

func TestEveryOAuth1StepTakesEachSignatureMethodWithTheSameChecks(t *testing.T) {
	for _, method := range []string{"PLAINTEXT", "HMAC-SHA256", "HMAC-SHA512"} {
		for _, place := range []string{"header", "query"} {
			t.Run(method+" in the "+place, func(t *testing.T) { checkOAuth1Steps(t, method, place) })
		}
	}
}

func checkOAuth1Steps(t *testing.T, method, place string) {
	var told bytes.Buffer // the audit log, and every refusal
	l := apitest.NewLending(t, func(s *apitest.Setup) { s.API.Audit, s.API.AccessLog = &told, true })
	consumer := l.Consumer()
	step := func(path, body string, token apitest.OAuthPair, more url.Values, replayed int) *apitest.Response {
		t.Helper()
		send := func(params url.Values, status int) *apitest.Response {
			t.Helper()
			client, query := l.As("").With("Requested-Project-Id", l.ProjectID), "?"+params.Encode()
			if place == "header" {
				client, query = client.With("Authorization", apitest.OAuthHeader(params)), ""
			}
			r := client.Post(path+query, body).Expect(status)
			if status != 201 {
				told.WriteString(r.Body)
			}
			return r
		}
		good := paramsSignedBy(method, path, l.Now(), consumer, token, more)
		for _, name := range []string{"oauth_nonce", "oauth_timestamp", "oauth_signature"} {
			without := paramsSignedBy(method, path, l.Now(), consumer, token, more)
			without.Del(name)
			send(without, 400)
		}
		send(paramsSignedBy("RSA-SHA1", path, l.Now(), consumer, token, more), 400)
		send(paramsSignedBy(method, path, l.Now().Add(-11*time.Minute), consumer, token, more), 401)
		send(paramsSignedBy(method, path, l.Now(), apitest.OAuthPair{ID: consumer.ID, Secret: consumer.Secret + "0"}, token, more), 401)
		send(paramsSignedBy(method, path, l.Now(), consumer, apitest.OAuthPair{ID: token.ID, Secret: token.Secret + "0"}, more), 401)
		accepted := send(good, 201)
		send(good, replayed)
		return accepted
	}
	request := l.OAuthPairOf(step(apitest.OAuthRequestPath, "", apitest.OAuthPair{}, nil, 401))
	verifier := l.Authorize(request, "member").Expect(200).Text("token.oauth_verifier")
	access := l.OAuthPairOf(step(apitest.OAuthAccessPath, "", request, url.Values{"oauth_verifier": {verifier}}, 404)) // the request token is spent
	step("/v3/auth/tokens", `{"auth":{"identity":{"methods":["oauth1"],"oauth1":{}}}}`, access, nil, 401).Lists("token.roles.#.name", "member", "reader")

	// A client that escapes its equals signs makes the secrets a part of a parameter's name.
	garbled := url.QueryEscape("oauth_signature=" + consumer.Secret + "&")
	told.WriteString(l.As("").Post(apitest.OAuthRequestPath + "?" + garbled + "&" + garbled).Expect(400).Body)
	for _, secret := range []string{consumer.Secret, request.Secret, access.Secret} {
		if all := told.String() + l.Log(); strings.Contains(all, secret) {
			t.Errorf("the secret %s is in:\n%s", secret, all)
		}
	}
}
